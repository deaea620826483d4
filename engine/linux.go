package engine

import (
	"context"
	"io"
	"os"

	"downloader/db"
	"downloader/install"
	"downloader/internal/container"
)

// Linux is a system update that a database offers. Installing it is the device's business.
type Linux struct {
	db.Linux
	DB string

	from *database
}

// linuxOnOffer is that of the first database that has one.
func (r *run) linuxOnOffer() *Linux {
	for _, d := range r.databases {
		if d.memo.Linux == nil {
			continue
		}
		if d.selected && d.err == nil {
			return &Linux{*d.memo.Linux, d.ID, d}
		}
		break
	}
	return nil
}

// FetchLinux hands use the verified archive. A broken download resumes in the next run.
func (e *Engine) FetchLinux(ctx context.Context, offer *Linux, use func(io.ReaderAt, int64) error) error {
	r := &run{Engine: e, changes: e.Card.Begin(false)}
	defer r.changes.Abandon()
	at := install.Location{Drive: e.Card.SystemDrive(), Path: "linux.7z"}
	if err := r.afford(at, offer.File.Content.Size); err != nil {
		return err
	}
	staged, err := r.changes.Stage(ctx, at, offer.File.Content)
	if err != nil {
		return err
	}
	bar := r.newProgress("Fetching", offer.File.Content.Size)
	err = r.download(ctx, offer.from, offer.File, countingSink{staged, bar.add})
	if bar.end(); err != nil {
		staged.Suspend()
		return err
	}
	defer staged.Discard()
	return container.WithFile(staged.Path(), func(file *os.File, size int64) error { return use(file, size) })
}
