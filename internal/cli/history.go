package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"downloader/engine"
	"downloader/install"
	"downloader/internal/cli/command"
	"downloader/internal/cli/report"
	"downloader/internal/names/text"
)

// How much the history lists unless asked for all.
const (
	shownOfEach   = 12  // runs, holds, and the cores and other files of an earlier run
	shownOfNewest = 100 // the cores of the newest run, which is the one to be undone, and the files under a path
)

type (
	pastRun struct {
		Run     int64    `key:"run"`
		Time    string   `key:"time"`
		Kind    string   `key:"kind"`
		DBs     []string `key:"dbs"`
		Changes int      `key:"changes"`
	}
	pastChange struct {
		Run    int64  `key:"run"`
		DB     string `key:"db"`
		Action string `key:"action"`
		Path   string `key:"path"`
	}
)

func (pastRun) Name() string    { return "history_run" }
func (pastChange) Name() string { return "history_change" }

type historyOptions struct{ *command.Session }

func historyCommand(s *command.Session) *cobra.Command {
	o := &historyOptions{Session: s}
	return &cobra.Command{
		Use:   "history [PATH]",
		Short: "list recent runs and held paths",
		Long: `Lists what recent runs changed, newest first. A large folder is shown as a count.
With a path, it lists only changes at or under it, or to other versions of that core.
--verbose lists every run and every file.`,
		Example: "_Console",
		Args:    cobra.MaximumNArgs(1),
		RunE:    s.Runs(o.run),
	}
}

func (o *historyOptions) run(ctx context.Context, args []string) error {
	return o.Look(ctx, nil, func(e *engine.Engine) error {
		under, records, err := e.History(cmp.Or(args...))
		if err != nil {
			return err
		}
		held, err := e.Held(under)
		if err != nil {
			return err
		}
		runs, most, counted := 0, shownOfNewest, false
		for record, err := range records {
			if err != nil {
				return err
			}
			runs++
			if runs > shownOfEach && !o.ShowsAll() {
				o.Out.Printf("Earlier runs are shown with --verbose.")
				break
			}
			counted = o.printRun(record, under, most) || counted
			if under == "" {
				most = shownOfEach
			}
		}
		switch {
		case runs == 0 && under != "":
			o.Out.Printf("No run on record has changed %s. The search command finds a path.", under)
		case runs == 0:
			o.Out.Printf("No run has changed anything yet.")
		}
		if o.printHolds(held, under) || counted {
			o.Out.Printf("history FOLDER looks inside one, and --verbose lists every file.")
		}
		return nil
	})
}

// printList reports whether it gave a count in place of some items.
func (o *historyOptions) printList(items []report.Item, under string, most int) (counted bool) {
	if !o.ShowsAll() {
		return o.Out.Outline(items, under, most)
	}
	report.SortItems(items)
	for _, item := range items {
		o.Out.Printf("  %s", item.Line)
	}
	return false
}

func (o *historyOptions) printHolds(held []string, under string) (counted bool) {
	var items []report.Item
	for _, path := range held {
		o.Out.Emit(heldPath{path})
		items = append(items, report.Item{Path: path, Verb: "held", Line: path})
	}
	if len(items) > 0 {
		o.Out.Printf("Held:")
	}
	return o.printList(items, under, shownOfEach)
}

func (o *historyOptions) printRun(record *install.Record, under string, most int) (counted bool) {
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
	o.Out.Answer(run, "Run %d, %s: %s of %s, %s", run.Run, record.Time.Format("2006-01-02 15:04"), run.Kind, strings.Join(run.DBs, ", "), text.Count(run.Changes, "file"))
	items := make([]report.Item, len(changes))
	for i, change := range changes {
		past := pastChange{run.Run, change.Source.Database, actionOf(change), change.Path}
		o.Out.Emit(past)
		items[i] = report.Item{Path: past.Path, Verb: past.Action, Line: fmt.Sprintf("%-8s %s", past.Action, past.Path)}
	}
	return o.printList(items, under, most)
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
