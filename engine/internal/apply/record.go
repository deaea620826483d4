package apply

import (
	"errors"
	"slices"

	"downloader/config"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/survey"
	"downloader/install"
	"downloader/internal/names/notes"
)

// RecordSources brings each source's rows up to date with what was done. Finishing the run saves them.
func RecordSources(card *install.Card, c *catalog.Catalog, inv *survey.Inventory, ledger *plan.Ledger) error {
	sources := c.Sources()
	for i, outcome := range ledger.Outcomes {
		if s := sources[i]; s.Fresh() {
			// Dropped files were kept because another part of the database failed. The next run must try to remove them again.
			outcome.Unfinished = outcome.Unfinished || inv.Sources[i].Doubtful && slices.ContainsFunc(outcome.Rows, plan.IsLeftOver)
			recordFresh(card, s, outcome)
		} else if err := recordStanding(card, s, inv, inv.Sources[i].Rows, outcome); err != nil {
			return err
		}
	}
	return nil
}

func recordFresh(card *install.Card, s *catalog.Source, outcome plan.Outcome) {
	state := card.SetRows(s.ID, outcome.Rows)
	state.Complete, state.Outbid, state.Identity = !outcome.Unfinished, outcome.Outbid, s.Identity()
	if s.Condition == catalog.Gone && state.Shard == "" {
		delete(card.Head.Databases[s.ID.Database].Sources, s.ID.Name)
	}
	if outcome.Unfinished {
		card.Head.Reopen(s.ID)
	}
}

// recordStanding handles a source that was not read in this run. If it shares paths with one that was,
// the plan has new rows for those, which replace them in its shard. Its other rows stay.
func recordStanding(card *install.Card, s *catalog.Source, inv *survey.Inventory, planned []install.Row, outcome plan.Outcome) error {
	if card.Head.Source(s.ID) == nil {
		return nil
	}
	if s.Condition != catalog.Unchanged || outcome.Unfinished {
		card.Head.Reopen(s.ID)
	}
	if !inv.Stale[s.ID] && !slices.ContainsFunc(planned, func(row install.Row) bool { return !row.Folder }) {
		return nil
	}
	rows, _, err := card.Rows(s.ID)
	if err != nil {
		return err
	}
	rows = slices.DeleteFunc(rows, func(row install.Row) bool { return inv.Covers(&row) })
	for i := range rows { // The audit found these damaged, and they cannot be repaired until their source is read.
		rows[i].Suspect = rows[i].Suspect || inv.Suspects[rows[i].Location]
	}
	state := card.SetRows(s.ID, append(rows, outcome.Rows...))
	state.Outbid = state.Outbid || outcome.Outbid
	return nil
}

// RecordDatabases remembers what was read of each selected database, and whether its work is complete.
func RecordDatabases(card *install.Card, c *catalog.Catalog, settings *config.Config) (err error) {
	// A change of rank has by now had every source that it affects read or reopened, so the old order can go.
	notes.Ranking.Set(card, catalog.Ranking(settings))
	notes.Uninstalled.Set(card, c.Uninstalled())
	for _, d := range c.Selected() {
		if d.Condition == catalog.Failed {
			if state := card.Head.Databases[d.ID]; state != nil && !errors.Is(d.Err, catalog.ErrLate) {
				state.Complete = false
			}
			continue
		}
		state := card.Head.Database(d.ID)
		state.Complete = !d.Doubtful()
		for _, source := range state.Sources {
			state.Complete = state.Complete && source.Complete
		}
		reading := d.ReadingUnder(settings, card.Drives())
		reading.Shelved = d.StillShelved(state)
		if state.Memo, err = reading.Encode(); err != nil {
			return err
		}
	}
	return nil
}

// SaveAhead stores, before any file changes, what a run that is killed must not lose. Without the timestamp
// of a signed database, the next would accept an older edition, which an attacker can replay.
// Without the names of shelved plugins, it would never bring them back.
func SaveAhead(card *install.Card, c *catalog.Catalog) (err error) {
	changed := false
	for _, d := range c.Selected() {
		if d.Condition != catalog.Read || d.Reading.Floor == 0 && len(d.Reading.Shelved) == 0 {
			continue
		}
		state := card.Head.Database(d.ID)
		last := catalog.LastReading(state)
		sameKey := last.Key == d.Reading.Key
		if sameKey && last.Floor >= d.Reading.Floor && slices.Equal(last.Shelved, d.Reading.Shelved) {
			continue
		}
		if !sameKey { // What was accepted under the last key no longer counts.
			last.Key, last.Floor, last.Signed = d.Reading.Key, 0, false
		}
		last.Floor, last.Shelved, changed = max(last.Floor, d.Reading.Floor), d.Reading.Shelved, true
		state.Complete = false // The rest of the memo is still of the older edition, so the next run must read the database.
		if state.Memo, err = last.Encode(); err != nil {
			return err
		}
	}
	if !changed {
		return nil
	}
	return card.Save()
}

// SaveHolds replaces the card's holds. If any was released, the next run reads every database again:
// a hold may have kept an untracked file from being displaced, which leaves no other trace.
func SaveHolds(card *install.Card, holds []install.Hold, released bool) error {
	card.Head.Holds = holds
	for _, state := range card.Head.Databases {
		state.Complete = state.Complete && !released
	}
	return card.Save()
}

// RecordRollback brings the rows up to date. An uninstall that it has undone is no longer one that a release finishes.
func RecordRollback(card *install.Card, changes []install.Change) error {
	notes.Uninstalled.Set(card, slices.DeleteFunc(notes.Uninstalled.Get(card), func(id string) bool {
		return slices.ContainsFunc(changes, func(c install.Change) bool { return c.Source.Database == id && c.New.Exists })
	}))
	notes.AheadSince.Drop(card)
	return card.Record(changes)
}

// ForgetDatabases drops the selected ones from the state, once they are uninstalled.
// One with held files stays, so that they can go when they are released. It returns how many those are.
func ForgetDatabases(card *install.Card, c *catalog.Catalog, p *plan.Plan) (held int) {
	staying := map[string]bool{}
	for _, a := range p.Of(plan.Held) {
		staying[p.Sources[a.Source].Database] = true
		held++
	}
	uninstalled := c.Uninstalled()
	for _, d := range c.Selected() {
		uninstalled = slices.DeleteFunc(uninstalled, func(id string) bool { return id == d.ID })
		if state := card.Head.Databases[d.ID]; staying[d.ID] {
			state.Complete, state.Memo = false, nil
			uninstalled = append(uninstalled, d.ID)
		} else {
			delete(card.Head.Databases, d.ID)
		}
	}
	notes.Uninstalled.Set(card, uninstalled)
	return held
}
