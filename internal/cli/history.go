package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"downloader/engine"
	"downloader/install"
	"downloader/internal/cli/report"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
)

// How much the history lists unless asked for all.
const (
	shownOfEach   = 12  // runs, holds, and the cores and other files of an earlier run
	shownOfNewest = 100 // the cores of the newest run, which is the one to be undone, and the files under a path
)

func (in *invocation) showsAll() bool { return in.flags.verbose || in.flags.json }

func (in *invocation) history(ctx context.Context) int {
	return in.withEngine(ctx, looking, func(e *engine.Engine) (_ int, err error) {
		under, records := "", e.Card.History()
		if len(in.args) > 0 {
			if under, records, err = e.History(in.args[0]); err != nil {
				return 0, err
			}
		}
		runs, most, counted := 0, shownOfNewest, false
		for record, err := range records {
			if err != nil {
				return 0, err
			}
			if runs++; runs > shownOfEach && !in.showsAll() {
				in.out.Printf("Earlier runs are shown with --verbose.")
				break
			}
			if counted = in.printRun(record, under, most) || counted; under == "" {
				most = shownOfEach
			}
		}
		switch {
		case runs == 0 && under != "":
			in.out.Printf("No run on record has changed %s. The search command finds a path.", under)
		case runs == 0:
			in.out.Printf("No run has changed anything yet.")
		}
		if in.printHolds(e.Card.Head.Holds, under) || counted {
			in.out.Printf("history FOLDER looks inside one, and --verbose lists every file.")
		}
		return exitOK, nil
	})
}

// printList reports whether it gave a count in place of some items.
func (in *invocation) printList(items []report.Item, under string, most int) (counted bool) {
	if !in.showsAll() {
		return in.out.Outline(items, under, most)
	}
	report.SortItems(items)
	for _, item := range items {
		in.out.Printf("  %s", item.Line)
	}
	return false
}

func (in *invocation) printHolds(holds []install.Hold, under string) (counted bool) {
	var items []report.Item
	for _, hold := range holds {
		held, asked := relpath.Key(hold.Path)+"/", relpath.Key(under)+"/"
		if under == "" || strings.HasPrefix(held, asked) || strings.HasPrefix(asked, held) {
			in.out.Emit(heldPath{hold.Path})
			items = append(items, report.Item{Path: hold.Path, Verb: "held", Line: hold.Path})
		}
	}
	if len(items) > 0 {
		in.out.Printf("Held:")
	}
	return in.printList(items, under, shownOfEach)
}

func (in *invocation) printRun(record *install.Record, under string, most int) (counted bool) {
	changes := slices.DeleteFunc(record.Changes, func(c install.Change) bool { return c.Folder })
	slices.SortFunc(changes, func(a, b install.Change) int { return strings.Compare(a.Path, b.Path) })
	run := pastRun{Run: record.Number, Time: record.Time.Format(time.RFC3339), Kind: "update", Changes: len(changes)}
	if record.Rollback {
		run.Kind = "rollback"
	}
	for _, change := range changes {
		if !slices.Contains(run.DBs, change.Source.Database) {
			run.DBs = append(run.DBs, change.Source.Database)
		}
	}
	in.out.Answer(run, "Run %d, %s: %s of %s, %s", run.Run, record.Time.Format("2006-01-02 15:04"), run.Kind, strings.Join(run.DBs, ", "), text.Count(run.Changes, "file"))
	items := make([]report.Item, len(changes))
	for i, change := range changes {
		past := pastChange{run.Run, change.Source.Database, actionOf(change), change.Path}
		in.out.Emit(past)
		items[i] = report.Item{Path: past.Path, Verb: past.Action, Line: fmt.Sprintf("%-8s %s", past.Action, past.Path)}
	}
	return in.printList(items, under, most)
}

func actionOf(change install.Change) string {
	switch {
	case !change.Old.Exists:
		return "added"
	case !change.New.Exists:
		return "removed"
	}
	return "replaced"
}
