package engine_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

// A shippedApp is an asar whose folder was signed and pruned after packing.
type shippedApp struct {
	*World
	folder, asar string
	beside       Files
}

func shipApp(t *testing.T) *shippedApp {
	w := world(t)
	a := &shippedApp{World: w, folder: w.TempDir()}
	a.asar = filepath.Join(a.folder, "app.asar")
	source := w.Folder(Files{"main.js": "main", "lib/a.node": "module", "lib/darwin.node": "other", "lib/helper": "program", "lib/current": "-> a.node"})
	w.RunBare(t.Context(), "archive", "pack", source, a.asar, "--unpack-dir", "lib").Exits(0)
	w.Write(a.asar+".unpacked", Files{"lib/a.node": "module, signed", "lib/_CodeSignature": "seal"})
	w.Must(os.Remove(a.asar + ".unpacked/lib/darwin.node"))
	w.Must(os.Chmod(a.asar+".unpacked/lib/helper", 0o755))
	a.beside = Files{"lib/a.node": "module, signed", "lib/_CodeSignature": "seal", "lib/helper": "program", "lib/current": "-> a.node"}
	w.Write(filepath.Dir(w.INI), Files{filepath.Base(w.INI): "[main]\ndb_url = " + w.Site.URL + "/site/db.json.zip\n"})
	return a
}

func (a *shippedApp) build(install string) Result {
	recipe := fmt.Sprintf("id = 'main'\nbase_url = '%s/site/'\n[[package]]\nfile = 'app.asar'\ninstall = '%s'\ntarget = 'r/app.asar'\n", a.Site.URL, install)
	return a.RunBare(a.Context(), "db", "build", a.folder, "--recipe", filepath.Join(a.Folder(Files{"r.toml": recipe}), "r.toml"), "--out", filepath.Join(a.Site.Root, "site"))
}

func (a *shippedApp) lint() Result {
	return a.RunBare(a.Context(), "db", "lint", a.Site.URL+"/site/db.json.zip", "--online")
}

func (a *shippedApp) installed() Files {
	return under("r/app.asar.unpacked", a.beside).With(Files{"r/app.asar": a.Contents(a.asar)})
}

func TestASignedAppIsPublishedAndInstalledAsItIs(t *testing.T) {
	for install, folder := range map[string]string{"file": "r/app.asar.unpacked", "unpack": "r/app.asar"} {
		t.Run(install, func(t *testing.T) {
			a := shipApp(t)
			a.build(install).Exits(0).Says("has changed since it was packed", "darwin.node", "does not name it")
			a.lint().Exits(0)
			a.Sync()
			if install == "file" {
				a.Holds(a.installed())
			} else {
				a.Holds(under(folder, a.beside.With(Files{"main.js": "main"})))
			}
			for name, executable := range map[string]bool{"lib/helper": true, "lib/a.node": false} {
				if info, err := os.Stat(filepath.Join(a.Card, folder, name)); err != nil || (info.Mode()&0o100 != 0) != executable {
					t.Errorf("%s: %v, %v", name, info, err)
				}
			}
		})
	}
}

func TestSigningAnAppAgainFetchesOnlyWhatWasSigned(t *testing.T) {
	a := shipApp(t)
	a.build("file").Exits(0)
	first := a.Sync().Hits.For("a.node")
	before := a.installed()
	a.beside["lib/a.node"] = "module, signed again"
	a.Write(a.asar+".unpacked", Files{"lib/a.node": a.beside["lib/a.node"]})
	a.build("file").Exits(0)
	if hits := a.Sync().Hits.For("packages/"); len(hits) != 1 || !strings.HasSuffix(hits[0].Path, "a.node") || hits[0].Path == first[0].Path {
		t.Errorf("it asked for %+v, and at first for %+v", hits, first)
	}
	a.Holds(a.installed())
	a.Sync("rollback")
	a.Holds(before)
}

func TestAListedUnpackedFileIsHeldToTheList(t *testing.T) {
	a := shipApp(t)
	a.build("file").Exits(0)
	served, _ := filepath.Glob(filepath.Join(a.Site.Root, "site/packages/*.unpacked"))
	a.Write(served[0], Files{"lib/a.node": "module"}) // The header would pass this.
	a.lint().Exits(1).Says("lib/a.node")
	a.Run("mirror", "--out", a.TempDir()).Exits(20).Says("lib/a.node")
	a.Run().Exits(20).Says("lib/a.node")
	a.Holds(nil)
}

