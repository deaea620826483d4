package engine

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
	"downloader/engine/internal/route"
	"downloader/fetch"
	"downloader/formats/asar"
	"downloader/install"
	"downloader/internal/address"
	"downloader/internal/container"
	"downloader/internal/content"
	"downloader/internal/interruptible"
	"downloader/internal/relpath"
)

// A piece is a stretch of the new archive that the card has in some file.
type piece struct {
	asar.Block
	file string
	at   int64
}

// patch builds a new asar from the blocks that the card has and ranges of the rest.
// If anything is off it reports false, and the sink is empty or holds a start worth resuming.
func (p *openedPackage) patch(sink fetch.Sink, previous []install.Row) bool {
	const firstRead = 16 << 10
	size, request := p.pkg.File.Content.Size, p.s.database.request(p.pkg.File.URL)
	find := p.blockFinder(previous)
	if find == nil || size < 4*firstRead || p.mirror() != nil {
		return false
	}
	remote, err := p.Client.OpenRemote(p.ctx, request, size, 0, firstRead, func() (fetch.Sink, error) { return sink, nil })
	if remote == nil {
		return err == nil // The server has no ranges, and sent the whole.
	}
	archive, err := asar.Open(remote, size)
	if err == nil {
		err = assemble(p.ctx, sink, remote, size, usable(p.ctx, archive.Blocks(), find))
	}
	if err != nil {
		p.Emit(event.Debug{Message: fmt.Sprintf("%s is fetched whole: %v", p.pkg.ID, err)})
	}
	if errors.As(err, new(*content.MismatchError)) {
		_ = sink.Reset() // A failure here comes back with the download.
	}
	return err == nil
}

// blockFinder returns where the card may have a block: in the old archive, or in the unpacked
// file of the same name. It is nil if no earlier version is there.
func (p *openedPackage) blockFinder(previous []install.Row) func(asar.Block) piece {
	if p.pkg.Install == db.Unpacked {
		if _, err := os.Stat(p.Card.Path(p.at(p.pkg.Target))); err != nil || p.pkg.Target == "" && len(previous) == 0 {
			return nil
		}
		return func(b asar.Block) piece {
			if relpath.Check(b.Member) != nil {
				return piece{}
			}
			return piece{b, p.Card.Path(p.at(path.Join(p.pkg.Target, b.Member))), b.Within}
		}
	}
	candidates := []install.Location{p.home()}
	if len(previous) > 0 { // Its name may carry its version.
		candidates = append(candidates, slices.MaxFunc(previous, func(a, b install.Row) int { return cmp.Compare(a.Installed.Size, b.Installed.Size) }).Location)
	}
	for _, at := range candidates {
		name := p.Card.Path(at)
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
		if runBytes < route.RequestPrice {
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

// An outsideStore holds an asar's unpacked files, end to end in one scratch file.
type outsideStore struct {
	file  *os.File
	spans map[string][2]int64
	size  int64
}

func (o *outsideStore) has(name string) bool {
	_, found := o.spans[name]
	return found
}

func (o *outsideStore) open(name string) io.Reader {
	return io.NewSectionReader(o.file, o.spans[name][0], o.spans[name][1])
}

func (o *outsideStore) add(name string, body io.Reader, scratch string) (err error) {
	if o.file == nil {
		if o.file, err = os.CreateTemp(scratch, "downloader-*"); err != nil {
			return err
		}
		o.spans = map[string][2]int64{}
	}
	n, err := io.Copy(o.file, body)
	o.spans[name], o.size = [2]int64{o.size, n}, o.size+n
	return err
}

func (o *outsideStore) close() {
	if o.file != nil {
		_ = errors.Join(o.file.Close(), os.Remove(o.file.Name()))
		o.file = nil
	}
}

// fetchOutside gathers the files that the archive keeps beside it, from the card where that has them.
func (p *openedPackage) fetchOutside(archive *asar.Archive) error {
	folder := p.pkg.Target
	if p.pkg.Install == db.AsFile {
		folder += ".unpacked"
	}
	for _, m := range archive.Outside() {
		at := p.at(path.Join(folder, m.Name))
		keep := func(body io.Reader) error { return p.outside.add(m.Name, body, p.Card.Scratch()) }
		var err error
		if have := p.observe(p.ctx, at, install.StronglyHashed).Content.SHA256; have != nil && m.SHA256 != nil && *have == *m.SHA256 {
			err = container.WithFile(p.Card.Path(at), func(file *os.File, _ int64) error { return keep(file) })
		} else if m.SHA256 == nil {
			err = errors.New("it has no integrity, so nothing vouches for it; pack the archive with asar 3.1 or later")
		} else if body, fetchErr := p.downloadOutside(p.ctx, p.s.database, p.pkg.File, m); fetchErr != nil {
			err = fetchErr
		} else {
			err = errors.Join(keep(body), body.Close())
		}
		if err != nil {
			return fmt.Errorf("its unpacked file %s: %w", m.Name, err)
		}
	}
	archive.Unpacked = func(m asar.Outside) (io.ReadCloser, error) { return io.NopCloser(p.outside.open(m.Name)), nil }
	return nil
}

// downloadOutside fetches one unpacked file from beside its archive. The caller checks it.
func (r *run) downloadOutside(ctx context.Context, d *database, archive db.Blob, m asar.Outside) (body io.ReadCloser, err error) {
	for _, request := range r.requests(d, archive) {
		request.URL = address.Beside(request.URL, ".unpacked/"+m.Name)
		if body, err = r.Client.Get(ctx, request, m.Size+content.Slack, r.Card.Scratch()); err == nil {
			break
		}
	}
	return body, err
}
