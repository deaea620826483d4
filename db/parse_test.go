package db_test

import (
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"unicode/utf16"

	"downloader/db"
	"downloader/internal/dev/testworld"
	"downloader/internal/names/relpath"
)

const sum = `"hash": "C4CA4238A0B923820DCC509A6F75849B", "size": 1`

var public = db.Origin{URL: &url.URL{Scheme: "https", Host: "example.test", Path: "/db/main.json"}}

func parse(text string) (*db.Database, error) {
	return db.Parse(strings.NewReader(text), int64(len(text)), public)
}

func document(id, fields string) string {
	return fmt.Sprintf(`{"db_id": %q, "timestamp": 1, "folders": {}, "files": {}, %s}`, id, fields)
}

func onlyEntry(t *testing.T, text string) (*db.Listing, *db.Entry) {
	t.Helper()
	d, err := parse(text)
	if err != nil || len(d.Loose.Entries) != 1 {
		t.Fatalf("%.200q: %v", text, err)
	}
	return d.Loose, &d.Loose.Entries[0]
}

func TestProtectedPaths(t *testing.T) {
	const nobody, official, anybody = "", "distribution_mister", "distribution_mister other"
	for who, paths := range map[string][]string{
		nobody: {
			"", "/a", ".a", "./a", "a/../b", "a//b", "a/./b", "a/", `a\b`, "a\nb", "a\u009bb", "C:/a", "a/.../b",
			"MiSTer.ini", "mister.INI.", "MiSTer.ini ", "MiSTer.ini/x", "miſter.ini", "MISTER~1.INI", "MiSTer_alt_3.ini", "MiSTer.new",
			"downloader.ini", "Downloader_x.ini", "downloader/x.ini", "linux/linux.img", "linux./x", "linux", "screenshots/x", "savestates/x", "saves/x",
			"Scripts/.downloader-new-x", "games/.Downloader-twins/x",
			"Scripts/.config/downloader/state/head", "Scripts/.config/downloader./downloader.json", "Scripts/.config/downloader/x.log",
			"Scripts/.config/downloader-go/downloader", "Scripts/update-all-go.sh", strings.Repeat("a", 4097), strings.Repeat("a/", 64) + "a",
		},
		official: {"MiSTer", "menu.rbf", "Scripts/update.sh", "linux/glow", "Scripts/.config/downloader/cacert.pem", "Scripts/.config/downloader/downloader_bin"},
		anybody:  {"a/MiSTer.ini", "MiSTer_example.ini", "a/ b..c#%&+", "_M.I.A./x", "linux/gamecontrollerdb/gamecontrollerdb_user.txt", "linuxx/a", "Scripts/.config/x/y"},
	} {
		for _, path := range paths {
			for id := range strings.FieldsSeq(anybody) {
				key, _ := json.Marshal(path)
				_, entry := onlyEntry(t, document(id, fmt.Sprintf(`"files": {%s: {%s, "url": "x"}}`, key, sum)))
				if allowed := strings.Contains(who, id); allowed != (entry.Problem == nil) {
					t.Errorf("%s writing %.40q: %v", id, path, entry.Problem)
				}
			}
		}
	}
	if _, entry := onlyEntry(t, document("x", `"files": {"saves/x": {`+sum+`, "url": "x", "overwrite": false}}`)); entry.Problem != nil {
		t.Errorf("a save that is not overwritten: %v", entry.Problem)
	}
}

func TestURLs(t *testing.T) {
	for written, want := range map[string]string{
		"https://h.test/a%2Fb c/é?q=a b": "https://h.test/a%2Fb%20c/%C3%A9?q=a%20b",
		"https://h.test/100%.txt":        "https://h.test/100%25.txt",
		"../x":                           "https://example.test/x",
		"/etc/passwd":                    "https://example.test/etc/passwd",
		"file:///etc/passwd":             "", "ftp://h.test/x": "", "http://localhost/x": "", "http://[::1]/x": "", "//127.1/x": "",
	} {
		listing, entry := onlyEntry(t, document("x", fmt.Sprintf(`"files": {"a": {%s, "url": %q}}`, sum, written)))
		if refused := entry.Problem != nil; refused != (want == "") || !refused && listing.URL(entry) != want {
			t.Errorf("%s became %s (%v), want %q", written, listing.URL(entry), entry.Problem, want)
		}
	}
}

// A patch is held in memory whole, so its file's size must bound what it may declare.
func TestAPatchMustBeShorterThanItsFile(t *testing.T) {
	const hash = "0123456789abcdef0123456789abcdef"
	for size, want := range map[int64]int{999: 1, 1000: 0, 1 << 40: 0, 0: 0, -1: 0} {
		patch := fmt.Sprintf(`{"url": "p", "size": %d, "from_hash": %q, "from_size": 1000}`, size, hash)
		_, entry := onlyEntry(t, document("x", fmt.Sprintf(`"files": {"a": {"hash": %q, "size": 1000, "url": "a", "patches": [%s]}}`, hash, patch)))
		if got := len(entry.Frames.All()); got != want {
			t.Errorf("of a patch of %d bytes it kept %d, want %d", size, got, want)
		}
	}
}

func encodeUTF16(s string, mark bool) string {
	var out []byte
	if mark {
		s = "\ufeff" + s
	}
	for _, unit := range utf16.Encode([]rune(s)) {
		out = append(out, byte(unit), byte(unit>>8))
	}
	return string(out)
}

var plain = document("x", `"base_files_url": "f/", "tag_dictionary": [], "zips": null, "files": {"Café": {"size": 9}, "Caf\u00e9": {`+sum+`, "url": null, "size": 1.0}}`)