func TestASignedAppInstallsFromAMirrorAlone(t *testing.T) {
	a := shipApp(t)
	a.build("file").Exits(0)
	mirror := a.TempDir()
	a.Sync("mirror", "--out", mirror)
	if copies, _ := filepath.Glob(filepath.Join(mirror, "objects/*/*.unpacked/lib/*")); len(copies) != 1 || filepath.Base(copies[0]) != "helper" {
		t.Errorf("for programs that go by the header it has %q", copies)
	}
	if hits := a.RunBare(t.Context(), "--config", filepath.Join(mirror, "downloader.ini"), "--base-path", a.Card).Exits(0).Hits; len(hits) > 0 {
		t.Errorf("it asked for %+v", hits)
	}
	a.Holds(a.installed())
}

func TestAMirrorThatHasUnpackedFilesOnlyBesideThePackageServes(t *testing.T) {
	a := shipApp(t)
	a.build("file").Exits(0)
	mirror, helper := a.TempDir(), Describe("program").Hash
	a.Sync("mirror", "--out", mirror)
	a.Must(os.Remove(filepath.Join(mirror, "objects", helper[:2], helper)))
	a.Must(os.RemoveAll(filepath.Join(a.Site.Root, "site")))
	a.RunBare(t.Context(), "--config", filepath.Join(mirror, "downloader.ini"), "--base-path", a.Card).Exits(0)
	a.Holds(a.installed())
}

func TestAnAppWithoutItsFolderIsPublishedOnlyOnPurpose(t *testing.T) {
	a := shipApp(t)
	a.Write(a.asar+".unpacked", Files{"lib/out": "-> ../../app.asar"})
	a.build("file").Exits(1).Says("outside the folder")
	a.Must(os.RemoveAll(a.asar + ".unpacked"))
	a.build("file").Exits(1).Says("is missing")
	a.Must(os.Mkdir(a.asar+".unpacked", 0o777))
	a.build("file").Exits(0)
	a.Sync()
	a.Holds(Files{"r/app.asar": a.Contents(a.asar)})
}

func TestAListOfUnpackedFilesIsConfined(t *testing.T) {
	w := world(t)
	file, weak := w.JSON(w.Serve("app.asar", w.Pack("asar", Files{"main.js": "1"}))), Describe("x")
	for phrase, list := range map[string]string{
		"leads outside": `{"l": {"link": "../app.asar"}}`, "in a circle": `{"l": {"link": "l"}}`, "does not name a file": `{"../l": {"link": "x"}}`,
		"needs a folder": `{"l": {"link": "d"}, "l/m": {"link": "x"}}`, "needs a target": `{"l": {"link": ""}}`,
		"sha256": fmt.Sprintf(`{"f": {"hash": %q, "size": 1, "url": "f"}}`, weak.Hash),
	} {
		w.Serve("main.json", fmt.Sprintf(`{"db_id": "main", "timestamp": 1, "files": {}, "folders": {}, "packages":
			{"p": {"format": "asar", "install": "file", "target": "r/app.asar", "package_file": %s, "unpacked": %s}}}`, file, list))
		w.Write(filepath.Dir(w.INI), Files{filepath.Base(w.INI): "[main]\ndb_url = " + w.Site.URL + "/main.json\n"})
		w.Run().Exits(20).Says(phrase)
		w.RunBare(t.Context(), "db", "lint", w.Site.URL+"/main.json", "--online").Exits(1).Says(phrase)
		w.Holds(nil)
	}
}

func TestWithoutAListTheHeaderGivesTheUnpackedLinks(t *testing.T) {
	w := world(t)
	served, beside := filepath.Join(w.Site.Root, "app.asar"), Files{"lib/a": "1", "lib/l": "-> a"}
	w.RunBare(t.Context(), "archive", "pack", w.Folder(beside.With(Files{"packed": "-> lib/a"})), served, "--unpack-dir", "lib").Exits(0)
	w.Publish("main", Database{Packages: Packages{"p": {Format: "asar", Install: "file", Target: "app.asar", File: w.Serve("app.asar", w.Contents(served))}}})
	w.Sync()
	w.Holds(under("app.asar.unpacked", beside).With(Files{"app.asar": w.Contents(served)}))
	w.PublishFiles(nil)
	w.Sync()
	w.Holds(nil)
}

