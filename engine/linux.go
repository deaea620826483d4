package engine

import (
	"context"
	"io"
	"os"

	"downloader/db"
	"downloader/engine/internal/apply"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/origin"
	"downloader/engine/internal/survey"
	"downloader/install"
	"downloader/internal/container"
	"downloader/internal/content"
)

// Linux is a system update that a database offers. Installing it is the device's business.
type Linux struct {
	db.Linux
	DB string

	from origin.Origin
}

// linuxOnOffer is that of the first database that has one.
func linuxOnOffer(c *catalog.Catalog) *Linux {
	for _, d := range c.Databases {
		if d.Reading.Linux == nil {
			continue
		}
		if d.Selected && d.Condition != catalog.Failed {
			return &Linux{*d.Reading.Linux, d.ID, d.Origin}
		}
		break
	}
	return nil
}

// linuxSums name the downloads that come after a sync, and so are wanted although it has no use for them.
func linuxSums(c *catalog.Catalog) (sums []content.Sum) {
	for _, d := range c.Databases {
		if d.Reading.Linux != nil {
			sums = append(sums, d.Reading.Linux.File.Content.MD5)
		}
	}
	return sums
}

// FetchLinux hands use the verified archive. A broken download resumes in the next run.
func (e *Engine) FetchLinux(ctx context.Context, offer *Linux, use func(io.ReaderAt, int64) error) error {
	changes := e.Card.Begin(false)
	defer changes.Abandon()
	at := install.Location{Drive: e.Card.SystemDrive(), Path: "linux.7z"}
	if err := apply.Afford(e.Card, survey.New(e.Card, e.Config).Measure(at), offer.File.Content, 0, e.sink()); err != nil {
		return err
	}
	staged, err := changes.Stage(ctx, at, offer.File.Content)
	if err != nil {
		return err
	}
	bar := e.sink().Progress("Fetching", offer.File.Content.Size)
	err = offer.from.Download(ctx, offer.File, origin.Counting(staged, bar.Add))
	if bar.End(); err != nil {
		staged.Suspend()
		return err
	}
	defer staged.Discard()
	return container.WithFile(staged.Path(), func(file *os.File, size int64) error { return use(file, size) })
}
