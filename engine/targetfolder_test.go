package engine_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

func inFolder(w *World, folder, settings string) {
	w.Configure(settings + "\n[main]\ndb_url = " + w.Site.URL + "/main.json\ntarget_folder = " + folder)
}

func TestEveryKindOfSourceMovesWithItsFolderAndIsNotFetchedAgain(t *testing.T) {
	w := world(t)
	loose, zipped := Files{"MiSTer.ini": "not the user's", "a/x": "1"}, Files{"docs/y": "2"}
	entries := w.Loose(loose)
	entries["a/x"].Path = "system"
	asar := w.Pack("asar", Files{"main.js": "js"})
	w.Publish("main", Database{Files: entries, Archives: map[string]*Archive{"z": w.Archive("z", zipped)}, Packages: Packages{
		"top":   {Format: "zip", Install: "unpack", Target: "./", File: w.Serve("p/top.zip", Zip(Files{"t/u": "3"}))},
		"links": {Format: "asar", Install: "unpack", Target: "app", File: w.Serve("p/l.asar", w.Pack("asar", Files{"f": "4", "l": "-> f"}))},
		"whole": {Format: "asar", Install: "file", Target: "app.asar", File: w.Serve("p/app.asar", asar)},
	}})
	all := loose.With(zipped).With(Files{"t/u": "3", "app/f": "4", "app/l": "-> f", "app.asar": asar})
	for i, folder := range []string{"_Extra", "_Extra/deeper", `_Other\More/`, "_Extra"} {
		inFolder(w, folder, "")
		r := w.Sync()
		w.Holds(under(strings.Trim(strings.ReplaceAll(folder, `\`, "/"), "/"), all))
		if i > 0 && len(r.Hits.For("/files/"))+len(r.Hits.For("/archives/"))+len(r.Hits.For("/p/")) > 0 {
			t.Errorf("%s: %v", folder, r.Hits)
		}
	}
	if _, err := os.Stat(filepath.Join(w.Card, "_Other")); err == nil {
		t.Error("a former folder is still there")
	}
	w.Sync("why", "_Extra/docs/y").Says("main", "up to date")
	w.Sync("doctor").Says("ignores target_folder")
	w.Sync("rollback")
	w.Holds(under("_Other/More", all))
}

func TestAFolderLeavesURLsAndMembersAsPublished(t *testing.T) {
	w := world(t)
	w.Serve("files/a/x", "1")
	archive := w.Archive("z", Files{"docs/y": "2"})
	archive.Target, archive.File = "docs/", w.Serve("z.zip", Zip(Files{"y": "2"}))
	archive.Summary = w.Serve("z.json", `{"files": {"docs/y": {"arc_id": "z", "size": 1, "hash": "`+Describe("2").Hash+`"}}}`)
	w.Serve("main.json", `{"db_id": "main", "timestamp": 1, "folders": {}, "base_files_url": "files/", "files": {"a/x": `+w.JSON(Describe("1"))+
		`}, "archives": {"z": `+w.JSON(archive)+`}}`)
	inFolder(w, "in", "")
	w.Sync()
	w.Holds(Files{"in/a/x": "1", "in/docs/y": "2"})
}

func TestTheRulesApplyWhereAFileLands(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"downloader/state/x": "1", "out": "2", "in": "3"})
	entries := w.Loose(Files{"downloader/state/x": "1", "out": "2", "in": "3"})
	entries["../../up"] = entries["in"]
	w.Publish("main", Database{Files: entries})
	inFolder(w, "Scripts/.config", "exclude = Scripts/.config/out")
	w.Run().Exits(20).Says("protected", `".."`)
	w.Holds(Files{"Scripts/.config/in": "3"})
}

func TestTheOfficialDistributionStaysAtTheTop(t *testing.T) {
	w := world(t)
	w.Publish("distribution_mister", Database{Files: w.Loose(Files{"a": "1"})})
	w.PublishFiles(Files{"b": "2"})
	w.Configure("[DEFAULT]\ntarget_folder = in", "distribution_mister", "main")
	w.Sync()
	w.Holds(Files{"a": "1", "in/b": "2"})
	w.Configure("[distribution_mister]\ntarget_folder = in")
	w.Run().Exits(1).Says("downloader.ini:3", "could not start")
}

func TestASectionInDownloaderDIsKeptFromTheOriginalsStore(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a": "1"})
	w.Publish("extra", Database{Files: w.Loose(Files{"b": "2"})})
	w.Write(w.Dir, Files{"downloader.d/extra.ini": "[extra]\ndb_url = " + w.Site.URL + "/extra.json\ntarget_folder = in"})
	w.Sync()
	w.Holds(Files{"a": "1", "in/b": "2"})
	for _, store := range []string{"downloader.json", "downloader_fingerprints.json"} {
		if listed := w.Contents(filepath.Join(w.Card, "Scripts/.config/downloader", store)); strings.Contains(listed, "extra") || !strings.Contains(listed, "main") {
			t.Errorf("%s: %s", store, listed)
		}
	}
	if r := w.Sync("doctor"); strings.Contains(r.Output, "target_folder") {
		t.Error(r.Output)
	}
}

// withLocalPackage has unpacked a zip into the folder A, and then lost the zip.
func withLocalPackage(w *World, files Files) (moveTo func(folder, keys string)) {
	w.Write(w.Dir, Files{"app.zip": Zip(files)})
	moveTo = func(folder, keys string) {
		followFile(w, filepath.Join(w.Dir, "app.zip"), "unpack = true\ntarget_folder = "+folder+"\n"+keys)
	}
	moveTo("A", "")
	w.Sync()
	w.Must(os.Remove(filepath.Join(w.Dir, "app.zip")))
	return moveTo
}

func TestAPackageThatCannotBeFetchedOutlastsAFailedMove(t *testing.T) {
	w, files := world(t), Files{"q/r": "1", "s": "2", "tool": "3"}
	moveTo := withLocalPackage(w, files)
	w.Write(w.Card, Files{"B": "in the way"})
	moveTo("B", "")
	w.Run().Exits(20)
	w.Run().Exits(20)
	w.Holds(under("A", files).With(Files{"B": "in the way"}))
	w.Must(os.Remove(filepath.Join(w.Card, "B")))
	w.Sync()
	w.Holds(under("B", files))

	w.Sync("rollback")
	w.Sync()
	w.Holds(under("A", files))
	w.Sync("release", "--all")
	moveTo("C", "exclude = *.tmp")
	w.Sync()
	w.Holds(under("C", files))
	moveTo("C/tool", "")
	w.Sync().Says("stays where it is")
	w.Holds(under("C", files))
	moveTo(".", "")
	w.Sync()
	w.Holds(files)
}

func TestAFileLeavesOnlyOnceItIsInItsNewFolder(t *testing.T) {
	w, files := world(t), Files{"c/a": "1", "b": "2"}
	w.PublishFiles(files)
	const strict = "allow_delete = 0\nmax_removals = 0"
	inFolder(w, "A", strict)
	w.Sync()
	inFolder(w, "linux", "")
	w.Run().Exits(20).Says("protected")
	w.Holds(under("A", files))
	w.Write(w.Card, Files{"B/mine": "mine"})
	w.Sync("hold", "B")
	inFolder(w, "B", strict)
	w.Sync()
	w.Holds(under("A", files).With(Files{"B/mine": "mine"}))
	w.Sync("release", "--all")
	w.Write(w.Card, Files{"A/b": "edited"})
	if r := w.Sync().Says("move it yourself"); len(r.Hits.For("/c/a")) > 0 {
		t.Errorf("%v", r.Hits)
	}
	w.Holds(under("B", files).With(Files{"B/mine": "mine", "A/b": "edited"}))
}

func TestAPackageMovesOnACardThatCannotHoldItTwice(t *testing.T) {
	w, files := world(t), Many("d", 12, mebibyte)
	w.Mount("exfat", w.Card, 48)
	moveTo := withLocalPackage(w, files)
	delete(w.Env, "SKIP_FREE_SPACE_CHECKS")
	empty := w.FillCard(4 * mebibyte)
	moveTo("B", "[MiSTer]\nminimum_system_free_space_mb = 0")
	w.Sync()
	empty()
	w.Holds(under("B", files))
}

func TestTheOnlyCopyStaysIfAnotherDatabaseHasItsNewPath(t *testing.T) {
	w := world(t)
	withLocalPackage(w, Files{"x": "only", "y": "2"})
	w.PublishFiles(Files{"B/x": "main's"})
	w.Configure("[main]\ndb_url = " + w.Site.URL + "/main.json\n[it]\ndb_type = file\nunpack = 1\ntarget_folder = B\ndb_url = app.zip")
	w.Sync().Says("cannot be fetched again")
	w.Sync()
	w.Holds(Files{"A/x": "only", "B/x": "main's", "B/y": "2"})
}

func TestAMoveDoesNotDefeatARollback(t *testing.T) {
	w := world(t)
	inFolder(w, "A", "")
	for _, core := range []string{"NES_20250101.rbf", "NES_20260101.rbf"} {
		w.PublishFiles(Files{core: core, "other": "1"})
		w.Sync()
	}
	w.Sync("rollback")
	inFolder(w, "B", "")
	w.Sync()
	w.Holds(Files{"A/NES_20250101.rbf": "NES_20250101.rbf", "B/other": "1"})
	w.Sync("release", "--all")
	w.Sync()
	w.Holds(Files{"B/NES_20260101.rbf": "NES_20260101.rbf", "B/other": "1"})
}

func TestADropInAFolderThatNeverChangedIsNoMove(t *testing.T) {
	w := world(t)
	inFolder(w, "docs", "allow_delete = 0")
	w.PublishFiles(Files{"x": "1", "docs/x": "2"})
	w.Sync()
	w.PublishFiles(Files{"docs/x": "2"})
	w.Sync()
	w.Holds(Files{"docs/x": "1", "docs/docs/x": "2"})
}

func TestAPackageIsFetchedIfTheCardHasAnotherVersionOrOnlyAPart(t *testing.T) {
	w := world(t)
	url := w.Serve("app.zip", Zip(Files{"a": "1", "b": "1"})).URL
	followFile(w, url, "unpack = 1\ntarget_folder = A\nexclude = A/b")
	w.Sync()
	followFile(w, url, "unpack = 1\ntarget_folder = B")
	w.Sync()
	w.Holds(Files{"B/a": "1", "B/b": "1"})
	w.Serve("app.zip", Zip(Files{"a": "2"}))
	followFile(w, url, "unpack = 1\ntarget_folder = C")
	w.Sync()
	w.Holds(Files{"C/a": "2"})
}
