package engine_test

import (
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

func TestEveryCommandSeesAHoldHoweverItReachesAFile(t *testing.T) {
	for how, held := range map[string]string{"a folder": "Real", "a link": "linked/x", "a linked folder": "linked", "a tangle": "other/y"} {
		t.Run(how, func(t *testing.T) {
			w := world(t)
			publish := func(content string) {
				entries := w.Loose(Files{"real/x": content, "other/y": "y"})
				entries["real/x"].Tangle, entries["other/y"].Tangle = []string{"Pair"}, []string{"pair"}
				w.Publish("main", Database{Files: entries})
			}
			publish("1")
			w.Sync()
			w.Write(w.Card, Files{"linked": "-> real"})
			w.Sync("hold", held)
			w.Sync("why", "real/x").Says("it is up to date, and held")
			w.Sync("history", "real/x").Says("Held:\n  " + held + "\n")
			publish("2")
			w.Sync("why", "real/x").Says("it is left alone: held")
			w.Sync()
			w.Holds(Files{"real/x": "1", "other/y": "y", "linked": "-> real"})
		})
	}
}

func TestReleasingAFileInAHeldFolderNamesTheFolder(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a/x": "1", "b/x": "2"})
	w.Sync()
	w.Sync("hold", "a")
	w.Run("release", "a/x").Exits(1).Says("a/x is held with all of a; release that")
	w.Run("release", "b/x").Exits(1).Says("b/x is not held")
	if shown := w.Sync("why", "b/x").Output + w.Sync("history", "b").Output; strings.Contains(strings.ToLower(shown), "held") {
		t.Error(shown)
	}
}
