package zip

import (
	"io"
	"io/fs"

	"github.com/klauspost/compress/zip"

	"downloader/formats"
	"downloader/internal/names/relpath"
	"downloader/internal/tree"
)

// Pack writes items as a zip. It records no times or owners, so equal input gives equal bytes.
func Pack(out io.Writer, items []tree.Item) error {
	w, buffer := zip.NewWriter(out), make([]byte, 64<<10)
	for _, item := range items {
		const firstDay = 1<<5 | 1                                                               // 1 January 1980, as tools reject a date of zero
		header := &zip.FileHeader{Name: item.Name, Method: zip.Deflate, ModifiedDate: firstDay} //nolint:staticcheck // Modified would add a time field to every member.
		switch {
		case item.Kind == formats.Folder:
			header.Name += "/"
			header.SetMode(fs.ModeDir | 0o755)
		case item.Kind == formats.Link:
			header.SetMode(fs.ModeSymlink | 0o777)
		case item.Executable:
			header.SetMode(0o755)
		default:
			header.SetMode(0o644)
		}
		member, err := w.CreateHeader(header)
		if err == nil && item.Kind == formats.Link {
			_, err = io.WriteString(member, relpath.Toward(item.Name, item.Link))
		} else if err == nil && item.Kind == formats.File {
			err = item.CopyTo(member, buffer)
		}
		if err != nil {
			return err
		}
	}
	return w.Close()
}

// An Item is a file, folder or link to pack, here and in edgeless.Pack.
type Item = tree.Item
