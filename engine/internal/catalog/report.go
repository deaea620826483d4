package catalog

import (
	"slices"

	"downloader/engine/event"
	"downloader/engine/internal/notify"
)

// Report says, in order of rank, how each selected database fared. It returns the number of sources that failed.
func (c *Catalog) Report(emit notify.Sink) (failures int) {
	for _, d := range c.Selected() {
		if d.Condition == Failed {
			emit(event.DatabaseFail{DB: d.ID, Err: d.Err})
		} else {
			failures += d.report(emit)
		}
	}
	c.warnOfFilters(emit)
	for _, warning := range c.contest.Warnings {
		emit.Warnf("edgeless", "%s", warning)
	}
	for _, warning := range c.selection.Warnings() {
		emit.Warnf("compat", "%s", warning)
	}
	return failures
}

func (d *Database) report(emit notify.Sink) (failures int) {
	if d.Condition == Read && d.Parsed.Linux != nil && d.Parsed.Linux.Problem != nil {
		emit.Warnf("linux", "%s: the Linux update is ignored: %v", d.ID, d.Parsed.Linux.Problem)
	}
	emit(event.DatabaseStart{DB: d.ID})
	for _, s := range d.Sources {
		switch s.Condition {
		case Failed:
			failures++
			emit(event.ArchiveFail{DB: d.ID, Archive: Label(s.ID), Err: s.Err})
		case Gone:
			if s.Outcome.LostTo != "" {
				emit.Notef("edgeless", "%s: the package %s is not installed, as the drive has %s", d.ID, Label(s.ID), s.Outcome.LostTo)
			}
		case Read:
			for _, warning := range s.Listing.Warnings {
				emit.Warnf("database", "%s: %s", d.ID, warning)
			}
		}
	}
	if slices.ContainsFunc(d.Sources, func(s *Source) bool {
		return s.Condition == Read && s.Package != nil && s.Package.Offer != nil && s.Package.Offer.Exact
	}) {
		emit.Notef("no_hashes", "%s gives no hashes, so its plugins are checked only by their size and CRCs", d.ID)
	}
	if d.reliesOnMD5() {
		emit.Warnf("md5_only", "%s is signed, but names some content by MD5 alone, which can be forged; its maintainer should add sha256", d.ID)
	}
	return failures
}
