package packages

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"slices"

	"downloader/db"
	"downloader/engine/event"
	"downloader/engine/internal/origin"
	"downloader/fetch"
	"downloader/formats/asar"
	"downloader/install"
	"downloader/internal/archive/container"
	"downloader/internal/content"
	"downloader/internal/limits/interruptible"
	"downloader/internal/names/relpath"
)

// A piece is a stretch of the new archive that the card has in some file.
type piece struct {
	asar.Block
	file string
	at   int64
}

// reuse builds a new asar from the blocks that the card has and ranges of the rest.
func (asarKind) reuse(ctx context.Context, o *opening, sink fetch.Sink, otherwise int64) bool {
	const firstRead = 16 << 10
	size, request := o.pkg.File.Content.Size, o.origin.AtPublisher(o.pkg.File.URL)
	find := blockFinder(o)
	if find == nil || otherwise < 4*firstRead || o.origin.HasMirror() {
		return false
	}
	remote, err := o.origin.Client.OpenRemote(ctx, request, size, 0, firstRead, func() (fetch.Sink, error) { return sink, nil })
	if remote == nil {
		return err == nil // The server has no ranges, and sent the whole.
	}
	archive, err := asar.Open(remote, size)
	if err == nil {
		pieces := usable(ctx, archive.Blocks(), find)
		if cost := rangesCost(pieces, size); otherwise < size && cost > otherwise {
			err = fmt.Errorf("its changed ranges take %d bytes, and its compressed copy %d", cost, otherwise)
		} else {
			err = assemble(ctx, sink, remote, size, pieces)
		}
	}
	if err != nil {
		o.Emit(event.Debug{Message: fmt.Sprintf("%s is fetched whole: %v", o.pkg.ID, err)})
	}
	if errors.As(err, new(*content.MismatchError)) {
		_ = sink.Reset() // A failure here comes back with the download.
	}
	return err == nil
}

// blockFinder returns where the card may have a block: in the old archive, or in the unpacked
// file of the same name. It is nil if no earlier version is there.
func blockFinder(o *opening) func(asar.Block) piece {
	if o.pkg.Install == db.Unpacked {
		if _, err := os.Stat(o.Card.Path(o.at(o.pkg.Target))); err != nil || o.pkg.Target == "" && len(o.previous) == 0 {
			return nil
		}
		return func(b asar.Block) piece {
			if relpath.Check(b.Member) != nil {
				return piece{}
			}
			return piece{b, o.Card.Path(o.at(path.Join(o.pkg.Target, b.Member))), b.Within}
		}
	}
	candidates := []install.Location{o.home()}
	if len(o.previous) > 0 { // Its name may carry its version.
		candidates = append(candidates, slices.MaxFunc(o.previous, func(a, b install.Row) int { return cmp.Compare(a.Installed.Size, b.Installed.Size) }).Location)
	}
	for _, at := range candidates {
		name := o.Card.Path(at)
		if offsets := blockOffsets(name); len(offsets) > 0 {
			return func(b asar.Block) piece {
				if offset, found := offsets[b.SHA256]; found {
					return piece{b, name, offset}
				}
				return piece{}
			}
		}
	}
	return nil
}

func blockOffsets(name string) map[content.Strong]int64 {
	offsets := map[content.Strong]int64{}
	_ = container.WithFile(name, func(file *os.File, size int64) error { // Without it there is only nothing to reuse.
		old, err := asar.Open(file, size)
		if err == nil {
			for _, b := range old.Blocks() {
				offsets[b.SHA256] = b.Offset
			}
		}
		return err
	})
	return offsets
}

func (p piece) copyTo(ctx context.Context, w io.Writer, buffer []byte) error {
	return container.WithFile(p.file, func(file *os.File, _ int64) error {
		_, err := io.CopyBuffer(w, interruptible.Reader(ctx, io.NewSectionReader(file, p.at, p.Size)), buffer)
		return err
	})
}

// usable keeps the pieces that really have their hash, and that save more than the extra request that they cost.
func usable(ctx context.Context, blocks []asar.Block, find func(asar.Block) piece) (pieces []piece) {
	buffer, runStart, runBytes := make([]byte, 128<<10), 0, int64(0)
	closeRun := func() {
		if runBytes < origin.RequestPrice {
			pieces = pieces[:runStart]
		}
		runStart, runBytes = len(pieces), 0
	}
	for _, block := range blocks {
		hash, found := sha256.New(), find(block)
		if found.file == "" || found.copyTo(ctx, hash, buffer) != nil || content.Strong(hash.Sum(nil)) != block.SHA256 {
			closeRun()
			continue
		}
		pieces, runBytes = append(pieces, found), runBytes+block.Size
	}
	closeRun()
	return pieces
}

// rangesCost prices the gaps between pieces.
func rangesCost(pieces []piece, size int64) (cost int64) {
	end := int64(0)
	for _, p := range pieces {
		if p.Offset > end {
			cost += p.Offset - end + origin.RequestPrice
		}
		end = p.Offset + p.Size
	}
	return cost + size - end
}

func assemble(ctx context.Context, sink fetch.Sink, remote *fetch.Remote, size int64, pieces []piece) error {
	buffer := make([]byte, 128<<10)
	fetchUpTo := func(end int64) error {
		window := remote.Window(sink.Size(), end)
		defer window.Close()
		_, err := io.CopyBuffer(sink, io.NewSectionReader(remote, sink.Size(), end-sink.Size()), buffer)
		return err
	}
	for _, p := range pieces {
		if err := fetchUpTo(p.Offset); err != nil {
			return err
		}
		if err := p.copyTo(ctx, sink, buffer); err != nil {
			return err
		}
	}
	if err := fetchUpTo(size); err != nil {
		return err
	}
	return sink.Verify()
}
