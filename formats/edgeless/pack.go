package edgeless

import (
	"archive/tar"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"

	"downloader/formats"
	"downloader/internal/names/relpath"
	"downloader/internal/tree"
)

// Pack writes items, which hold no links, as an .es, or an .esz if compressed is set.
// A tar states each size first, so the content passes through scratch. Equal input gives equal bytes.
func Pack(out io.Writer, items []tree.Item, manifest []byte, compressed bool, scratch io.ReadWriteSeeker) error {
	mountlist, unique, err := listContent(items, manifest)
	if err != nil {
		return err
	}
	var metadata bytes.Buffer
	err = bundle(&metadata, true, func(w *tar.Writer) error {
		return errors.Join(addBytes(w, markerName, nil), addBytes(w, mountlistName, mountlist), addBytes(w, manifestName, manifest))
	})
	if err == nil {
		err = bundle(scratch, true, func(w *tar.Writer) error { return addContent(w, unique) })
	}
	if err != nil {
		return err
	}
	return bundle(out, compressed, func(w *tar.Writer) error {
		size, sizeErr := scratch.Seek(0, io.SeekCurrent)
		_, rewindErr := scratch.Seek(0, io.SeekStart)
		if err := errors.Join(sizeErr, rewindErr, addBytes(w, metadataName, metadata.Bytes()), addHeader(w, contentName, size)); err != nil {
			return err
		}
		_, err := io.Copy(w, scratch)
		return err
	})
}

// listContent returns the mount list, and each distinct content under its hash for a name.
func listContent(items []tree.Item, manifest []byte) (mountlist []byte, unique []tree.Item, err error) {
	m, err := ReadManifest(bytes.NewReader(manifest))
	if err != nil {
		return nil, nil, err
	}
	members, occupied := make([]formats.Member, len(items)), map[string]bool{}
	for i, item := range items {
		parent, _ := relpath.Split(item.Name)
		members[i], occupied[parent] = item.Member, true
	}
	if err := m.checkPaths(members); err != nil {
		return nil, nil, err
	}
	stored, buffer := map[string]bool{}, make([]byte, 256<<10)
	for _, item := range items {
		if item.Kind == formats.Folder {
			if !occupied[item.Name] {
				mountlist = fmt.Appendf(mountlist, "-  %s/\n", item.Name)
			}
			continue
		}
		hash := sha256.New()
		if err := item.CopyTo(hash, buffer); err != nil {
			return nil, nil, err
		}
		name := fmt.Sprintf("%x", hash.Sum(nil))
		mountlist = fmt.Appendf(mountlist, "%s  %s\n", name, item.Name)
		if !stored[name] {
			item.Name, stored[name] = name, true
			unique = append(unique, item)
		}
	}
	return mountlist, unique, nil
}

func addContent(w *tar.Writer, unique []tree.Item) error {
	buffer := make([]byte, 256<<10)
	for _, item := range unique {
		if err := errors.Join(addHeader(w, item.Name, item.Size), item.CopyTo(w, buffer)); err != nil {
			return err
		}
	}
	return nil
}

func bundle(out io.Writer, compressed bool, fill func(*tar.Writer) error) error {
	finish := func() error { return nil }
	if compressed {
		// A modest window keeps unpacking within a small board's memory.
		encoder, err := zstd.NewWriter(out, zstd.WithWindowSize(2<<20), zstd.WithEncoderConcurrency(1))
		if err != nil {
			return err
		}
		out, finish = encoder, encoder.Close
	}
	w := tar.NewWriter(out)
	if err := fill(w); err != nil {
		return err
	}
	return errors.Join(w.Close(), finish())
}

func addHeader(w *tar.Writer, name string, size int64) error {
	return w.WriteHeader(&tar.Header{Name: name, Size: size, Mode: 0o644})
}

func addBytes(w *tar.Writer, name string, data []byte) error {
	err := addHeader(w, name, int64(len(data)))
	if err == nil {
		_, err = w.Write(data)
	}
	return err
}
