package asar

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"downloader/formats"
	"downloader/internal/content"
	"downloader/internal/disk/atomicfile"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
	"downloader/internal/tree"
)

// Options say how to pack. They mean what the flags of Electron's asar command do.
type Options struct {
	// Unpack is a glob of files to keep outside. Without a slash it is matched against base
	// names, and with one against paths, with the packed folder in front. One that
	// cannot be matched as asar would match it is refused.
	Unpack string
	// UnpackDir is a glob, or a plain prefix, of folders to keep outside.
	UnpackDir string
	// Ordering is the text of an ordering file, whose paths are stored first.
	Ordering      []byte
	ExcludeHidden bool
	// Skip, if not nil, picks files and folders to leave out, by their paths in the archive.
	Skip func(name string) bool
	// Transform may return a filter for a packed file's content, or nil to leave it as it is.
	// It and its filters are called from several goroutines.
	Transform func(name string) func(out io.Writer, in io.Reader) error
	// Outside, if not nil, is told of each file of the .unpacked folder, which is then not written.
	Outside func(path string, size int64)
}

type packed struct {
	tree.Item
	integrity integrity
	unpacked  bool
	offset    int64
	children  []*packed
}

// Pack writes folder to out, which will be known as file: what is kept outside goes to file.unpacked.
// Equal input gives equal bytes, and equal files are stored once.
func Pack(out io.Writer, folder, file string, options Options) error {
	items, err := tree.Walk(folder, tree.Options{ExcludeHidden: options.ExcludeHidden, Skip: options.Skip, Exclude: []string{file, atomicfile.Pending(file), file + ".unpacked"}})
	if err != nil {
		return err
	}
	entries, err := options.arrange(items, folder)
	if err != nil {
		return err
	}
	scratch := ""
	if options.Transform != nil {
		if scratch, err = os.MkdirTemp("", "asar-"); err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(scratch) }()
	}
	if err := options.digestAll(entries, scratch); err != nil {
		return err
	}
	stored := assignOffsets(entries)
	w, buffer := bufio.NewWriterSize(out, 1<<20), make([]byte, 256<<10)
	if err := writeHeader(w, entries); err != nil {
		return err
	}
	for _, e := range stored {
		if err := e.CopyTo(w, buffer); err != nil {
			return err
		}
	}
	return errors.Join(w.Flush(), options.writeOutside(entries, file+".unpacked", buffer))
}

// arrange puts items in the order of storing and marks those that stay outside.
func (o Options) arrange(items []tree.Item, folder string) ([]*packed, error) {
	rank, entries := o.ranks(), make([]*packed, len(items))
	for i, item := range items {
		entries[i] = &packed{Item: item}
	}
	if err := cmp.Or(o.markFolders(entries), o.markFiles(entries, folder)); err != nil {
		return nil, err
	}
	slices.SortStableFunc(entries, func(a, b *packed) int {
		return cmp.Compare(cmp.Or(rank[a.Name], math.MaxInt), cmp.Or(rank[b.Name], math.MaxInt))
	})
	return entries, nil
}

// ranks numbers the paths of the ordering file from 1, each after its parents.
func (o Options) ranks() map[string]int {
	rank := map[string]int{}
	for _, line := range text.Lines(o.Ordering) {
		name := strings.TrimPrefix(strings.TrimSpace(line.Text[strings.LastIndexByte(line.Text, ':')+1:]), "/")
		for end := range len(name) + 1 {
			if (end == len(name) || name[end] == '/') && rank[name[:end]] == 0 {
				rank[name[:end]] = len(rank) + 1
			}
		}
	}
	return rank
}

func (o Options) digestAll(entries []*packed, scratch string) error {
	var group errgroup.Group
	workers := runtime.GOMAXPROCS(0)
	for first := range workers {
		group.Go(func() error {
			buffer := make([]byte, 256<<10)
			for i := first; i < len(entries); i += workers {
				if err := o.digest(entries[i], scratch, buffer); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}

func (o Options) digest(e *packed, scratch string, buffer []byte) error {
	if e.Kind != formats.File {
		return nil
	}
	if o.Transform != nil && !e.unpacked {
		if err := e.transform(o.Transform(e.Name), scratch); err != nil {
			return fmt.Errorf("transforming %s: %w", e.Name, err)
		}
	}
	if e.Size > math.MaxUint32 && !e.unpacked {
		return fmt.Errorf("%s is past the limit of 4 GiB for a packed file; keep it outside with --unpack", e.Name)
	}
	d := newDigester(usualBlockSize)
	err := e.CopyTo(d, buffer)
	e.integrity = d.finish()
	return err
}

// transform points e at its filtered content, so that the hashes are of what is stored.
func (e *packed) transform(filter func(io.Writer, io.Reader) error, scratch string) error {
	if filter == nil {
		return nil
	}
	in, err := os.Open(e.Path)
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := os.CreateTemp(scratch, "")
	if err != nil {
		return err
	}
	if err = filter(out, in); err == nil {
		e.Path = out.Name()
		e.Size, err = out.Seek(0, io.SeekCurrent)
	}
	return errors.Join(err, out.Close())
}

// assignOffsets returns the files whose content is to be stored.
func assignOffsets(entries []*packed) (stored []*packed) {
	offsets, next := map[content.Strong]int64{}, int64(0)
	for _, e := range entries {
		if e.Kind != formats.File || e.unpacked {
			continue
		}
		var seen bool
		if e.offset, seen = offsets[e.integrity.whole]; !seen {
			e.offset, offsets[e.integrity.whole] = next, next
			next, stored = next+e.Size, append(stored, e)
		}
	}
	return stored
}

func (o Options) writeOutside(entries []*packed, folder string, buffer []byte) error {
	for _, e := range entries {
		if !e.unpacked || e.Kind == formats.Folder {
			continue
		}
		target := filepath.Join(folder, filepath.FromSlash(e.Name))
		if o.Outside != nil {
			o.Outside(target, e.Size)
			continue
		}
		if err := os.MkdirAll(filepath.Dir(target), 0o777); err != nil {
			return err
		}
		_ = os.Remove(target) // An earlier pack's may be a link, or have another mode.
		if err := e.writeTo(target, buffer); err != nil {
			return err
		}
	}
	return nil
}

func (e *packed) writeTo(target string, buffer []byte) error {
	if e.Kind == formats.Link {
		return os.Symlink(filepath.FromSlash(relpath.Toward(e.Name, e.Link)), target)
	}
	mode := os.FileMode(0o666)
	if e.Executable {
		mode = 0o777
	}
	file, err := os.OpenFile(target, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	return errors.Join(e.CopyTo(file, buffer), file.Close())
}