func TestDatabasesAsPeopleSaveThem(t *testing.T) {
	for name, text := range map[string]string{
		"plain": plain, "a byte-order mark": "\ufeff" + plain, "UTF-16": encodeUTF16(plain, true), "unmarked UTF-16": encodeUTF16(plain, false),
		"padded": "\r\n " + plain + "\r\n", "zipped": testworld.Zip(testworld.Files{"d/": "", "d/db.json": "\ufeff" + plain, "__MACOSX/d/._db.json": "x"}),
	} {
		listing, entry := onlyEntry(t, text)
		if got := listing.URL(entry) + " " + entry.Content.MD5.String(); entry.Problem != nil || got != "https://example.test/db/f/Caf%C3%A9 c4ca4238a0b923820dcc509a6f75849b" {
			t.Errorf("%s: %s, %v", name, got, entry.Problem)
		}
	}
}

func TestRefusedDatabases(t *testing.T) {
	for phrase, text := range map[string]string{
		"is empty": " \n", "HTML": "<html>", "starts with": "404: Not Found", "cut short": plain[:40], "more text follows": plain + plain,
		"not valid JSON": `{"a": 1,}`, "timestamp is missing": `{"db_id": "x", "files": {}, "folders": {}}`,
		"archives is not an object": document("x", `"archives": "none"`), "not UTF-8": document("x", "\"files\": {\"Caf\xe9\": {}}"),
		"zip of 2 files": testworld.Zip(testworld.Files{"a": plain, "b": plain}), "damaged or incomplete zip": testworld.Zip(testworld.Files{"a": plain})[:50],
		"limit of 64 levels":         document("x", `"x": `+strings.Repeat("[", 64)+strings.Repeat("]", 64)),
		"limit of 8 MiB":             document("x", `"x": "`+strings.Repeat("x", 20<<20)+`"`),
		"limit of 4,096 items":       document("x", `"files": {"a": {"tags": [`+strings.Repeat("1,", 5000)+`1]}}`),
		"limit of 2,000,000 entries": document("x", `"folders": {`+strings.Repeat(`"a":{},`, 2_000_000)+`"a":{}}`),
	} {
		if _, err := parse(text); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("want an error with %q, got %v", phrase, err)
		}
	}
	if _, err := db.Parse(blanks{}, db.MaxBytes+1, public); err == nil || !strings.Contains(err.Error(), "limit of 256 MiB") {
		t.Errorf("an oversized database gave %v", err)
	}
}

type blanks struct{}

func (blanks) ReadAt(p []byte, _ int64) (int, error) {
	return copy(p, strings.Repeat(" ", len(p))), nil
}

func TestWhichFilterApplies(t *testing.T) {
	for _, test := range []struct {
		section, byDefault, global *string
		want                       string
	}{
		{nil, nil, nil, ""},
		{nil, new("d"), nil, "d"},
		{nil, new("d"), new("g"), "g"},
		{nil, new("d"), new(""), ""},
		{nil, new("[MiSTer] !d"), new("g"), "g !d"},
		{nil, new("[MiSTer] !d"), nil, "!d"},
		{new(""), new("d"), new("g"), ""},
		{new("s [mister]"), new("d"), new("G h"), "s g h"},
	} {
		options := `"x": 0`
		if test.byDefault != nil {
			options = fmt.Sprintf(`"default_options": {"filter": %q}`, *test.byDefault)
		}
		d, err := parse(document("x", options))
		if err != nil {
			t.Fatal(err)
		}
		if filter, err := d.Filter(test.section, test.global); err != nil || filter.Text != test.want {
			t.Errorf("got %+v, %v; want %q", filter, err, test.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(plain, "a !b")
	f.Add(encodeUTF16(plain, true), "[mister] all")
	f.Add(testworld.Zip(testworld.Files{"db.json": plain}), "!all")
	f.Add(document("x", `"tag_dictionary": {"a": 1}, "linux": {`+sum+`, "url": "l", "version": "1"}, "zips": {"z": {"kind": "extract_all_contents", "description": "",
		"target_folder_path": "|g/", "contents_file": {`+sum+`, "url": "z"}, "internal_summary": {"files": {"|g/a": {`+sum+`, "zip_id": "z", "tags": [1, "b"], "backup": "g/b"}}}}}`), "a")
	f.Add(document("x", `"files": {"a": {`+sum+`, "url": "a", "zstd": {"url": "z", "size": 1}, "patches": [{"url": "p", "size": 1, "from_hash": "", "from_size": 1}, 2]}}`), "")
	f.Fuzz(func(t *testing.T, text, terms string) {
		d, err := parse(text)
		if err != nil {
			return
		}
		entries := d.Loose.Entries
		for _, archive := range d.Archives {
			if archive.Inline != nil {
				entries = append(entries, archive.Inline.Entries...)
			}
		}
		filter, filterErr := d.Filter(&terms, nil)
		for _, e := range entries {
			if filterErr == nil {
				filter.Judge(e.Tags)
			}
			if e.Problem == nil && (relpath.Check(e.Path) != nil || e.Content.Size < 0 || relpath.Key(e.Path) == "mister.ini") {
				t.Fatalf("accepted %+v", e)
			}
		}
	})
}

func BenchmarkParse(b *testing.B) {
	for _, count := range []int{20_000, 200_000} {
		var files strings.Builder
		for i := range count {
			fmt.Fprintf(&files, `"Cheats/System%d/Game number %d (Europe).zip": {%s, "tags": [22, 262, %d]},`, i%20, i, sum, i%20)
		}
		text := document("x", `"base_files_url": "f/", "files": {`+files.String()+`"last": null}`)
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			for b.Loop() {
				if _, err := parse(text); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
