package text

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestWrappingLosesNothingAndFits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		line := rapid.StringOfN(rapid.RuneFrom([]rune("ab /日")), 0, 120, -1).Draw(t, "line")
		width, overflow := rapid.IntRange(8, 40).Draw(t, "width"), Overflow(rapid.IntRange(0, 2).Draw(t, "overflow"))
		rows := Wrap(line, width, 1, overflow)
		if strings.ReplaceAll(strings.Join(rows, ""), " ", "") != strings.ReplaceAll(line, " ", "") {
			t.Fatalf("the rows are %q", rows)
		}
		for _, row := range rows {
			if Width(row) > width && (overflow == BreakAny || len(strings.Fields(row)) > 1) {
				t.Fatalf("%q is too wide", row)
			}
		}
		if elided := Elide(line, width, 2); Width(elided) > width {
			t.Fatalf("%q is too wide", elided)
		}
	})
}

func TestASizeStaysWithItsUnitAndAURLStaysWhole(t *testing.T) {
	rows := Wrap("It needs 1.5 GB from https://example.org/a/b", 12, 1, BreakPaths)
	if want := []string{"It needs", " 1.5 GB from", " https://example.org/a/b"}; !slices.Equal(rows, want) {
		t.Errorf("the rows are %q", rows)
	}
}
