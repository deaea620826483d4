package menu

import (
	"cmp"
	"fmt"
	"path"
	"time"

	"downloader/internal/names/text"
)

// The Past is what can be undone or released.
type Past struct {
	Changes []Change // in the order in which they are offered
	Held    []string
}

// A Change is the last one to a file, or to many files of one folder.
type Change struct {
	Path   string
	Action string // "added", "replaced" or "removed"; "" for a folder
	Files  int
	Time   time.Time
}

var marks = map[string]string{"added": "+ ", "replaced": "~ ", "removed": "- ", "": "* "}

func (m *model) undo() {
	load(m, "Undo", m.program.Past, func(past Past) {
		var items []item
		if len(past.Changes) > 0 {
			items = append(items, item{label: "The whole last update", detail: "Put back all that it changed.", act: func() { m.propose("Undo", "Undo the last update?", m.program.Rollback()) }})
		}
		if len(past.Held) > 0 {
			items = append(items, item{label: "Held paths", figure: fmt.Sprint(len(past.Held)), detail: "What you undo is held: updates leave it alone until you release it.", act: func() { m.held(past.Held) }})
		}
		for _, change := range past.Changes {
			items = append(items, m.changeItem(change))
		}
		if len(items) == 0 {
			m.show("Undo", []string{"No update has changed anything yet."})
			return
		}
		m.open(&page{title: "Undo", items: items})
	})
}

func (m *model) changeItem(change Change) item {
	name, what := path.Base(change.Path), change.Action+" in "+path.Dir(change.Path)
	if change.Action == "" {
		name, what = change.Path+"/", text.Count(change.Files, "file")+" changed"
	}
	return item{
		label: marks[change.Action] + name, figure: change.Time.Format("Jan _2"), isPath: true,
		detail: change.Time.Format("2006-01-02 15:04") + ", " + what,
		act:    func() { m.propose("Undo", "Undo this change?", m.program.Rollback(change.Path)) },
	}
}

func (m *model) held(paths []string) {
	release := func(what string, paths ...string) func() {
		return func() {
			m.ask("Release?", []string{"The next update may replace or remove " + what + "."}, func() { m.carryOut("Release", m.program.Release(paths...)) })
		}
	}
	items := []item{{label: "Release all", detail: "Let updates in again.", act: release(text.Count(len(paths), "held path"))}}
	for _, held := range paths {
		items = append(items, item{label: "= " + held, detail: held, isPath: true, act: release(held, held)})
	}
	m.open(&page{title: "Held paths", items: items})
}

// A Database is one that is set up or installed.
type Database struct {
	ID, Description string
	Files           int
	Bytes           int64
	Updated         time.Time // when a run last changed its files; zero if none on record has
}

func (m *model) databases() {
	load(m, "Databases", m.program.Databases, func(databases []Database) {
		p := &page{title: "Databases"}
		for _, d := range databases {
			updated := "no update on record"
			if !d.Updated.IsZero() {
				updated = "updated " + d.Updated.Format("2006-01-02")
			}
			detail := text.Count(d.Files, "file") + ", " + updated
			p.items = append(p.items, item{label: d.ID, figure: text.Bytes(d.Bytes), detail: detail, act: func() {
				m.show(d.ID, []string{cmp.Or(d.Description, d.ID), text.Bytes(d.Bytes) + " in " + detail},
					item{label: "Uninstall", act: func() { m.propose("Uninstall", "Uninstall "+d.ID+"?", m.program.Uninstall(d.ID)) }})
			}})
		}
		p.items = append(p.items, m.backItem())
		m.open(p)
	})
}
