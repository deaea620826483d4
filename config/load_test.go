package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"downloader/internal/names/ini"
)

// load writes the files into a new folder and reads its downloader.ini.
func load(t *testing.T, files map[string]string, env ...string) (*Config, error) {
	t.Helper()
	dir := t.TempDir()
	for name, data := range files {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(data), 0o666)); err != nil {
			t.Fatal(err)
		}
	}
	return Load(Sources{Path: filepath.Join(dir, defaultName), Getenv: environment(env...)})
}

func environment(pairs ...string) func(string) string {
	return func(name string) string {
		for _, pair := range pairs {
			if value, found := strings.CutPrefix(pair, name+"="); found {
				return value
			}
		}
		return ""
	}
}

func mustLoad(t *testing.T, ini string, env ...string) *Config {
	t.Helper()
	c, err := load(t, map[string]string{defaultName: ini}, env...)
	if err != nil {
		t.Fatalf("%q: %v", ini, err)
	}
	return c
}

func inUTF16(s string) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + s)) {
		out = append(out, byte(unit>>8), byte(unit))
	}
	return string(out)
}

const clean = "[MiSTer]\nfilter = nes !snes\n\n[main]\ndescription = Café\ndb_url = 'http://h.test/a%20b#c'\n"

var variants = map[string]string{
	"clean":             clean,
	"a mark and CRLF":   "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
	"CR":                strings.ReplaceAll(clean, "\n", "\r"),
	"UTF-16":            inUTF16(clean),
	"Windows-1252":      strings.NewReplacer("é", "\xe9", "= '", "= \x91", "'\n", "\x92\n").Replace(clean),
	"case and padding":  strings.NewReplacer("filter = ", "FILTER\u00a0:\t“", "!snes", "!snes” ; mine", "[main]", " [ Main ] # x").Replace(clean),
	"a continued value": strings.Replace(clean, " !snes", "\n ; why\n  !snes", 1),
	"stray indents":     strings.NewReplacer("db_url", "  db_url", "[main]", "\t[main]").Replace(clean),
	"two MiSTers":       "[mister]\nverbose = no\n" + clean,
	"inheritance":       "[DEFAULT]\ndescription = Café\n" + strings.Replace(clean, "description = Café\n", "", 1),
}

