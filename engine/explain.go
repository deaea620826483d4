package engine

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"downloader/db"
	"downloader/engine/event"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/relpath"
)

// readEverything makes a run read all that it can without fetching a package.
func (r *run) readEverything() {
	for _, d := range r.selected() {
		d.settled = false
		for _, s := range d.sources {
			s.stale = s.stale || !strings.HasPrefix(s.id.Name, packagePrefix)
		}
	}
}

// names returns every term that selects a tag, its aliases included.
func (d *database) names(tag db.Tag) []string {
	number, numbered := tag.Number, tag.Name == ""
	if !numbered {
		if number, numbered = d.parsed.Dictionary[tag.Name]; !numbered {
			return []string{tag.Name}
		}
	}
	if d.aliases == nil {
		d.aliases = map[int64][]string{}
		for _, name := range slices.Sorted(maps.Keys(d.parsed.Dictionary)) {
			d.aliases[d.parsed.Dictionary[name]] = append(d.aliases[d.parsed.Dictionary[name]], name)
		}
	}
	return d.aliases[number]
}

// verdict says what the filter does with these tags, and by which term.
func (d *database) verdict(tags []db.Tag) string {
	keep, term := d.filter.Judge(tags)
	bare := db.UserTerms(&term, nil)
	if len(bare) == 1 {
		if others := slices.DeleteFunc(slices.Clone(d.names(db.Tag{Name: bare[0]})), func(name string) bool { return name == bare[0] }); len(others) > 0 {
			term += " (the same tag as " + strings.Join(others, ", ") + ")"
		}
	}
	switch {
	case term != "" && keep:
		return "kept by the filter term " + term
	case term != "":
		return "dropped by the filter term " + term
	case !keep:
		return fmt.Sprintf("dropped, as it matches no term of the filter %q", d.filter.Text)
	case d.filter.Text == "":
		return "kept, as there is no filter"
	}
	return fmt.Sprintf("kept, as no term of the filter %q drops it", d.filter.Text)
}

// Tags reports each term of the databases named, or of all, with what it selects.
func (e *Engine) Tags(ctx context.Context, only []string) (Result, error) {
	r, err := e.newRun(only)
	if err != nil {
		return Result{}, err
	}
	r.readEverything()
	inParallel(r.selected(), loadsAtOnce, func(d *database) { r.open(ctx, d, false) })
	if r.readStale(ctx); ctx.Err() != nil {
		return Result{}, ctx.Err()
	}
	r.reportLoading()
	for _, d := range r.selected() {
		if d.parsed != nil {
			for _, term := range d.terms() {
				r.Emit(*term)
			}
		}
	}
	return r.result, nil
}

func (d *database) terms() []*event.Term {
	terms, lastCounted, files := map[string]*event.Term{}, map[string]int{}, 0
	count := func(tags []db.Tag, size int64) {
		files++
		for _, tag := range tags {
			names := d.names(tag)
			if len(names) == 0 || lastCounted[names[0]] == files {
				continue
			}
			if terms[names[0]] == nil {
				terms[names[0]] = &event.Term{DB: d.ID, Term: names[0], Aliases: names[1:]}
			}
			term := terms[names[0]]
			term.Files, term.Bytes, lastCounted[names[0]] = term.Files+1, term.Bytes+size, files
		}
	}
	for _, s := range d.sources {
		if s.pkg != nil {
			count(s.pkg.Tags, s.pkg.File.Content.Size)
		}
		for _, entry := range cmp.Or(s.listing, nothing).Entries {
			if !entry.Folder {
				count(entry.Tags, entry.Content.Size)
			}
		}
	}
	for name := range d.parsed.Dictionary {
		if names := d.names(db.Tag{Name: name}); terms[names[0]] == nil {
			terms[names[0]] = &event.Term{DB: d.ID, Term: names[0], Aliases: names[1:]}
		}
	}
	return slices.SortedFunc(maps.Values(terms), func(a, b *event.Term) int { return strings.Compare(a.Term, b.Term) })
}

