package config

import (
	"path/filepath"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestSettingAFilterKeepsEveryOtherByte(t *testing.T) {
	const section = "[a]\ndb_url = x\n"
	for _, test := range []struct{ id, filter, before, after string }{
		{"", "!b", "; mine\n[MiSTer]\n  Filter:old ; why\nverbose = 1\n", "; mine\n[MiSTer]\n  Filter: !b ; why\nverbose = 1\n"},
		{"", "!b", "[mister]\r\n   verbose = 1\r\n; next\r\n", "[mister]\r\n   verbose = 1\r\nfilter = !b\r\n; next\r\n"},
		{"", "!b", "[MiSTer]\nfilter = one\n  two\n; between\n  three\n" + section, "[MiSTer]\nfilter = !b\n; between\n" + section},
		{"", "!b", "[MiSTer]\nfilter = one\nfilter = two", "[MiSTer]\nfilter = !b\n"},
		{"", "!b", "[a]\ndb_url = x", section + "[MiSTer]\nfilter = !b\n"},
		{"", "!b", "  [MiSTer]\n  verbose = 1\n\n; next\n  [a]\n  db_url = x\n", "  [MiSTer]\n  verbose = 1\n  filter = !b\n\n; next\n  [a]\n  db_url = x\n"},
		{"", "!b", "", "[MiSTer]\nfilter = !b\n"},
		{"", "", "[MiSTer]\nfilter = old ; why\n" + section, "[MiSTer]\n; why\n" + section},
		{"a", "!b", "[MiSTer]\nfilter = g\n" + section + "filter = own\n", "[MiSTer]\nfilter = g\n" + section + "filter = !b\n"},
	} {
		for name, encode := range map[string]func(string) (string, error){
			"UTF-8": func(s string) (string, error) { return s, nil },
			"UTF-16": func(s string) (string, error) {
				return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().String("\ufeff" + s)
			},
		} {
			before, _ := encode(test.before)
			after, _ := encode(test.after)
			filter := &test.filter
			if test.filter == "" {
				filter = nil
			}
			if edit, err := mustLoad(t, before).WithFilter(test.id, filter); err != nil || string(edit.Content) != after {
				t.Errorf("%s %q: got %q: %v", name, test.before, edit.Content, err)
			}
		}
	}
}

func TestADatabasesFilterIsSetInTheDropInThatNamesIt(t *testing.T) {
	c, err := load(t, map[string]string{defaultName: "", "downloader_a.ini": "[a]\ndb_url = x\nfilter = all\n"})
	if err != nil {
		t.Fatal(err)
	}
	if edit, err := c.WithFilter("a", new("b")); err != nil || filepath.Base(edit.Path) != "downloader_a.ini" || string(edit.Content) != "[a]\ndb_url = x\nfilter = b\n" {
		t.Fatalf("%s: %q: %v", edit.Path, edit.Content, err)
	}
}
