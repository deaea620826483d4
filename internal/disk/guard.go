package disk

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
)

const (
	// NoteName is the usual name of a Guard's note.
	NoteName = "renaming"
	// noteSize is taken in advance, so that a disk which a run fills still has room for the note.
	noteSize = 8 << 10
)

// A Guard makes renames on one FAT disk safe, by noting our own side of each until it is durable.
// Whatever still has a noted name after an unclean end is set aside.
//
// Looking at the other name would often show that there is no twin, but not reliably: since the
// cut, the user or the original downloader may have replaced, moved or deleted that file.
//
// The note is on the disk that it speaks of, so it waits there while a drive is unplugged.
// It is overwritten in place, which allocates and frees nothing.
type Guard struct {
	writer   *Writer
	note     string
	prepared atomic.Bool

	mu        sync.Mutex
	doubtful  []string // names whose renames the disk may have half done
	unsettled error
}

// Guard returns the one that keeps its note in a file. On other disks than FAT it writes none.
func (w *Writer) Guard(note string) *Guard {
	guard, _ := w.guards.LoadOrStore(note, &Guard{writer: w, note: note})
	return guard.(*Guard)
}

// Settle sets aside what the note names. It must come before anything is removed that the note may name.
// If it fails, the note stays as it is, and the Guard refuses all renames.
func (g *Guard) Settle() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.doubtful, g.unsettled = nil, g.setAsideNoted()
	return g.unsettled
}

func (g *Guard) setAsideNoted() error {
	data, err := os.ReadFile(g.note)
	if IsAbsent(err) || !g.writer.OnFAT(g.note) {
		return nil
	} else if err != nil {
		return err
	}
	names := g.decode(data)
	if len(names) == 0 {
		return nil
	}
	if err := g.writer.DropLeftovers(names...); err != nil {
		g.writer.doubt(names)
		return err
	}
	return cmp.Or(g.write(nil), g.writer.Flush())
}

// HasNote reports whether renames here have ever been guarded. Earlier releases guarded none.
func (g *Guard) HasNote() bool { return Exists(g.note) }

// RemoveNote takes the note out of a folder that is not ours, unless it still names something.
func (g *Guard) RemoveNote() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.writer.OnFAT(g.note) && len(g.doubtful) == 0 && g.unsettled == nil {
		g.prepared.Store(false)
		_ = g.writer.Remove(g.note) // One that stays names nothing.
	}
}

// Prepare takes the room for the note.
func (g *Guard) Prepare() error {
	if g.prepared.Load() || !g.writer.OnFAT(g.note) {
		return nil
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if info, err := os.Stat(g.note); err != nil || info.Size() < noteSize {
		return g.write(g.doubtful)
	}
	g.prepared.Store(true)
	return nil
}

// Around is durably, with our names in the note meanwhile. If the note cannot be made durable,
// renames is not called. Names whose renames may be half done stay in it for the next run.
func (g *Guard) Around(ours []string, renames func() error) error {
	if len(ours) == 0 || !g.writer.OnFAT(g.note) {
		return renames()
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	err := cmp.Or(g.write(slices.Concat(g.doubtful, ours)), g.writer.Flush())
	if err == nil {
		err = g.writer.durably(ours, renames)
		if MayBeHalfDone(err) {
			g.doubtful = append(g.doubtful, ours...)
		}
	}
	_ = g.write(g.doubtful) // If this fails, the next run sets some files aside for no reason.
	return err
}

// durably calls renames, each of which goes from or to one of our names, and flushes.
// An input/output error may leave a rename half done, as a cut does. After one, the Writer
// sets these names aside when it is asked to remove them.
func (w *Writer) durably(ours []string, renames func() error) error {
	err := renames()
	if flushErr := w.Flush(); flushErr != nil {
		err = errors.Join(err, &UnflushedError{flushErr})
	}
	if MayBeHalfDone(err) {
		w.doubt(ours)
	}
	return err
}

// An UnflushedError says that renames were made, but that the disk may not have saved them.
type UnflushedError struct{ error }

func (e *UnflushedError) Unwrap() error { return e.error }

// MayBeHalfDone reports whether an error may have left only a part of a rename on the disk.
func MayBeHalfDone(err error) bool {
	return errors.Is(err, syscall.EIO) || errors.As(err, new(*UnflushedError))
}

// write lists paths from the note's folder, after a checksum. A torn note names nothing, which is
// right, as no rename begins until the note is durable.
func (g *Guard) write(paths []string) error {
	if g.unsettled != nil {
		return g.unsettled
	}
	var list []byte
	for _, path := range paths {
		relative, err := filepath.Rel(filepath.Dir(g.note), path)
		if err != nil {
			return err
		}
		list = fmt.Appendln(list, filepath.ToSlash(relative))
	}
	data := append(checksumLine(list), list...)
	data = append(data, make([]byte, max(noteSize-len(data), 1))...)
	if err := g.writer.MakeFolder(filepath.Dir(g.note)); err != nil {
		return err
	}
	file, err := g.writer.Open(g.note, 0)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	g.writer.Wrote(g.note)
	return errors.Join(err, file.Close())
}

func checksumLine(list []byte) []byte { return fmt.Appendf(nil, "%08x\n", crc32.ChecksumIEEE(list)) }

func (g *Guard) decode(data []byte) (paths []string) {
	data, _, _ = bytes.Cut(data, []byte{0})
	_, list, _ := bytes.Cut(data, []byte("\n"))
	if !bytes.HasPrefix(data, checksumLine(list)) {
		return nil
	}
	for line := range strings.Lines(string(list)) {
		paths = append(paths, filepath.Join(filepath.Dir(g.note), filepath.FromSlash(strings.TrimSuffix(line, "\n"))))
	}
	return paths
}