func TestASummaryVouchesForTheUnpackedFilesOfAnArchive(t *testing.T) {
	w := world(t)
	served, want := filepath.Join(w.Site.Root, "app.asar"), Files{"z/main.js": "1", "z/a.node": "module, signed"}
	w.RunBare(t.Context(), "archive", "pack", w.Folder(want.With(Files{"z/a.node": "module"})), served, "--unpack", "*.node").Exits(0)
	archive := w.Archive("z", want)
	archive.Format, archive.File = "asar", w.Serve("app.asar", w.Contents(served))
	w.Publish("main", Database{Archives: map[string]*Archive{"z": archive}})
	mirror := w.TempDir()
	w.Run("mirror", "--out", mirror).Exits(20).Says("z/a.node")
	w.Serve("app.asar.unpacked/z/a.node", want["z/a.node"])
	w.Sync("mirror", "--out", mirror)
	if result := w.Sync(); len(result.Hits.For("a.node")) != 1 || len(result.Hits.For(".unpacked/")) != 1 {
		t.Errorf("it asked for %+v", result.Hits)
	}
	w.Holds(want)
}

// electronProgram has its fuses across the end of the first 256 KiB.
func electronProgram(fuses string) string {
	return strings.Repeat("x", 256<<10-35) + "dL7pKGdnNz796PbbjQWNKmHXBZaB9tsX\x01\x08" + fuses + "rest"
}

func TestTheIntegrityFuseIsWarnedOf(t *testing.T) {
	const framework = "A.app/Contents/Frameworks/Electron Framework.framework/Versions/A/Electron Framework"
	for name, test := range map[string]struct{ target, program, fuses, pin string }{
		"Windows":     {"a/resources/app.asar", "a/A.exe", "00001000", "A.exe"},
		"macOS":       {"A.app/Contents/Resources/app.asar", framework, "00001000", "Info.plist"},
		"off":         {"a/resources/app.asar", "a/A.exe", "11110111", ""},
		"removed":     {"a/resources/app.asar", "a/A.exe", "1111r111", ""},
		"another app": {"a/resources/app.asar", "b/B.exe", "00001000", ""},
	} {
		t.Run(name, func(t *testing.T) {
			w := world(t)
			w.Write(w.Card, Files{test.program: electronProgram(test.fuses)})
			for _, version := range []string{"1", "2"} {
				publishPackage(w, w.Pack("asar", Files{"main.js": version}), Package{Format: "asar", Install: "file", Target: test.target})
				for i, args := range [][]string{{"--dry-run"}, nil, nil} {
					result, want := w.Sync(args...), version == "2" && test.pin != "" && i < 2
					if strings.Contains(result.Output, "integrity fuse") != want || want && !strings.Contains(result.Output, test.pin) {
						t.Errorf("version %s, run %d:\n%s", version, i, result.Output)
					}
				}
			}
		})
	}
}

func TestNoFuseWarningIfTheProgramFitsTheNewArchive(t *testing.T) {
	w := world(t)
	warns := func(want bool) {
		t.Helper()
		if out := w.Sync().Output; strings.Contains(out, "integrity fuse") != want {
			t.Errorf("want a warning: %v\n%s", want, out)
		}
	}
	program := electronProgram("00001000")
	for _, step := range [][2]string{{"1", "1"}, {"2", "2"}, {"3", "2"}} {
		w.PublishFiles(Files{"a/resources/app.asar": step[0], "a/A.exe": program + step[1]})
		warns(step[0] != step[1])
	}
	data := w.Pack("asar", Files{"main.js": "1"})
	_, header, _ := strings.Cut(w.RunBare(t.Context(), "archive", "list", "--json", filepath.Join(w.Folder(Files{"x.asar": data}), "x.asar")).Output, `"header_sha256":"`)
	w.Write(w.Card, Files{"b/B.exe": program + header[:64], "b/resources/app.asar": "damaged"})
	publishPackage(w, data, Package{Format: "asar", Install: "file", Target: "b/resources/app.asar", HeaderSHA256: header[:64]})
	warns(false)
}