// cardPath turns a path as a user types it, perhaps in full, into one as databases write it.
func (e *Engine) cardPath(typed string) (string, error) {
	name := typed
	for _, drive := range e.Card.Drives() { // A later drive may be mounted inside an earlier one.
		if inside, err := filepath.Rel(drive.Root, typed); filepath.IsAbs(typed) && err == nil && filepath.IsLocal(inside) && len(inside) < len(name) {
			name = inside
		}
	}
	name = path.Clean(strings.ReplaceAll(name, `\`, "/"))
	if err := relpath.Check(name); err != nil {
		return "", fmt.Errorf("%s is not a path under %s: %w", typed, e.Config.BasePath, err)
	}
	return name, nil
}

// Why reports who claims a path, what the filter says, and what the next run would do with it.
func (e *Engine) Why(ctx context.Context, typed string) (Result, error) {
	name, err := e.cardPath(typed)
	if err != nil {
		return Result{}, err
	}
	// Of the plan's many events, only trouble with loading bears on the answer.
	quiet := *e
	quiet.Emit = func(ev event.Event) {
		switch ev.(type) {
		case event.DatabaseFail, event.ArchiveFail, event.Warning, event.Debug:
			e.Emit(ev)
		}
	}
	r, err := quiet.newRun(nil)
	if err != nil {
		return Result{}, err
	}
	r.readEverything()
	a, err := r.look(ctx)
	if err != nil {
		return r.result, err
	}
	key := relpath.Key(name)
	claims, err := a.claimsOf(key)
	for _, claim := range claims {
		e.Emit(claim)
	}
	e.Emit(event.Fate{Path: name, Status: a.fateOf(name, claims)})
	return r.result, err
}

func (a *applier) claimsOf(key string) (claims []event.Claim, err error) {
	owned := false
	for _, s := range a.sources {
		d := s.database
		claim := func(path string, tags []db.Tag, problem error) {
			c := event.Claim{Path: path, DB: d.ID, Archive: s.archiveID(), Verdict: "installed earlier, and kept while the database is not read"}
			if c.Kept = true; d.parsed != nil {
				c.Kept, _ = d.filter.Judge(tags)
				c.Verdict = d.verdict(tags)
			}
			for _, tag := range tags {
				c.Tags = append(c.Tags, strings.Join(d.names(tag), "="))
			}
			if problem != nil {
				c.Kept, c.Verdict = false, "refused: "+problem.Error()
			}
			c.Owner, owned = c.Kept && !owned, owned || c.Kept
			claims = append(claims, c)
		}
		before := len(claims)
		for _, entry := range cmp.Or(s.listing, nothing).Entries {
			if plan.Key(&entry) == key {
				claim(entry.Path, entry.Tags, entry.Problem)
			}
		}
		if s.pkg != nil && relpath.Key(s.pkg.Target) == key {
			claim(s.pkg.Target, s.pkg.Tags, s.err)
		}
		if s.listing != nil && s.pkg == nil || len(claims) > before {
			continue
		}
		if _, err := a.Card.Scan(s.id, func(row *install.Row) {
			if row.Claimed && relpath.Key(row.Path) == key && len(claims) == before {
				claim(row.Path, cmp.Or(s.pkg, &db.Package{}).Tags, nil)
			}
		}); err != nil {
			return nil, err
		}
	}
	return claims, nil
}

func (a *applier) fateOf(name string, claims []event.Claim) string {
	key := relpath.Key(name)
	for _, planned := range a.describePlan() {
		if relpath.Key(strings.TrimSuffix(planned.Path, "/")) == key {
			return fmt.Sprintf("the next run would %s it: %s", planned.Action, planned.Reason)
		}
	}
	for _, action := range a.Actions {
		if action.Reason != 0 && relpath.Key(action.Path) == key {
			return "it is left alone: " + action.Reason.String()
		}
	}
	present := slices.ContainsFunc(a.Card.Drives(), func(drive *install.Drive) bool {
		return a.observe(a.ctx, install.Location{Drive: drive.ID, Path: name}, install.Presence).Kind != install.Absent
	})
	switch wanted := slices.ContainsFunc(claims, func(c event.Claim) bool { return c.Kept }); {
	case wanted && slices.ContainsFunc(a.Card.Head.Holds, func(h install.Hold) bool { return relpath.Key(h.Path) == key }):
		return "it is up to date, and held"
	case wanted:
		return "it is up to date"
	case len(claims) > 0:
		return "it is not installed"
	case present:
		return "no database lists it, so it is left alone"
	}
	return "no database lists it, and it is not on the card" + a.similarPaths(key)
}

// similarPaths helps someone who gave a bare name, or one without its date.
func (a *applier) similarPaths(key string) string {
	stem := strings.TrimSuffix(path.Base(key), path.Ext(key))
	var similar []string
	for _, s := range a.sources {
		for _, entry := range cmp.Or(s.listing, nothing).Entries {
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
