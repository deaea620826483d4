package fileop

import (
	"os"
	"testing"
	"time"

	"golang.org/x/sys/windows"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// setUp makes the files old and new, and puts pause in place of the clock.
func setUp(t *testing.T, pause func(time.Duration)) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("old", []byte("1"), 0o666))
	must(t, os.WriteFile("new", []byte("2"), 0o666))
	sleep, vain = pause, vainWaits{}
	t.Cleanup(func() { sleep = time.Sleep })
}

func isReadOnly(t *testing.T, path string) bool {
	info, err := os.Stat(path)
	must(t, err)
	return info.Mode()&0o200 == 0
}

func replace() error { return Rename("new", "old") }
func remove() error  { return Remove("old") }

func TestAnOpenFileIsWaitedFor(t *testing.T) {
	for name, c := range map[string]struct {
		open string
		call func() error
		left string
	}{
		"the source of a rename": {"new", replace, "2"},
		"the target of a rename": {"old", replace, "2"},
		"a removal":              {"old", remove, ""},
	} {
		t.Run(name, func(t *testing.T) {
			var held *os.File
			pauses := 0
			setUp(t, func(time.Duration) {
				pauses++
				if pauses == 3 {
					must(t, held.Close())
				}
			})
			held, err := os.Open(c.open)
			must(t, err)
			must(t, c.call())
			if left, _ := os.ReadFile("old"); pauses != 3 || string(left) != c.left {
				t.Errorf("%d pauses left %q", pauses, left)
			}
		})
	}
}

func TestWaitingHasAnEnd(t *testing.T) {
	var waited time.Duration
	setUp(t, func(pause time.Duration) { waited += pause })
	must(t, os.Chmod("old", 0o444))
	held, err := os.Open("old")
	must(t, err)
	defer held.Close()
	for range mostVainWaits {
		if replace() == nil || remove() == nil {
			t.Fatal("an open file was changed")
		}
	}
	if waited != mostVainWaits*patience || !isReadOnly(t, "old") {
		t.Errorf("waited %v; still read-only: %t", waited, isReadOnly(t, "old"))
	}
	waited, vain.last = 0, vain.last.Add(-time.Hour)
	if remove() == nil || waited != patience {
		t.Errorf("an hour later it waited %v", waited)
	}
}

func TestLastingErrorsAreNotWaitedFor(t *testing.T) {
	setUp(t, func(time.Duration) { t.Fatal("it waited") })
	must(t, os.MkdirAll("full/inner", 0o777))
	if Remove("absent") == nil || Remove("full") == nil || Rename("absent", "old") == nil || Rename("new", "full") == nil {
		t.Error("an impossible step succeeded")
	}
}

func TestReadOnlyFiles(t *testing.T) {
	setUp(t, func(time.Duration) {})
	must(t, os.Chmod("old", 0o444))
	must(t, os.Chmod("new", 0o444))
	must(t, Sync("new"))
	must(t, replace())
	if data, _ := os.ReadFile("old"); string(data) != "2" || !isReadOnly(t, "old") {
		t.Errorf("it holds %q; read-only: %t", data, isReadOnly(t, "old"))
	}
	must(t, remove())
}

// Wine lets root change a read-only file, so this looks at the attribute itself while a step waits.
func TestTheAttributeIsLiftedForEachStep(t *testing.T) {
	for name, call := range map[string]func() error{"rename": replace, "remove": remove, "sync": func() error { return Sync("old") }} {
		t.Run(name, func(t *testing.T) {
			var held windows.Handle
			lifted := false
			setUp(t, func(time.Duration) {
				lifted = !isReadOnly(t, "old")
				must(t, windows.CloseHandle(held))
			})
			must(t, os.Chmod("old", 0o444))
			held, err := windows.CreateFile(windows.StringToUTF16Ptr("old"), windows.GENERIC_READ, 0, nil, windows.OPEN_EXISTING, 0, 0)
			must(t, err)
			must(t, call())
			if !lifted {
				t.Error("the file stayed read-only")
			}
		})
	}
}
