package engine

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"

	"downloader/config"
	"downloader/db"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/origin"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/archive/container"
	"downloader/internal/content"
)

// Linux is a system update that a database offers. Installing it is the device's business.
type Linux struct {
	db.Linux
	DB string

	from origin.Origin
}

// PassedOver is an offer of a system that a run does not take.
type PassedOver struct {
	DB, Version string
	Reason      string
	Outranked   bool // it is not, or may not be, the first in INI order
}

// chooseLinux takes the first offer in INI order, by this run's reading or else the last one.
// If that database is not to be had, no later one stands in: two would take turns to flash the board.
// For the same reason, nothing is taken from behind a database that has never been read.
func chooseLinux(settings *config.Config, c *catalog.Catalog) (chosen *Linux, passed []PassedOver) {
	var obstacle string
	for _, section := range settings.InINIOrder() {
		at := slices.IndexFunc(c.Databases, func(d *catalog.Database) bool { return d.ID == section.ID })
		if at < 0 {
			continue
		}
		d := c.Databases[at]
		switch offer := d.Reading.Linux; {
		case offer == nil:
			if obstacle == "" && d.Reading.Hash == (content.Sum{}) {
				obstacle = d.ID + " comes first in the INI and has never been read, so it may offer another"
			}
			continue
		case obstacle != "":
			passed = append(passed, PassedOver{d.ID, offer.Version, obstacle, true})
			continue
		case !d.Selected:
			passed = append(passed, PassedOver{d.ID, offer.Version, "that database is not part of this run", false})
		case d.Condition == catalog.Failed:
			passed = append(passed, PassedOver{d.ID, offer.Version, "that database could not be read", false})
		default:
			chosen = &Linux{*offer, d.ID, d.Origin}
		}
		obstacle = d.ID + " comes first in the INI and offers " + d.Reading.Linux.Version
	}
	return chosen, passed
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

// FetchLinux hands use the verified archive. A broken download resumes in the next run,
// and one whose use was interrupted is kept for it.
func (e *Engine) FetchLinux(ctx context.Context, offer *Linux, use func(io.ReaderAt, int64) error) error {
	if errors.Is(e.spent, errClosed) {
		return errClosed
	}
	p, changes := e.newPass(), e.Card.Begin(false)
	defer changes.Abandon()
	at := install.Location{Drive: e.Card.SystemDrive(), Path: "linux.7z"}
	if err := p.afford(at, offer.File.Content, 0); err != nil {
		return err
	}
	staged, err := changes.Stage(ctx, at, offer.File.Content)
	if err != nil {
		return err
	}
	bar := p.emit.Progress("Fetching", offer.File.Content.Size)
	err = offer.from.Download(ctx, offer.File, fetch.Counting(staged, bar.Add))
	bar.End()
	if err != nil {
		staged.Suspend()
		return err
	}
	err = container.WithFile(staged.Path(), func(file *os.File, size int64) error { return use(file, size) })
	if ctx.Err() != nil {
		staged.Suspend()
	} else {
		staged.Discard()
	}
	return err
}
