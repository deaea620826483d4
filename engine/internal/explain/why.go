package explain

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	"downloader/db"
	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/names/relpath"
)

// Claims lists what each source says of a path, in order of rank.
func Claims(name string, sources []*catalog.Source, card *install.Card) ([]event.Claim, error) {
	var claims []event.Claim
	words, owned := glossary{}, false
	for _, s := range sources {
		entries, err := entriesAt(relpath.Key(name), s, card)
		if err != nil {
			return nil, err
		}
		for _, e := range entries {
			claim := words.claim(s, e)
			claim.Owner, owned = claim.Kept && !owned, owned || claim.Kept
			claims = append(claims, claim)
		}
	}
	return claims, nil
}

// entriesAt is what a source lists at a key or, if it was not read, what it claimed there.
func entriesAt(key string, s *catalog.Source, card *install.Card) (found []db.Entry, err error) {
	for _, entry := range s.Entries() {
		if relpath.Key(plan.MeantPath(&entry)) == key {
			found = append(found, entry)
		}
	}
	var tags []db.Tag
	if s.Package != nil {
		tags = s.Package.Tags
		if relpath.Key(s.Package.Target) == key {
			found = append(found, db.Entry{Path: s.Package.Target, Tags: tags, Problem: s.Err})
		}
	}
	if s.Fresh() && s.Package == nil || found != nil {
		return found, nil
	}
	_, err = card.Scan(s.ID, func(row *install.Row) {
		if row.Claimed && relpath.Key(row.Path) == key && found == nil {
			found = append(found, db.Entry{Path: row.Path, Tags: tags})
		}
	})
	return found, err
}

func (g glossary) claim(s *catalog.Source, e db.Entry) event.Claim {
	d := s.Database
	c := event.Claim{Path: e.Path, DB: d.ID, Archive: catalog.Label(s.ID), Kept: true, Verdict: "installed earlier, and kept while the database is not read"}
	if d.Condition == catalog.Read {
		judged := &e
		if s.Package != nil && !s.ExcludesMember(e.Path) { // It stays or goes with its package.
			judged = s.AsEntry()
		}
		c.Kept, c.Verdict = d.Judge(judged).Kept, g.verdict(d, judged)
	}
	for _, tag := range e.Tags {
		c.Tags = append(c.Tags, strings.Join(g.names(d, tag), "="))
	}
	if e.Problem != nil {
		c.Kept, c.Verdict = false, "refused: "+e.Problem.Error()
	}
	return c
}

// Fate says what the next run would do with a path.
func Fate(ctx context.Context, name string, held bool, claims []event.Claim, p *plan.Plan, sources []*catalog.Source, card *install.Card) string {
	key := relpath.Key(name)
	for _, change := range Changes(p, sources, card) {
		if relpath.Key(strings.TrimSuffix(change.Path, "/")) == key {
			verb := change.Action
			if verb == FetchPackage {
				verb = "fetch"
			}
			return fmt.Sprintf("the next run would %s it: %s", verb, change.Reason)
		}
	}
	for _, s := range sources {
		if !s.HeldBack {
			continue
		}
		if found, _ := entriesAt(key, s, card); found != nil { // Claims has reported any trouble.
			return "it is left alone: " + plan.ReasonHeld.String()
		}
	}
	for _, a := range p.Actions {
		switch {
		case relpath.Key(a.Path) != key:
		case a.Kind == plan.Fail && slices.ContainsFunc(claims, isKept):
			return "the next run would fail it: " + a.Particulars().Err.Error()
		case a.Reason != 0:
			return "it is left alone: " + a.Reason.String()
		}
	}
	present := slices.ContainsFunc(card.Drives(), func(drive *install.Drive) bool {
		return card.Observe(ctx, []install.Probe{{Location: install.Location{Drive: drive.ID, Path: name}}}, nil)[0].Kind != install.Absent
	})
	switch wanted := slices.ContainsFunc(claims, isKept); {
	case wanted && held:
		return "it is up to date, and held"
	case wanted:
		return "it is up to date"
	case len(claims) > 0:
		return "it is not installed"
	case present && held:
		return "no database lists it, and it is held"
	case present:
		return "no database lists it, so it is left alone"
	}
	return "no database lists it, and it is not on the card" + similarPaths(key, sources)
}

func isKept(c event.Claim) bool { return c.Kept }

// similarPaths helps someone who gave a bare name, or one without its date.
func similarPaths(key string, sources []*catalog.Source) string {
	stem := strings.TrimSuffix(path.Base(key), path.Ext(key))
	var similar []string
	for _, s := range sources {
		for _, entry := range s.Entries() {
			if len(similar) < 3 && !entry.Folder && strings.HasPrefix(relpath.Key(path.Base(entry.Path)), stem) {
				similar = append(similar, entry.Path)
			}
		}
	}
	if similar == nil {
		return ""
	}
	return "; did you mean " + strings.Join(similar, " or ") + "?"
}
