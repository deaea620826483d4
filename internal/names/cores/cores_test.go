package cores

import "testing"

func TestNames(t *testing.T) {
	for file, want := range map[string]string{
		"_Console/NES_20260101.rbf":           "nes/ 20260101",
		"_Console/NES_20260101a.RBF":          "nes/ 20260101a",
		"board.rbf":                           "board/ ",
		"cores/Arcade-X_20220101.rbf":         "x/ 20220101",
		"X_unstable_20260101_0a1b2c.rbf":      "x/unstable 20260101",
		"X_20260101_0a1b2c3_DB9.rbf":          "x/db9 20260101",
		"X_20260101_DB9.rbf":                  "x/db9 20260101",
		"X_20260101_0a1b2c3.rbf":              "x/snapshot 20260101",
		"NES_LLAPI_20260101.rbf":              "nes_llapi/ 20260101",
		"Apple_II_2026.rbf":                   "apple_ii_2026/ ",
		"_Console/NES_20260101.rbf/notes.txt": " ",
		"NES_20260101.mra":                    " ",
	} {
		if core := Parse(file); core.Family()+" "+core.Date != want {
			t.Errorf("%s is %+v, want %q", file, core, want)
		}
	}
}

func TestWhichSupersedesAndWhichIsLoaded(t *testing.T) {
	for _, c := range []struct {
		one, other        string
		supersedes, hides bool
	}{
		{"X_20260202.rbf", "X_20260101.rbf", true, true},
		{"X_20260101.rbf", "X_20260101a.rbf", false, false},
		{"X.rbf", "X_20260101.rbf", true, false},
		{"X_20260101.rbf", "X.rbf", false, true},
		{"X_20260101.rbf", "Arcade-X_20220101.rbf", true, true},
		{"Arcade-1942_20220101.rbf", "1942_20260101.rbf", false, true},
		{"X_unstable_20200101_0a1b2c.rbf", "X_20260101.rbf", false, true},
		{"X_20260202.rbf", "X_20260101_0a1b2c3_DB9.rbf", false, true},
		{"X_unstable_20260202_0a1b2c.rbf", "X_unstable_20260101_ffffff.rbf", true, true},
		{"X_unstable_20260101_ffffff.rbf", "X_unstable_20260101_0a1b2c.rbf", false, true},
		{"Y_20260202.rbf", "X_20260101.rbf", false, false},
		{"menu.rbf", "menu_20260101.rbf", false, false},
		{"menu_20260101.rbf", "menu.rbf", false, false},
	} {
		if one, other := Parse(c.one), Parse(c.other); one.Supersedes(other) != c.supersedes || one.Hides(other) != c.hides {
			t.Errorf("%s supersedes %s: %t, and hides it: %t", c.one, c.other, one.Supersedes(other), one.Hides(other))
		}
	}
}
