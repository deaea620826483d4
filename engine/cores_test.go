package engine_test

import (
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

// builds are two versions each of a core that no tangle ties together.
var builds = map[string][2]string{
	"dated":    {"c/NES_20260101.rbf", "c/NES_20260202a.rbf"},
	"undated":  {"c/board_20260101.rbf", "c/board.rbf"},
	"arcade":   {"c/Arcade-Pong_20220101.rbf", "c/Pong_20260101.rbf"},
	"unstable": {"c/Zed_unstable_20260101_0a1b2c.rbf", "c/Zed_unstable_20260202_3d4e5f.rbf"},
	"DB9":      {"c/Yon_20260101_0a1b2c3_DB9.rbf", "c/Yon_20260202_4d5e6f7_DB9.rbf"},
}

func TestEveryCommandAgreesOnTheVersionsOfACore(t *testing.T) {
	for kind, names := range builds {
		t.Run(kind, func(t *testing.T) {
			w, old, next := world(t), Files{names[0]: "old"}, Files{names[1]: "new"}
			w.PublishFiles(old)
			w.Sync()
			w.PublishFiles(next)

			w.Sync("hold", names[0])
			w.Sync()
			w.Holds(old)
			w.Sync("why", names[1]).Says("held")
			w.Sync("release", names[1])

			w.Site.SetFaults(&Fault{Match: names[1], Status: 404})
			w.Run().Exits(20)
			w.Holds(old)
			w.Site.SetFaults()
			w.Sync()
			w.Holds(next)

			w.Sync("history", names[0]).Says(names[1])
			w.Sync("history", names[1]).Says(names[0])
			w.Sync("rollback", names[1])
			w.Holds(old)

			w.Sync("release", "--all")
			w.Sync()
			w.Write(w.Card, old)
			w.Sync("tidy")
			w.Holds(next)
		})
	}
}

func TestACoreOfAnotherBuildOrFolderIsNoVersion(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"c/X_20260101.rbf": "1", "c/X_unstable_20260101_0a1b2c.rbf": "2", "arcade/X_20260101.rbf": "3"})
	w.Sync()
	others := Files{"c/X_unstable_20260202_3d4e5f.rbf": "5", "arcade/X_20260202.rbf": "6"}
	w.PublishFiles(others.With(Files{"c/X_20260202.rbf": "4"}))
	w.Sync()
	if shown := w.Sync("history", "c/X_20260202.rbf").Output; strings.Contains(shown, "unstable") || strings.Contains(shown, "arcade/") {
		t.Error(shown)
	}
	w.Sync("rollback", "c/X_20260202.rbf")
	w.Holds(others.With(Files{"c/X_20260101.rbf": "1"}))

	others = Files{"c/X_unstable_20260303_6a7b8c.rbf": "8", "arcade/X_20260303.rbf": "9"}
	w.PublishFiles(others.With(Files{"c/X_20260303.rbf": "7"}))
	w.Sync()
	mine := Files{"c/X_20250101_0a1b2c3_DB9.rbf": "mine"}
	w.Write(w.Card, mine)
	w.Sync("release", "--all")
	w.Sync("tidy")
	w.Holds(others.With(mine).With(Files{"c/X_20260101.rbf": "1"}))
}

func TestUndoingACoreThatMovedBringsBackTheOldOneByEitherName(t *testing.T) {
	for _, named := range []string{"a/X_20260101.rbf", "b/X_20260202.rbf"} {
		w, old := New(t), Files{"a/X_20260101.rbf": "1"}
		w.PublishFiles(old)
		w.Sync()
		w.PublishFiles(Files{"b/X_20260202.rbf": "2"})
		w.Sync()
		w.Sync("rollback", named)
		w.Holds(old)
	}
}

func TestDoctorNamesEachCoreThatHidesAnother(t *testing.T) {
	w := world(t)
	w.Configure("", "main", "fork")
	w.PublishFiles(Files{"c/riders.rbf": "1", "c/X_20260101.rbf": "2", "c/Y_20260101.rbf": "3", "menu/Z.rbf": "4", "c/W_20260101.rbf": "7"})
	w.Publish("fork", Database{Files: w.Loose(Files{"c/riders_20240101.rbf": "5", "elsewhere/Z_20260101.rbf": "6", "c/W_20260202.rbf": "8"})})
	w.Write(w.Card, Files{"c/X_unstable_20200101_0a1b2c.rbf": "mine", "c/Y_20200101.rbf": "older"})
	w.Sync()
	shown := w.Sync("doctor").Says("c/riders_20240101.rbf\n  It hides riders.rbf of main", "It is from fork", "It hides W_20260101.rbf",
		"c/X_unstable_20200101_0a1b2c.rbf\n  It hides X_20260101.rbf").Output
	if strings.Count(shown, "It hides") != 3 {
		t.Error(shown)
	}
}

func TestAnUpdateDoesNotAdviseTidyingACoreThatIsHeld(t *testing.T) {
	w := world(t)
	w.Write(w.Card, Files{"c/X_20240101.rbf": "mine"})
	w.PublishFiles(Files{"c/X_20260101.rbf": "1"})
	w.Sync().Says("tidy")
	w.Sync("hold", "c/X_20260101.rbf")
	w.PublishFiles(Files{"c/X_20260202.rbf": "2"})
	if shown := w.Sync().Output; strings.Contains(shown, "tidy") {
		t.Error(shown)
	}
}

func TestUndatedCoresOfOneNameInTwoFoldersAreStrangers(t *testing.T) {
	w := world(t)
	w.Configure("", "main", "other")
	w.PublishFiles(Files{"a/board.rbf": "1"})
	w.Publish("other", Database{Files: w.Loose(Files{"b/board.rbf": "2"})})
	w.Sync()
	w.Sync("hold", "b/board.rbf")
	w.PublishFiles(Files{})
	w.Publish("other", Database{Files: w.Loose(Files{"b/board.rbf": "3"})})
	w.Sync()
	w.Holds(Files{"b/board.rbf": "2"})
	w.Sync("rollback", "b/board.rbf")
	w.Holds(Files{})
}
