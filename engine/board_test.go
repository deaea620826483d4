package engine_test

import (
	"bytes"
	"path/filepath"
	"strings"
	"testing"

	"downloader/install"
	. "downloader/internal/dev/testworld"
)

const official = "distribution_mister"

func TestNothingTakesAwayWhatTheBoardStartsFrom(t *testing.T) {
	boot := Files{"MiSTer": "firmware", "menu.rbf": "menu"}
	for name, errand := range map[string]func(w *World) Result{
		"uninstall":  func(w *World) Result { return w.Sync("uninstall", official) },
		"a filter":   func(w *World) Result { return w.Sync("--filter", "!all") },
		"a rollback": func(w *World) Result { return w.Sync("rollback") },
		"the publisher": func(w *World) Result {
			w.Publish(official, Database{})
			return w.Sync()
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := world(t)
			w.Configure("", official)
			w.Publish(official, Database{Files: w.Loose(boot.With(Files{"a/x": "1"}))})
			w.Sync()
			errand(w).Says("cannot start without it", "menu.rbf")
			w.Holds(boot)
		})
	}
}

func TestDoctorNoticesALackingBootFile(t *testing.T) {
	w := world(t)
	w.PublishFiles(nil)
	w.Sync("doctor")
	w.Write(w.Card, Files{"linux/linux.img": "system"})
	w.Run("doctor").Exits(1).Says(filepath.Join(w.Card, "MiSTer"), "menu.rbf", "cannot start")
	w.Write(w.Card, Files{"MiSTer": "firmware"})
	w.Run("doctor").Exits(1).Says("1 problem", "menu.rbf")
	w.Write(w.Card, Files{"menu.rbf": "menu"})
	w.Sync("doctor")
}

func TestAPositiveFilterKeepsTheScriptsThatStartAnUpdate(t *testing.T) {
	w := world(t)
	scripts, nes := Files{"Scripts/update.sh": "1", "Scripts/update_all.sh": "2"}, Files{"NES.rbf": "3"}
	w.Configure("", official)
	publishTagged(w, official, map[string]Files{"scripts": scripts.With(Files{"Scripts/wifi.sh": "4"}), "nes": nes})
	for _, c := range []struct {
		filter string
		want   Files
	}{
		{"nes", nes.With(scripts)},
		{"nes !scripts", nes},
		{"nes !essential", nes},
		{"!essential !nes", scripts.With(Files{"Scripts/wifi.sh": "4"})},
	} {
		w.Sync("--filter", c.filter)
		w.Holds(c.want)
	}
}

func TestAFilterThatLetsInWhatThePublisherLeavesOutIsPointedOutOnce(t *testing.T) {
	for filter, warns := range map[string]bool{"!vertical": true, "": true, "!vertical !paid": false, "paid": false, "vertical": false} {
		t.Run(filter, func(t *testing.T) {
			w := world(t)
			publish := func(news Files) {
				publishTagged(w, "main", map[string]Files{"paid": {"beta.mra": "1"}, "vertical": Files{"tall.mra": "2"}.With(news)})
				database := w.Contents(filepath.Join(w.Site.Root, "main.json"))
				w.Serve("main.json", `{"default_options": {"filter": "[mister] !paid"}, `+database[1:])
			}
			publish(nil)
			w.Configure("[main]\ndb_url = " + w.Site.URL + "/main.json\nfilter = " + filter)
			for _, args := range [][]string{{"--dry-run"}, nil} {
				if out := w.Sync(args...).Output; strings.Contains(out, "add !paid to the filter") != warns {
					t.Fatal(out)
				}
			}
			publish(Files{"new.mra": "3"})
			if out := w.Sync().Output; strings.Contains(out, "lets in") {
				t.Fatal(out)
			}
		})
	}
}

func TestAWarningAboutTheFilterIsRepeatedAfterManyFiles(t *testing.T) {
	w := world(t)
	w.PublishFiles(Many("a", 20, 10))
	out := w.Sync("--filter", "!cheets").Output
	if last := strings.LastIndex(out, "cheets"); last < strings.LastIndex(out, "+ a/") {
		t.Fatal(out)
	}
}

func TestAFilterThatAnEarlierReleaseAppliedIsAppliedAgain(t *testing.T) {
	w := world(t)
	w.Configure("filter = nes", official)
	publishTagged(w, official, map[string]Files{"nes": {"NES.rbf": "1"}})
	w.Sync()
	card, err := install.Open(t.Context(), install.Layout{Base: w.Card})
	w.Must(err)
	state := card.Head.Databases[official]
	state.Memo = bytes.Replace(state.Memo, []byte(`,"rules":1`), nil, 1)
	w.Must(card.Save())
	card.Close()
	if w.Sync().Hits.Bytes() == 0 {
		t.Fatal("the database was taken for unchanged")
	}
	checkSettled(w)
}
