// Release builds an archive for each platform, and their checksums. Run it from the project's root:
//
//	go run ./internal/release [--only PLATFORM] [--version VERSION] [--base-url URL --key FILE] [FOLDER]
//
// The MiSTer's program gets the cipher in internal/dev/armcipher. The others are plain builds.
// Each archive also has the manual, with every file that it links to, and the licences of what the program contains.
// With a URL and a key, it also publishes the signed database that self-update reads.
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

	"downloader/internal/disk/atomicfile"
	"downloader/internal/trust/selfupdate"
)

const usage = "Usage: go run ./internal/release [--only PLATFORM] [--version VERSION] [--base-url URL --key FILE] [FOLDER]"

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
	version := flags.String("version", selfupdate.This().Version, "the release's `VERSION`")
	baseURL := flags.String("base-url", "", "the `URL` at which FOLDER/updates will be served, for self-update")
	key := flags.String("key", "", "sign the updates with the secret key in this `FILE`")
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
	updates, err := newUpdates(*version, *baseURL, *key)
	if err != nil {
		return err
	}
	return release(chosen, updates, append(flags.Args(), "dist")[0], stdout)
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
func release(chosen []platform, updates updates, folder string, stdout io.Writer) error {
	scratch, err := os.MkdirTemp("", "downloader-release-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	var sums []byte
	for _, p := range chosen {
		name, hash := "downloader-"+p.name+"."+p.format, sha256.New()
		path := filepath.Join(folder, name)
		if err := atomicfile.Write(context.Background(), path, func(w io.Writer) error { return p.write(io.MultiWriter(w, hash), scratch, updates.Build) }); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		sums = fmt.Appendf(sums, "%x  %s\n", hash.Sum(nil), name)
		fmt.Fprintf(stdout, "%s\n", path)
	}
	if err := os.WriteFile(filepath.Join(folder, "SHA256SUMS"), sums, 0o666); err != nil {
		return err
	}
	return updates.publish(filepath.Join(scratch, "programs"), filepath.Join(folder, "updates"), stdout)
}

func (p platform) write(w io.Writer, scratch string, identity selfupdate.Build) error {
	docs, err := manual()
	if err != nil {
		return err
	}
	program, err := p.build(scratch, identity)
	if err != nil {
		return err
	}
	notices, err := p.notices()
	if err != nil {
		return err
	}
	files := payload{program: program, notices: filepath.Join(scratch, noticesName), docs: docs}
	if err := os.WriteFile(files.notices, notices, 0o666); err != nil {
		return err
	}
	return p.pack(w, files)
}
