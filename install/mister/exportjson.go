package mister

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"

	"downloader/install"
)

// A storeWriter spells JSON as the original does before it hashes a database's part of a drive's
// store: no spaces, only ASCII, and (left to the caller) keys in order. No Go encoder escapes that way.
// A write error sticks, and Flush returns it.
type storeWriter struct {
	*bufio.Writer
	follows bool // the next key or item needs a comma
}

func (w *storeWriter) put(text string) { _, _ = w.WriteString(text) }

func (w *storeWriter) open(bracket string) {
	w.put(bracket)
	w.follows = false
}

// end writes a closing bracket, or a value that needs no quotes.
func (w *storeWriter) end(text string) {
	w.put(text)
	w.follows = true
}

func (w *storeWriter) text(text string) {
	if w.follows {
		w.put(",")
	}
	w.put(`"`)
	for _, r := range text {
		switch short := strings.IndexRune("\"\\\b\f\n\r\t", r); {
		case short >= 0:
			w.put(`\` + `"\bfnrt`[short:short+1])
		case r >= ' ' && r <= '~':
			_ = w.WriteByte(byte(r))
		default:
			for _, unit := range utf16.AppendRune(nil, r) {
				w.put(fmt.Sprintf(`\u%04x`, unit))
			}
		}
	}
	w.end(`"`)
}

func (w *storeWriter) key(name string) *storeWriter {
	w.text(name)
	w.open(":")
	return w
}

func (w *storeWriter) optional(name, text string) {
	if text != "" {
		w.key(name).text(text)
	}
}

func (w *storeWriter) texts(items []string) {
	w.open("[")
	for _, item := range items {
		w.text(item)
	}
	w.end("]")
}

func (s Stores) renderStore(out io.Writer, contents stock, drive install.DriveID) error {
	w := &storeWriter{Writer: bufio.NewWriterSize(out, 32<<10)}
	w.open("{")
	w.key("migration_version").end(strconv.Itoa(storeVersion))
	w.key("internal").end(strconv.FormatBool(!drive.External()))
	w.key("dbs").open("{")
	for _, l := range contents {
		if _, there := l.sums[drive]; there || !drive.External() {
			if err := s.writePart(w.key(l.id), l, drive); err != nil {
				return err
			}
		}
	}
	w.end("}")
	w.key("db_fingerprints").open("{")
	for _, l := range contents {
		// Without one the original refuses to uninstall, which is right where it would leave files behind.
		if !drive.External() && !l.abridged {
			w.key(l.id).fingerprint(slices.Sorted(maps.Values(l.sums)))
		}
	}
	w.end("}}")
	return w.Flush()
}

// fingerprint has no real time or filter, so that a new edition with the same files rewrites no store.
func (w *storeWriter) fingerprint(driveSums []string) {
	w.open("{")
	w.key("hash").text(noHash)
	w.key("size").end(strconv.Itoa(noSize))
	w.key("timestamp").end("0")
	w.key("filter").text("")
	w.key("external_store_fingerprints").texts(driveSums)
	w.end("}")
}

func (s Stores) renderPart(out io.Writer, l listing, drive install.DriveID) error {
	w := &storeWriter{Writer: bufio.NewWriter(out)}
	return cmp.Or(s.writePart(w, l, drive), w.Flush())
}

// writePart writes what a database has on one drive. The card's files go out a source at a time.
// Those of an external drive are gathered first, as their sum depends on their order.
func (s Stores) writePart(w *storeWriter, l listing, drive install.DriveID) error {
	w.open("{")
	if !drive.External() {
		w.key("base_path").text(s.Config.BasePath)
	}
	w.key("files").open("{")
	var gathered []install.Row
	folders := map[string]string{}
	for _, source := range l.sources {
		archive, _ := archiveOf(source)
		if _, err := s.Card.Scan(source, func(row *install.Row) {
			switch {
			case !isExported(row) || s.homeOf(row.Drive) != drive:
			case row.Folder:
				folders[row.Path] = placeOf(row)
			case drive.External():
				gathered = append(gathered, *row)
			default:
				w.file(row, archive)
			}
		}); err != nil {
			return err
		}
	}
	slices.SortStableFunc(gathered, func(a, b install.Row) int { return strings.Compare(a.Path, b.Path) })
	for _, row := range slices.CompactFunc(gathered, func(a, b install.Row) bool { return a.Path == b.Path }) {
		// No archive is named. The original rebuilds a summary from the entries that name one, and those of
		// a drive that was away when it fetched the real summary would replace it, without their tags.
		w.file(&row, "")
	}
	w.end("}")
	w.key("folders").open("{")
	for _, path := range slices.Sorted(maps.Keys(folders)) {
		w.key(path).open("{")
		w.optional("path", folders[path])
		w.end("}")
	}
	w.end("}")
	if !drive.External() {
		w.key("zips").end("{}") // With no summary's hash on record, the original fetches each.
	}
	w.end("}")
	return nil
}

func (w *storeWriter) file(row *install.Row, archive string) {
	hash := row.Installed.MD5.String()
	if row.Suspect {
		hash = noHash // The original then hashes the file, and can still remove it.
	}
	w.key(row.Path).open("{")
	w.key("hash").text(hash)
	w.optional("path", placeOf(row))
	w.key("size").end(strconv.FormatInt(row.Installed.Size, 10))
	if len(row.Tangle) > 0 {
		w.key("tangle").texts(row.Tangle)
	}
	w.optional("zip_id", archive)
	w.end("}")
}

func placeOf(row *install.Row) string {
	switch {
	case row.AnyDrive || row.Drive.External():
		return "pext"
	case row.Drive != install.BaseDrive:
		return "system"
	}
	return ""
}
