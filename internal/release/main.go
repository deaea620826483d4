// Release builds an archive for each platform, and their checksums. Run it from the project's root:
//
//	go run ./internal/release [--only PLATFORM] [FOLDER]
//
// The MiSTer's program gets the cipher in internal/armcipher. The others are plain builds.
package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"downloader/internal/atomicfile"
)

const usage = "Usage: go run ./internal/release [--only PLATFORM] [FOLDER]"

type platform struct{ name, format, os, arch string }

var mister = platform{"mister", "zip", "linux", "arm"}

var platforms = []platform{
	mister,
	{"linux-amd64", "tar.gz", "linux", "amd64"},
	{"linux-arm64", "tar.gz", "linux", "arm64"},
	{"macos-amd64", "tar.gz", "darwin", "amd64"},
	{"macos-arm64", "tar.gz", "darwin", "arm64"},
	{"windows-amd64", "zip", "windows", "amd64"},
}

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintf(os.Stderr, "release: %v\n", err)
		os.Exit(1)
	}
}

func run(args []string, stdout io.Writer) error {
	flags := pflag.NewFlagSet("release", pflag.ContinueOnError)
	flags.SetOutput(stdout)
	flags.Usage = func() { fmt.Fprintf(stdout, "%s\n%s", usage, flags.FlagUsages()) }
	only := flags.String("only", "", "build the archive of one `PLATFORM`, such as mister")
	switch err := flags.Parse(args); {
	case errors.Is(err, pflag.ErrHelp):
		return nil
	case err != nil:
		return fmt.Errorf("%w\n%s", err, usage)
	case flags.NArg() > 1:
		return fmt.Errorf("more than one folder is named\n%s", usage)
	}
	chosen, err := choose(*only)
	if err != nil {
		return err
	}
	return release(chosen, append(flags.Args(), "dist")[0], stdout)
}

func choose(only string) ([]platform, error) {
	if only == "" {
		return platforms, nil
	}
	var names []string
	for _, p := range platforms {
		if p.name == only {
			return []platform{p}, nil
		}
		names = append(names, p.name)
	}
	return nil, fmt.Errorf("there is no platform %q\nChoose one of %s", only, strings.Join(names, ", "))
}

// release writes the archives into folder. SHA256SUMS lists those of this run.
func release(chosen []platform, folder string, stdout io.Writer) error {
	var sums []byte
	for _, p := range chosen {
		name, hash := "downloader-"+p.name+"."+p.format, sha256.New()
		path := filepath.Join(folder, name)
		if err := atomicfile.Write(context.Background(), path, func(w io.Writer) error { return p.write(io.MultiWriter(w, hash)) }); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		sums = fmt.Appendf(sums, "%x  %s\n", hash.Sum(nil), name)
		fmt.Fprintf(stdout, "%s\n", path)
	}
	return os.WriteFile(filepath.Join(folder, "SHA256SUMS"), sums, 0o666)
}

func (p platform) write(w io.Writer) error {
	scratch, err := os.MkdirTemp("", "downloader-release-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	program, err := p.build(scratch)
	if err != nil {
		return err
	}
	return p.pack(w, program)
}
