package container

import (
	"context"
	"crypto/md5"
	"fmt"
	"io"
	"maps"
	"path"
	"slices"
	"strings"

	"downloader/db"
	"downloader/formats"
	"downloader/formats/asar"
	"downloader/formats/crx"
	"downloader/formats/edgeless"
	"downloader/internal/content"
	"downloader/internal/limits/interruptible"
	"downloader/internal/names/relpath"
)

// CheckClaims holds a package to what its descriptor says of it.
func CheckClaims(archive formats.Archive, pkg *db.Package) error {
	switch archive := archive.(type) {
	case *asar.Archive:
		if want, got := pkg.HeaderSHA256, archive.HeaderSHA256(); want != nil && *want != got {
			return fmt.Errorf("its header has SHA-256 %s, not the header_sha256 %s", got, want)
		}
	case *edgeless.Package:
		return checkManifest(archive.Manifest, pkg)
	}
	return CheckSigner(archive, pkg.ExtensionID)
}

// CheckSigner compares the ID of a CRX with the one expected, if any is.
func CheckSigner(archive formats.Archive, id string) error {
	if extension, ok := archive.(*crx.Package); ok && id != "" && !strings.EqualFold(extension.ID, id) {
		return fmt.Errorf("it is signed by %s, not by its extension_id %.40s", extension.ID, id)
	}
	return nil
}

func checkManifest(m *edgeless.Manifest, pkg *db.Package) error {
	squeeze := func(s string) string { return strings.Join(strings.Fields(s), "") }
	same := func(a, b string) bool { return squeeze(a) == squeeze(b) }
	contradiction := func(field string, has, claimed any) error {
		return fmt.Errorf("it contradicts its descriptor: its %s is %q, and the database says %q", field, has, claimed)
	}
	switch {
	case m.Name != pkg.Name:
		return contradiction("name", m.Name, pkg.Name)
	case m.Version != pkg.Version:
		return contradiction("version", m.Version, pkg.Version)
	case !slices.EqualFunc(slices.Sorted(slices.Values(m.Compat)), slices.Sorted(slices.Values(pkg.Compat)), same):
		return contradiction("compat", m.Compat, pkg.Compat)
	case !maps.EqualFunc(m.Dependencies, pkg.Dependencies, same):
		return contradiction("list of dependencies", m.Dependencies, pkg.Dependencies)
	}
	return nil
}

// EachHash reads every file of an archive, going on past those that are damaged.
func EachHash(ctx context.Context, archive formats.Archive, visit func(formats.Member, content.ID, error)) error {
	var files []int
	for i, m := range archive.Members() {
		if m.Kind != formats.Folder {
			files = append(files, i)
		}
	}
	buffer := make([]byte, 128<<10)
	return archive.Extract(files, func(members []int, body io.Reader) error {
		hasher := content.NewHasher(true)
		_, err := io.CopyBuffer(hasher, interruptible.Reader(ctx, body), buffer)
		for _, i := range members {
			visit(archive.Members()[i], hasher.ID(), err)
		}
		return ctx.Err()
	})
}

// Entries describes items as unpacked into a folder. leads gives, for each link, the path that it ends at.
func Entries(archive formats.Archive, items []Item, folder string) (entries []db.Entry, leads map[string]string) {
	entries, leads = make([]db.Entry, len(items)), map[string]string{}
	for i, item := range items {
		e := &entries[i]
		e.Path = path.Join(folder, item.Name)
		switch item.Kind {
		case formats.Folder:
			e.Folder = true
		case formats.File:
			e.Content, e.Member, e.Executable = item.Content, archive.Members()[item.Index].Name, item.Executable
		case formats.Link:
			e.Link = plainTarget(item)
			e.Content.MD5 = md5.Sum([]byte(e.Link))
			leads[e.Path] = path.Join(folder, item.Leads)
		}
	}
	return entries, leads
}

// plainTarget leads to the same place with no ".." after a name. Where that one leads depends on
// whether the name is a link, which another package could make it later.
func plainTarget(link Item) string {
	segments := strings.Split(link.Target, "/")
	if first := slices.IndexFunc(segments, func(s string) bool { return s != ".." && s != "." && s != "" }); first >= 0 && slices.Contains(segments[first:], "..") {
		return relpath.Toward(link.Name, link.Leads)
	}
	return link.Target
}
