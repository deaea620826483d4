package main

import (
	"archive/tar"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"

	"downloader/formats"
	"downloader/formats/zip"
	"downloader/internal/tree"
)

const windowsLauncher = "internal/release/update-card.cmd"

// A payload is the paths of what every archive has. Those of the docs are from the project's root.
type payload struct {
	program, notices string
	docs             []string
}

// pack writes the platform's archive around a built program.
func (p platform) pack(w io.Writer, files payload) error {
	items, err := p.contents(files)
	switch {
	case err != nil:
		return err
	case p.format == "zip":
		return zip.Pack(w, items)
	}
	return writeTar(w, items)
}

// contents lists the program first. The MiSTer's archive is laid out to be unzipped onto its card.
func (p platform) contents(files payload) (items []tree.Item, err error) {
	folder, name := "downloader/", "downloader"
	add := func(name, source string, executable bool) {
		info, statErr := os.Stat(source)
		err = errors.Join(err, statErr)
		if statErr == nil {
			items = append(items, tree.Item{Member: formats.Member{Name: name, Size: info.Size(), Executable: executable}, Path: source})
		}
	}
	var launchers []string
	if p == mister {
		folder = "Scripts/.config/downloader-go/"
		if launchers, _ = filepath.Glob("install/mister/*.sh"); launchers == nil { // The pattern is sound.
			return nil, errors.New("install/mister has no launcher\nRun this from the project's root")
		}
	} else if p.os == "windows" {
		name += ".exe"
	}
	add(folder+name, files.program, true)
	if p.os == "windows" {
		add(folder+filepath.Base(windowsLauncher), windowsLauncher, false)
	}
	for _, source := range launchers {
		add("Scripts/"+filepath.Base(source), source, true)
	}
	for _, source := range files.docs {
		add(folder+source, source, false)
	}
	add(folder+noticesName, files.notices, false)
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
