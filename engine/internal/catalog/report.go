package catalog

import (
	"cmp"

	"downloader/engine/event"
	"downloader/engine/internal/feed"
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
	c.contest.Report(emit)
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
	caveat := ""
	for _, s := range d.Sources {
		switch s.Condition {
		case Failed:
			failures++
			emit(event.ArchiveFail{DB: d.ID, Archive: Label(s.ID), Err: s.Err})
		case Gone:
			s.Outcome.Report(emit, d.ID, Label(s.ID))
		case Read:
			caveat = cmp.Or(caveat, feed.Caveat(d.Database, s.Package))
			for _, warning := range s.Listing.Warnings {
				emit.Warnf("database", "%s: %s", d.ID, warning)
			}
		}
	}
	if caveat != "" {
		emit.Notef("no_hashes", "%s %s", d.ID, caveat)
	}
	if d.reliesOnMD5() {
		emit.Warnf("md5_only", "%s is signed, but names some content by MD5 alone, which can be forged; its maintainer should add sha256", d.ID)
	}
	return failures
}
