package install

import (
	"cmp"
	"crypto/md5"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"downloader/internal/content"
	"downloader/internal/disk"
)

// A SourceID names a database's loose files (Name is ""), or one of its archives or packages.
type SourceID struct{ Database, Name string }

// ArchiveSource is the Name of an archive's source, or that of the loose files for "".
func ArchiveSource(id string) string {
	if id == "" {
		return ""
	}
	return "archive/" + id
}

// A Version is what a path holds: a file, a link, or nothing.
type Version struct {
	MD5    content.Sum // of a link, that of its target's name
	Size   int64
	Exists bool
	Link   bool
}

// A Row is what the state knows of one path for one source.
type Row struct {
	Location
	Installed Version // what we put there or adopted, if anything
	Tangle    []string

	Claimed  bool // the source wanted the path when it was last read
	Folder   bool
	AnyDrive bool // the path may move with the drives
	Yielded  bool // other content is there, and may not be overwritten
	Suspect  bool // the disk may not hold what Installed says
	Backup   bool // an earlier version of another file, which is never removed
}

// rank orders the rows of one location, so that equal rows always make an equal shard.
func (r Row) rank() int {
	if r.Folder {
		return 2
	} else if r.Claimed {
		return 1
	}
	return 0
}

func encodeShard(id SourceID, rows []Row) []byte {
	const besidesPath = 32 // in most rows; growing would take twice the memory
	size := 0
	for i := range rows {
		size += len(rows[i].Path) + besidesPath
	}
	e := make(encoder, 0, size)
	e.text(id.Database)
	e.text(id.Name)
	e.number(int64(len(rows)))
	for i := range rows {
		r := &rows[i]
		e.location(r.Location)
		e.flags(r.Claimed, r.Folder, r.AnyDrive, r.Yielded, r.Suspect, r.Backup)
		e.version(r.Installed)
		e.texts(r.Tangle)
	}
	return seal(e)
}

// decodeShard calls visit for each row, with the number still to come. The Row is reused.
func decodeShard(data []byte, visit func(row *Row, left int)) (SourceID, error) {
	payload, err := unseal(data)
	if err != nil {
		return SourceID{}, err
	}
	d := decoder{rest: string(payload)}
	id, count := SourceID{d.text(), d.text()}, d.number()
	if count < 0 || count > int64(len(payload)) {
		return id, errDamaged
	}
	var r Row
	for left := int(count); left > 0; left-- {
		r.Location = d.location()
		d.flags(&r.Claimed, &r.Folder, &r.AnyDrive, &r.Yielded, &r.Suspect, &r.Backup)
		r.Installed, r.Tangle = d.version(), d.texts()
		if d.broken {
			return id, errDamaged
		}
		visit(&r, left)
	}
	return id, nil
}

func (e *encoder) version(v Version) {
	e.flags(v.Exists, v.Link)
	if v.Exists {
		e.sum(v.MD5)
		e.number(v.Size)
	}
}

func (d *decoder) version() (v Version) {
	d.flags(&v.Exists, &v.Link)
	if v.Exists {
		v.MD5, v.Size = d.sum(), d.number()
	}
	return v
}

func (s *state) shardPath(name string) string { return filepath.Join(s.folder, "shards", name) }

func (s *state) rows(id SourceID) (rows []Row, intact bool, err error) {
	intact, err = s.scan(id, func(row *Row, left int) { rows = append(slices.Grow(rows, left), *row) })
	return rows, intact, err
}

// Scan is Rows for a caller that keeps few of them. visit must not hold on to its argument.
func (c *Card) Scan(id SourceID, visit func(*Row)) (intact bool, err error) {
	return c.state.scan(id, func(row *Row, _ int) { visit(row) })
}

func (s *state) scan(id SourceID, visit func(*Row, int)) (intact bool, err error) {
	source := s.head.Source(id)
	if source == nil || source.Shard == "" {
		return true, nil
	}
	data, unsaved := s.unsaved[source.Shard]
	if !unsaved {
		data, err = os.ReadFile(s.shardPath(source.Shard))
	}
	if err == nil {
		_, err = decodeShard(data, visit)
	}
	if errors.Is(err, errDamaged) || disk.IsAbsent(err) {
		s.warnf("the state of %s is damaged and is rebuilt from the card; nothing is removed", id.Database)
		source.Shard, source.Sum, source.Complete = "", content.Sum{}, false
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("%w: %s: %w", ErrStateUnread, s.shardPath(source.Shard), err)
	}
	return true, nil
}

func (s *state) setRows(id SourceID, rows []Row) *SourceState {
	rows = slices.DeleteFunc(rows, func(r Row) bool { return !r.Claimed && !r.Installed.Exists })
	slices.SortFunc(rows, func(a, b Row) int {
		return cmp.Or(strings.Compare(a.Path, b.Path), cmp.Compare(a.Drive, b.Drive), cmp.Compare(a.rank(), b.rank()))
	})
	source := s.head.ensureSource(id)
	data := encodeShard(id, rows)
	if sum := content.Sum(md5.Sum(data)); sum != source.Sum {
		delete(s.unsaved, source.Shard)
		source.Shard, source.Sum = "", sum
		if len(rows) > 0 {
			// A new name each time leaves the old shard whole until the head has moved on.
			s.head.Serial++
			source.Shard = fmt.Sprintf("%06d", s.head.Serial)
			s.unsaved[source.Shard] = data
		}
	}
	return source
}
