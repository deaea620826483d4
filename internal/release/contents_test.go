package main

import (
	"archive/zip"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func write(t *testing.T, files map[string]string) {
	for name, text := range files {
		must(t, os.MkdirAll(filepath.Dir(name), 0o777))
		must(t, os.WriteFile(name, []byte(text), 0o666))
	}
}

func TestWindowsArchive(t *testing.T) {
	project(t, "package main; func main() {}")
	write(t, map[string]string{
		windowsLauncher:  "launcher",
		"README.md":      "[a](docs/page.md#the---flag-1) [b](https://example.org/x) `[c](code)`\n```\n[d](code)\n```\n",
		"docs/page.md":   "# The `--flag`\n## The `--flag`\n[a](../extra/notes.md) [b](#the---flag)",
		"extra/notes.md": "![a](a%20picture.png)", "extra/a picture.png": "", "extra/unlinked": "",
	})
	must(t, run([]string{"--only", "windows-amd64"}, io.Discard))
	archive, err := zip.OpenReader("dist/downloader-windows-amd64.zip")
	must(t, err)
	defer archive.Close()
	var got []string
	for _, file := range archive.File {
		got = append(got, strings.TrimPrefix(file.Name, "downloader/"))
	}
	want := []string{"README.md", noticesName, "docs/page.md", "downloader.exe", "downloader.ini.example", "extra/a picture.png", "extra/notes.md", "update-card.cmd"}
	slices.Sort(got)
	if !slices.Equal(got, want) {
		t.Errorf("the members: %q", got)
	}
	if notices, err := fs.ReadFile(archive, "downloader/"+noticesName); !strings.Contains(string(notices), "==== Go: LICENSE ====\n\nCopyright") {
		t.Errorf("the notices: %.200q, %v", notices, err)
	}
}

func TestBrokenLinksAreRefused(t *testing.T) {
	project(t, "package main; func main() {}")
	write(t, map[string]string{"docs/page.md": "# Here\n```\n# code\n```\n"})
	for text, want := range map[string]string{
		"[a](gone.md)":           "README.md links to gone.md: the project has no such file",
		"[a]: gone.md":           "no such file",
		`<img src="gone.png">`:   "no such file",
		"[a](docs)":              "no such file",
		"[a](/main.go)":          "no such file",
		"[a](docs/page.md#code)": "no such heading",
		"[a](#here)":             "no such heading",
	} {
		write(t, map[string]string{"README.md": text})
		refused(t, want, "--only", "linux-amd64")
	}
}

func TestOurManualHasNoBrokenLinks(t *testing.T) {
	t.Chdir("../..")
	_, err := manual()
	must(t, err)
}

func TestNoticesCoverWhatIsLinked(t *testing.T) {
	project(t, `package main; import _ "other/used"; func main() {}`)
	write(t, map[string]string{
		"go.mod":       "module small\ngo 1.26\nrequire other v1.2.3\nreplace other => ./other\n",
		"other/go.mod": "module other\n", "other/NOTICE": "its notice", "other/unused/LICENSE": "not linked",
		"other/used/license.go": "package used", "other/used/LICENSE.txt": "inner terms",
	})
	refused(t, "other v1.2.3 has no licence file", "--only", "linux-amd64")
	write(t, map[string]string{"other/COPYING": "outer terms"})
	notices, err := mister.notices()
	must(t, err)
	const want = "\n==== other v1.2.3: COPYING ====\n\nouter terms\n\n==== other v1.2.3: NOTICE ====\n\nits notice\n" +
		"\n==== other v1.2.3: used/LICENSE.txt ====\n\ninner terms\n"
	if !strings.HasSuffix(string(notices), want) {
		t.Errorf("they end in: %s", notices[max(0, len(notices)-300):])
	}
}

func TestAllOurDependenciesHaveLicences(t *testing.T) {
	t.Chdir("../..")
	for _, p := range platforms {
		if notices, err := p.notices(); !strings.Contains(string(notices), "==== github.com/spf13/pflag v") {
			t.Errorf("%s: pflag is not among the notices: %v", p.name, err)
		}
	}
}
