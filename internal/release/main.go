// Release builds an archive for each platform, and their checksums. Run it from the project's root:
//
//	go run ./internal/release [FOLDER]
package main

import (
	"archive/tar"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"

	"downloader/formats"
	"downloader/formats/zip"
	"downloader/internal/atomicfile"
	"downloader/internal/tree"
)

// mostOnDevice is the limit on the device's program, in bytes.
const mostOnDevice = 15_000_000

type platform struct{ archive, os, arch string }

var platforms = []platform{
	{"downloader-mister.zip", "linux", "arm"},
	{"downloader-linux-amd64.tar.gz", "linux", "amd64"},
	{"downloader-linux-arm64.tar.gz", "linux", "arm64"},
	{"downloader-macos-amd64.tar.gz", "darwin", "amd64"},
	{"downloader-macos-arm64.tar.gz", "darwin", "arm64"},
	{"downloader-windows-amd64.zip", "windows", "amd64"},
}

func main() {
	if err := release(append(os.Args, "dist")[1]); err != nil {
		fmt.Fprintf(os.Stderr, "release: %v\n", err)
		os.Exit(1)
	}
}

func release(out string) error {
	var sums []byte
	for _, p := range platforms {
		hash := sha256.New()
		if err := atomicfile.Write(context.Background(), filepath.Join(out, p.archive), func(w io.Writer) error { return p.write(io.MultiWriter(w, hash)) }); err != nil {
			return fmt.Errorf("%s: %w", p.archive, err)
		}
		sums = fmt.Appendf(sums, "%x  %s\n", hash.Sum(nil), p.archive)
		fmt.Println(filepath.Join(out, p.archive))
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums, 0o666)
}

func (p platform) write(w io.Writer) error {
	scratch, err := os.MkdirTemp("", "downloader-release-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	program := filepath.Join(scratch, "program")
	build := exec.Command("go", "build", "-trimpath", "-ldflags=-s -w", "-o", program, ".")
	build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+p.os, "GOARCH="+p.arch, "GOARM=7"), os.Stderr
	if err := build.Run(); err != nil {
		return err
	}
	items, err := p.contents(program)
	switch {
	case err != nil:
		return err
	case p.arch == "arm" && items[0].Size > mostOnDevice:
		return fmt.Errorf("the program has %d bytes, past the limit of %d", items[0].Size, mostOnDevice)
	case filepath.Ext(p.archive) == ".zip":
		return zip.Pack(w, items)
	}
	return writeTar(w, items)
}

// contents lists the program first. The device's archive is laid out to be unzipped onto its card.
func (p platform) contents(program string) (items []tree.Item, err error) {
	folder, name := "downloader/", "downloader"
	add := func(name, source string, executable bool) {
		info, statErr := os.Stat(source)
		if err = errors.Join(err, statErr); statErr == nil {
			items = append(items, tree.Item{Member: formats.Member{Name: name, Size: info.Size(), Executable: executable}, Path: source})
		}
	}
	if p.arch == "arm" {
		folder = "Scripts/.config/downloader-go/"
	} else if p.os == "windows" {
		name += ".exe"
	}
	if add(folder+name, program, true); p.arch == "arm" {
		add("Scripts/downloader-go.sh", "install/mister/downloader-go.sh", true)
	}
	docs, _ := filepath.Glob("docs/*") // The pattern is sound.
	for _, source := range append(docs, "README.md", "downloader.ini.example") {
		add(folder+filepath.ToSlash(source), source, false)
	}
	return items, err
}

func writeTar(w io.Writer, items []tree.Item) error {
	zipper := gzip.NewWriter(w)
	archive := tar.NewWriter(zipper)
	for _, item := range items {
		header := &tar.Header{Name: item.Name, Size: item.Size, Mode: 0o644}
		if item.Executable {
			header.Mode = 0o755
		}
		if err := errors.Join(archive.WriteHeader(header), item.CopyTo(archive, nil)); err != nil {
			return err
		}
	}
	return errors.Join(archive.Close(), zipper.Close())
}
