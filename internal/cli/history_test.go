package cli_test

import (
	"path/filepath"
	"testing"
)

func TestHistoryNamesCoresAndCountsLargeFolders(t *testing.T) {
	w := updatedOnce(t)
	w.Sync("history").Says("43 files\n  removed  _Console/NES_1.rbf\n  added    _Console/NES_2.rbf\n  replaced MiSTer.txt\n  Cheats/: 40 replaced\nRun 1", "--verbose")
	has(w, w.Sync("history", "--verbose"), 40, "replaced Cheats/")
	has(w, w.Sync("history", "--json"), 43+43, `"history_change"`)
}

func TestHistoryOfAPath(t *testing.T) {
	w := updatedOnce(t)
	w.Sync("hold", "docs", "Cheats/NES")
	lacks(w, w.Sync("history", "cheats").Says("Cheats/NES/: 10 replaced", "Cheats/GBA/: 30 added", "Held:\n  Cheats/NES"), "NES_", "docs")
	has(w, w.Sync("history", "Cheats/GBA"), 30, "replaced Cheats/GBA/")
	lacks(w, w.Sync("history", filepath.Join(w.Card, "_Console/NES_2.rbf")).Says("removed  _Console/NES_1.rbf", "Run 1"), "Cheats", "Held")
	lacks(w, w.Sync("history", "docs/same").Says("Run 1", "Held:\n  docs"), "Run 2")
	w.Sync("history", "Cheat").Says("No run on record has changed Cheat.")
	w.Run("history", "../x").Exits(1).Says("is not a path under")
}
