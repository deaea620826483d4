package ini

import (
	"testing"

	"pgregory.net/rapid"
)

var awkward = rapid.StringOfN(rapid.RuneFrom([]rune("ab #;%\"'=:[]\n\t\u00a0é")), 0, 12, -1)

func valueIn(t *rapid.T, content []byte) string {
	file, err := Parse("", content, Keys{})
	if pairs := file.Pairs("db"); err != nil || len(pairs) != 1 {
		t.Fatalf("%q is read as %+v: %v", content, file.Sections, err)
	}
	return Unquote(file.Pairs("db")[0].Value)
}

func TestAValueIsReadBackAsItWasWrittenOrIsRefused(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		value := awkward.Draw(t, "value")
		var b Builder
		b.Section("db")
		b.Set("key", value)
		built, buildErr := b.Bytes()
		old, _ := Parse("", []byte("[db]\nkey = old ; a comment\n"), Keys{})
		edited, editErr := old.With("db", "key", &value)
		if (buildErr == nil) != (editErr == nil) || buildErr != nil && Writable(value) == value {
			t.Fatalf("building: %v; editing: %v", buildErr, editErr)
		}
		if buildErr == nil && (valueIn(t, built) != value || valueIn(t, edited) != value) {
			t.Fatalf("it is written as %q and %q", built, edited)
		}
	})
}

func TestWritableProseIsNeverRefused(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		if _, err := escape("db", "key", Writable(awkward.Draw(t, "prose"))); err != nil {
			t.Fatal(err)
		}
	})
}
