package engine

import (
	"cmp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"downloader/engine/event"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/relpath"
)

// record brings the state up to date with what was done. Finishing the run saves it.
func (a *applier) record() error {
	if err := a.recordSources(); err != nil {
		return err
	}
	a.followUp()
	for _, d := range a.selected() {
		if err := a.recordDatabase(d); err != nil {
			return err
		}
	}
	head, clean := &a.Card.Head, a.flawless() && a.ctx.Err() == nil
	if !a.everySelected() {
		head.Unsettled = head.Unsettled || !clean
		return nil
	}
	if head.Unsettled = !clean; clean || head.Base == "" {
		head.Base = a.baseMark()
	}
	if a.Exclusive {
		if free := a.freeSpace(); a.spaceMoved(free, false) {
			head.FreeSpace = free
		}
	}
	return nil
}

// followUp brings what is derived from packages in line with them: a browser's folder, and Info.txt.
// If that fails, the packages are read again in the next run, which tries again.
func (a *applier) followUp() {
	for _, d := range a.selected() {
		at := slices.IndexFunc(d.sources, func(s *source) bool { return strings.HasPrefix(s.id.Name, packagePrefix) })
		if at < 0 || d.parsed == nil && !d.leaving {
			continue
		}
		id := d.sources[at].id
		if err := cmp.Or(a.ctx.Err(), a.registerExtensions(d.Database), a.updateThemeInfo(id)); err != nil {
			a.Card.Head.Reopen(id)
			if a.ctx.Err() == nil {
				a.fail(event.ArchiveFail{DB: d.ID, Archive: d.sources[at].archiveID(), Err: err})
			}
		}
	}
}

func (a *applier) recordSources() error {
	for i, outcome := range a.Outcomes() {
		s := a.sources[i]
		if s.listing == nil {
			if err := a.recordStanding(s, outcome); err != nil {
				return err
			}
			continue
		}
		made := a.backups[s.id]
		rows := slices.DeleteFunc(outcome.Rows, func(row install.Row) bool {
			return row.Backup && slices.ContainsFunc(made, func(newer install.Row) bool { return newer.Location == row.Location })
		})
		state := a.Card.SetRows(s.id, append(rows, made...))
		// What doubt kept from being removed is due once the doubt is gone.
		withheld := a.input.Sources[i].Doubtful && slices.ContainsFunc(rows, isLeftOver)
		state.Complete = !outcome.Unfinished && !withheld
		state.Outbid, state.Identity = outcome.Outbid, s.identity()
		if s.listing == nothing && state.Shard == "" {
			delete(a.Card.Head.Databases[s.id.Database].Sources, s.id.Name)
		}
		if !state.Complete {
			a.Card.Head.Reopen(s.id)
		}
	}
	return nil
}

func isLeftOver(row install.Row) bool { return !row.Claimed && row.Installed.Exists && !row.Backup }

// recordStanding patches a shard whose source was not read but won or lost a path.
func (a *applier) recordStanding(s *source, outcome plan.Outcome) error {
	if a.Card.Head.Source(s.id) == nil {
		return nil
	}
	if s.stale || s.err != nil || outcome.Unfinished {
		a.Card.Head.Reopen(s.id)
	}
	suspected := a.findings.stale[s.id]
	if !suspected && !slices.ContainsFunc(a.input.Sources[slices.Index(a.sources, s)].Rows, func(row install.Row) bool { return !row.Folder }) {
		return nil
	}
	rows, _, err := a.Card.Rows(s.id)
	if err != nil {
		return err
	}
	rows = slices.DeleteFunc(rows, func(row install.Row) bool { return a.touched[relpath.Key(row.Path)] })
	for i := range rows { // Damage that could not be repaired now must not be forgotten.
		rows[i].Suspect = rows[i].Suspect || a.findings.suspects[rows[i].Location]
	}
	state := a.Card.SetRows(s.id, append(rows, outcome.Rows...))
	state.Outbid = state.Outbid || outcome.Outbid
	return nil
}

func (a *applier) recordDatabase(d *database) (err error) {
	if d.err != nil {
		if state := a.Card.Head.Databases[d.ID]; state != nil {
			state.Complete = false
		}
		return nil
	}
	state := a.Card.Head.Database(d.ID)
	state.Complete = !d.doubtful()
	for _, source := range state.Sources {
		state.Complete = state.Complete && source.Complete
	}
	d.memo.Settings, d.memo.Above = a.settingsSum(d), d.above
	state.Memo, err = json.Marshal(d.memo, jsontext.AllowInvalidUTF8(true))
	return err
}
