package choice

import (
	"cmp"
	"slices"
	"strings"
	"testing"

	"downloader/db"
)

// offer has one file for each list of tags. famicom is another name for nes.
func offer(own *string, files ...string) Database {
	d := Database{ID: "main", Own: own, Rules: (&db.Database{Dictionary: map[string]int64{"nes": 1, "famicom": 1}}).Filter}
	for _, tags := range files {
		g := Group{Amount: Amount{1, 10}}
		for tag := range strings.FieldsSeq(tags) {
			if tag == "nes" {
				g.Tags, g.Terms = append(g.Tags, db.Tag{Number: 1}), append(g.Terms, []string{"famicom", "nes"})
			} else {
				g.Tags, g.Terms = append(g.Tags, db.Tag{Name: tag}), append(g.Terms, []string{tag})
			}
		}
		d.Groups = append(d.Groups, g)
	}
	return d
}

var files = []string{"console nes", "console snes", "cheats nes", "cheats gba", "arcade", "essential"}

func TestASwitchChangesOnlyItsOwnTerm(t *testing.T) {
	for _, test := range []struct {
		before, terms, after string
		kept                 int
		refusal              string
	}{
		{"", "cheats", "!cheats", 4, ""},
		{"", "cheats cheats", "", 6, ""},
		{"!NES !arcade", "nes", "!arcade", 5, ""},
		{"console", "arcade", "console arcade", 4, ""},
		{"console arcade", "arcade", "console", 3, ""},
		{"console", "console", "console !console", 1, ""}, // Dropping the word would turn everything on.
		{"console", "console console", "console", 3, ""},
		{"console", "nes nes", "console famicom", 4, ""},
		{"!cheats", "gba", "!cheats", 4, "!cheats keeps it out"}, // Naming it would turn everything else off.
		{"all", "arcade", "all !arcade", 5, ""},
		{"!all", "arcade", "arcade", 2, ""},
	} {
		var global *string
		if test.before != "" {
			global = &test.before
		}
		lines, err := Lines(global, []Database{offer(nil, files...)})
		if err != nil {
			t.Fatal(err)
		}
		line, refusal := lines[0], ""
		for name := range strings.FieldsSeq(test.terms) {
			if err := line.Switch(line.Terms[slices.IndexFunc(line.Terms, func(term *Term) bool { return slices.Contains(term.Names, name) })]); err != nil {
				refusal = err.Error()
			}
		}
		if got := *cmp.Or(line.Text(), new("")); got != test.after || line.Total().Files != test.kept || refusal != test.refusal || line.Changed() != (test.before != test.after) {
			t.Errorf("%+v: got %q, %d files, %q", test, got, line.Total().Files, refusal)
		}
	}
}

func TestTheGlobalLineIsOfferedOnlyWhereItHasASay(t *testing.T) {
	for own, want := range map[string][]string{"console": {"main"}, "[MiSTer] !nes": {"", "main"}} {
		lines, err := Lines(nil, []Database{offer(&own, files...)})
		var sections []string
		for _, line := range lines {
			sections = append(sections, line.Section)
		}
		if err != nil || !slices.Equal(sections, want) {
			t.Errorf("%q: the lines are %q: %v", own, sections, err)
		}
	}
}

func TestSwitchingATermOnDoesNotBringBackADefaultThatTheINIOverrides(t *testing.T) {
	offered := offer(nil, files...)
	offered.Rules = func(own, global *string) (*db.Filter, error) {
		return new(db.Database).Filter(own, cmp.Or(global, new("console"))) // The database's default.
	}
	for _, test := range []struct {
		global       *string
		terms, after string
		kept         int
	}{
		{new("!arcade"), "arcade", "all", 6},
		{new(""), "arcade arcade", "", 6},
		{nil, "snes snes", "", 3},
	} {
		lines, err := Lines(test.global, []Database{offered})
		if err != nil {
			t.Fatal(err)
		}
		line := lines[0]
		for name := range strings.FieldsSeq(test.terms) {
			if err := line.Switch(line.Terms[slices.IndexFunc(line.Terms, func(term *Term) bool { return term.Names[0] == name })]); err != nil {
				t.Errorf("%s: %v", test.terms, err)
			}
		}
		if got := *cmp.Or(line.Text(), new("")); got != test.after || line.Total().Files != test.kept {
			t.Errorf("%s: got %q, %d files", test.terms, got, line.Total().Files)
		}
	}
}