func TestINIsAsPeopleSaveThem(t *testing.T) {
	for name, ini := range variants {
		c := mustLoad(t, ini)
		d := c.Databases[0]
		if got := fmt.Sprint(*c.Filter, "|", d.ID, "|", d.Description, "|", d.URL, c.Warnings); got != "nes !snes|main|Café|http://h.test/a%20b#c[]" {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestErrorsGiveFileAndLine(t *testing.T) {
	for ini, want := range map[string]string{
		"filter = x":                   `:1: "filter" comes before any section`,
		"\n[main":                      `:2: "[main" lacks its closing ]`,
		"[main] db_url = x":            `:1: "db_url = x" follows`,
		"[a]\n\n[b]\ndb_url = x":       ":1: [a] has no db_url",
		"[MiSTer]\nverbose = maybe":    `:2: verbose: "maybe" is neither`,
		"[MiSTer]\nallow_delete = 7":   ":2: allow_delete: 7 is not",
		"[MiSTer]\nhttp_proxy = a:b:%": ":2: http_proxy: it is not",
	} {
		if _, err := load(t, map[string]string{defaultName: ini}); err == nil || !strings.Contains(err.Error(), defaultName+want) {
			t.Errorf("%q: want %s, got %v", ini, want, err)
		}
	}
}

func TestMistakesThatOnlyWarn(t *testing.T) {
	c := mustLoad(t, "[MiSTer]\nfliter = x\ndownloader_retries = many\nfile_checking = deep\nallow_delete = false\nschedule = TZ=x\n[a]\ndb_url = x\nbase_path = y\n[A]\ndb_url = z")
	if c.Retries != 3 || c.FileChecking != Balanced || c.AllowDelete != DeleteNothing || len(c.Databases) != 1 || len(c.Warnings) != 6 {
		t.Errorf("%+v", c)
	}
	for _, want := range []string{`:2: unknown key "fliter"; did you mean "filter"?`, ":3: downloader_retries", ":4: file_checking", ":6: schedule", ":9: base_path has no effect", ":10: [a] is skipped"} {
		if !strings.Contains(strings.Join(c.Warnings, "\n"), want) {
			t.Errorf("no warning has %q: %q", want, c.Warnings)
		}
	}
}

func TestValuesAndWhatBeatsThem(t *testing.T) {
	const ini = "[MiSTer]\nlimit_rate = 1.5M\ndownloader_timeout = 2\nundo_mb = 5000\nbase_path = sub\nupdate_linux = off\nallow_reboot = 2\nhttp_proxy = p.test:1\nschedule_jitter = 90"
	c := mustLoad(t, ini, "UPDATE_LINUX=undefined")
	if c.BytesPerSecond != 3<<19 || c.Timeout != 2*time.Second || c.UndoBytes != 5000<<20 || c.UpdateLinux || c.AllowReboot != RebootAfterLinux ||
		c.BasePath != filepath.Join(c.FormerSystemPath, "sub") || c.SystemPath != c.BasePath || c.HTTPSProxy != "http://p.test:1" || c.ScheduleJitter != 90*time.Second {
		t.Errorf("%+v", c)
	}
	c = mustLoad(t, ini, "UPDATE_LINUX=true", "ALLOW_REBOOT=0", "FORCED_BASE_PATH=forced", "https_proxy=s.test", "CURL_SSL=--cacert my roots.pem", "LOGLEVEL=debug,bench")
	if !c.UpdateLinux || c.AllowReboot != RebootNever || filepath.Base(c.BasePath) != "forced" || c.SystemPath != c.BasePath ||
		c.HTTPProxy != "http://p.test:1" || c.HTTPSProxy != "s.test" || !slices.Equal(c.RootFiles, []string{"my roots.pem"}) || !c.Verbose || !c.Bench {
		t.Errorf("%+v", c)
	}
}

func TestDropInsFollowTheDefaultDatabase(t *testing.T) {
	section := func(id string) string { return "[" + id + "]\ndb_url = db.json\n" }
	files := map[string]string{
		defaultName: "", "downloader_b.ini": section("four") + section("one"), "downloader_a.ini": section("three"),
		"downloader/b.ini": section("two"), "downloader/a.ini": section("one"), "downloader/.hidden.ini": "broken", "other.ini": "broken",
	}
	c, err := load(t, files)
	if err != nil {
		t.Fatal(err)
	}
	var ids []string
	for _, d := range c.Databases {
		ids = append(ids, d.ID)
	}
	if want := []string{officialID, "one", "two", "three", "four"}; !slices.Equal(ids, want) || c.Databases[1].URL != filepath.Join(c.BasePath, "downloader", "db.json") {
		t.Errorf("%+v", c.Databases)
	}
	if len(c.Warnings) != 1 || !strings.Contains(c.Warnings[0], "downloader_b.ini:3") || !strings.Contains(c.Warnings[0], "a.ini:1") {
		t.Errorf("%q", c.Warnings)
	}
	files["downloader_c.ini"] = "[MiSTer]"
	if _, err := load(t, files); err == nil || !strings.Contains(err.Error(), "downloader_c.ini:1: a drop-in may not hold") {
		t.Error(err)
	}
}

func TestWhichINIIsRead(t *testing.T) {
	root := t.TempDir()
	for env, want := range map[string]string{
		"DOWNLOADER_INI_PATH=a/b.ini":                         "a/b.ini",
		"DOWNLOADER_LAUNCHER_PATH=fat/Scripts/update.sh":      "fat/downloader.ini",
		"DOWNLOADER_LAUNCHER_PATH=fat/scripts/more/arcade.sh": "fat/more/arcade.ini",
		"PC_LAUNCHER=sd/launcher.py":                          "sd/downloader.ini",
		"NOTHING=":                                            "card/downloader.ini",
	} {
		c, err := Load(Sources{Getenv: environment(strings.Replace(env, "=", "="+root+"/", 1)), Card: filepath.Join(root, "card")})
		if err != nil || c.Path != filepath.Join(root, want) || c.FailOnFileError == strings.HasPrefix(env, "DOWNLOADER_") {
			t.Errorf("%s: %+v, %v", env, c, err)
		}
	}
}

func TestTheExampleShowsEverySettingAtItsDefault(t *testing.T) {
	example, err := os.ReadFile("../downloader.ini.example")
	if err != nil {
		t.Fatal(err)
	}
	if c := mustLoad(t, string(example)); len(c.Warnings) > 0 || c.Databases[0].URL != officialURL {
		t.Errorf("as it stands: %+v", c)
	}
	live := regexp.MustCompile(`(?m)^;(\S)`).ReplaceAllString(string(example), "$1")
	c, err := load(t, map[string]string{defaultName: live, "menu.rbf": ""}) // On a card, as it names /media/fat.
	if err != nil {
		t.Fatal(err)
	}
	plain := defaults("")
	if len(c.Warnings) > 0 || c.Timeout != plain.Timeout || c.Retries != plain.Retries || c.UndoBytes != plain.UndoBytes || c.SystemReserve != plain.SystemReserve {
		t.Errorf("with every line in force: %+v", c)
	}
	for _, key := range keys().Known {
		if !strings.Contains(live, "\n"+key+" =") {
			t.Errorf("it lacks %s", key)
		}
	}
}

func FuzzINI(f *testing.F) {
	for _, ini := range variants {
		f.Add([]byte(ini))
	}
	f.Add([]byte("[mister]\nschedule=@every 1h\nlimit_rate=2k\nschedule_jitter=1m\nhttp_proxy=a:1"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		file, err := ini.Parse("f", raw, keys())
		if err != nil {
			return
		}
		c := defaults("f")
		if c.applySettings(file) == nil && (c.Timeout <= 0 || c.Retries < 0 || c.UndoBytes < 0 || c.BytesPerSecond < 0) {
			t.Fatalf("%+v", c)
		}
		var names []string
		for _, s := range file.Sections {
			names = append(names, s.Name)
		}
		emptied, _ := file.Without(names)
		if rest, err := ini.Parse("f", emptied, keys()); err == nil && len(rest.Sections) > 0 {
			t.Fatalf("%q is left without its sections", emptied)
		}
	})
}
