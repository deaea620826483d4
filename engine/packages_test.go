package engine_test

import (
	"archive/zip"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/simplifiedchinese"

	"downloader/formats/crx"
	. "downloader/internal/dev/testworld"
)

const minimalManifest = "[package]\nname = \"demo\"\nversion = \"1.0.0\"\n"

func offer(w *World, data string, p Package) *Package {
	p.File = w.Serve("packages/"+Describe(data).Hash+"."+p.Format, data)
	return &p
}

func publishPackage(w *World, data string, p Package) {
	w.Publish("main", Database{Packages: Packages{"p": offer(w, data, p)}})
}

func under(folder string, files Files) Files {
	moved := Files{}
	for name, data := range files {
		moved[folder+"/"+name] = data
	}
	return moved
}

func TestEveryFormatIsAnArchive(t *testing.T) {
	for _, format := range []string{"asar", "crx", "es", "esz", "7z"} {
		t.Run(format, func(t *testing.T) {
			w := world(t)
			want := Many("z", 20, 5000).With(Files{"z/办公": "same", "z/twin": "same", "manifest.json": `{"version": "1"}`})
			archive := w.Archive("z", want)
			if format == "7z" {
				archive.File = w.Serve("packed", w.SevenZip(want))
			} else {
				archive.File = w.Serve("packed", w.Pack(format, want.With(Files{"package.toml": minimalManifest})))
			}
			archive.Format = format
			w.Publish("main", Database{Archives: map[string]*Archive{"z": archive}})
			w.Sync()
			w.Holds(want)
		})
	}
}

func TestAnUnpackedPackageIsTrackedFileByFile(t *testing.T) {
	w := world(t)
	for _, files := range []Files{{"main.js": "1", "lib/old.js": "2", "link": "-> lib/old.js"}, {"main.js": "3", "lib/new.js": "4", "link": "-> lib"}} {
		publishPackage(w, w.Pack("asar", files), Package{Format: "asar", Install: "unpack", Target: "apps/a"})
		w.Sync()
		w.Holds(under("apps/a", files))
	}
	w.Configure("file_checking = verify_integrity", "main")
	if hits := w.Sync().Says("3 intact").Hits.For("packages/"); len(hits) > 0 {
		t.Fatalf("it asked for %+v", hits)
	}
	w.Must(os.Remove(filepath.Join(w.Card, "apps/a/main.js")))
	w.Sync().Says("1 added")
	w.PublishFiles(nil)
	w.Sync()
	w.Holds(nil)
}

func TestOnExFATALinkBecomesACopy(t *testing.T) {
	w := world(t)
	w.Mount("exfat", w.Card, 16)
	publishPackage(w, w.Pack("zip", Files{"lib/x": "1", "file": "-> lib/x", "folder": "-> lib", "lib/up": "-> .."}), Package{Format: "zip", Install: "unpack", Target: "a"})
	w.Sync()
	w.Holds(Files{"a/lib/x": "1", "a/file": "1", "a/folder/x": "1"})
}

func TestUnpackedFilesOfAnAsarAndExecutables(t *testing.T) {
	w := world(t)
	source := w.Folder(Files{"main.js": "1", "bin/tool.node": "native"})
	w.Must(os.Chmod(filepath.Join(source, "bin/tool.node"), 0o755))
	served := filepath.Join(w.Site.Root, "app.asar")
	w.RunBare(t.Context(), "archive", "pack", source, served, "--unpack", "*.node").Exits(0)
	file := w.Serve("app.asar", w.Contents(served))
	w.Publish("main", Database{Packages: Packages{
		"a": {Format: "asar", Install: "file", Target: "r/app.asar", File: file},
		"b": {Format: "asar", Install: "unpack", Target: "u", File: file},
	}})
	w.Serve("app.asar.unpacked/bin/tool.node", "forged")
	w.Run().Exits(20).Says("bin/tool.node", "integrity")
	w.Holds(nil)
	w.Serve("app.asar.unpacked/bin/tool.node", "native")
	w.Sync()
	w.Holds(Files{"r/app.asar": w.Contents(served), "r/app.asar.unpacked/bin/tool.node": "native", "u/main.js": "1", "u/bin/tool.node": "native"})
	for name, executable := range map[string]bool{"r/app.asar.unpacked/bin/tool.node": true, "u/bin/tool.node": true, "u/main.js": false} {
		if info, err := os.Stat(filepath.Join(w.Card, name)); err != nil || (info.Mode()&0o100 != 0) != executable {
			t.Errorf("%s: %v, %v", name, info.Mode(), err)
		}
	}
}

func TestAnAsarUpdateFetchesOnlyWhatChanged(t *testing.T) {
	for _, mode := range []string{"file", "unpack"} {
		t.Run(mode, func(t *testing.T) {
			w := world(t)
			files := Many("lib", 40, 50_000).With(Files{"large": Noise("large", 9*mebibyte)})
			update := func(changed Files) int64 {
				files = files.With(changed)
				data := w.Pack("asar", files)
				publishPackage(w, data, Package{Format: "asar", Install: mode, Target: "app"})
				fetched := w.Sync().Hits.For("packages/").Bytes()
				w.Holds(map[string]Files{"file": {"app": data}, "unpack": under("app", files)}[mode])
				return fetched
			}
			update(nil)
			// Of the large file, only the last block changes.
			if fetched := update(Files{"lib/00007.bin": "shorter", "large": files["large"] + "more"}); fetched > mebibyte+50_000 {
				t.Fatalf("it fetched %d bytes", fetched)
			}
			w.Site.SetFaults(&Fault{NoRanges: true})
			if fetched := update(Files{"lib/00008.bin": "changed"}); fetched > 12*mebibyte {
				t.Fatalf("without ranges it fetched %d bytes", fetched)
			}
		})
	}
}

func TestARefusedPackageLeavesTheOldVersionWhole(t *testing.T) {
	w := world(t)
	good := Files{"a": "1", "b": "2"}
	publishPackage(w, w.Pack("zip", good), Package{Format: "zip", Install: "unpack", Target: "./"})
	w.Sync()
	sound := w.Pack("asar", Files{"a": "original"})
	for phrase, bad := range map[string]struct {
		data string
		Package
	}{
		"a: it fails its integrity check": {strings.Replace(sound, "original", "tampered", 1), Package{Format: "asar"}},
		"cut short":                       {sound[:len(sound)-1], Package{Format: "asar"}},
		"not the header_sha256":           {sound, Package{Format: "asar", HeaderSHA256: strings.Repeat("0", 64)}},
		`"../x" is refused`:               {Zip(Files{"a": "new", "../x": "x"}), Package{Format: "zip"}},
		"MiSTer.ini is refused":           {Zip(Files{"a": "new", "MiSTer.ini": "x"}), Package{Format: "zip"}},
		"links to a protected path":       {w.Pack("zip", Files{"Scripts/x": "x", "door": "-> Scripts"}), Package{Format: "zip"}},
		"leads outside":                   {escapingLinks(w), Package{Format: "zip"}},
		"contradicts its descriptor":      {w.Pack("es", Files{"package.toml": minimalManifest}), Package{Format: "es", Name: "demo", Version: "2.0.0"}},
		"extension_id is missing":         {"x", Package{Format: "crx"}},
	} {
		bad.Install, bad.Target = "unpack", "./"
		// It comes under a new ID, as a package with its version in its ID would.
		w.Publish("main", Database{Packages: Packages{"next": offer(w, bad.data, bad.Package)}})
		w.Run().Exits(20).Says(phrase)
		w.Holds(good)
		w.FolderHolds(w.Card+"/Scripts/.config/downloader/state/partial", nil)
	}
}

// escapingLinks is a zip whose links each look harmless, but together lead out.
func escapingLinks(w *World) string {
	var out strings.Builder
	writer := zip.NewWriter(&out)
	for name, target := range map[string]string{"d/top": "..", "out": "d/top/.."} {
		header := &zip.FileHeader{Name: name}
		header.SetMode(os.ModeSymlink | 0o777)
		member, err := writer.CreateHeader(header)
		w.Must(err)
		_, err = member.Write([]byte(target))
		w.Must(err)
	}
	w.Must(writer.Close())
	return out.String()
}

func publishExtension(w *World, version, mode string) string {
	data, id := w.Extension("key", version)
	publishPackage(w, data, Package{Format: "crx", Install: mode, Target: "ext/x", ExtensionID: id})
	return id
}

func TestACRXIsPinnedAndNeverDowngraded(t *testing.T) {
	for _, mode := range []string{"file", "unpack"} {
		t.Run(mode, func(t *testing.T) {
			w := world(t)
			id := publishExtension(w, "1.10", mode)
			w.Sync()
			publishExtension(w, "1.9", mode)
			w.Run().Exits(20).Says("1.9 is lower than the installed 1.10")
			other, otherID := w.Extension("other", "2")
			publishPackage(w, other, Package{Format: "crx", Install: mode, Target: "ext/x", ExtensionID: id})
			w.Run().Exits(20).Says(id, otherID)
			old, _ := w.Extension("key", "2", "--crx-version", "2")
			publishPackage(w, old, Package{Format: "crx", Install: mode, Target: "ext/x", ExtensionID: id})
			w.Sync().Says("Chromium would refuse")
		})
	}
}

func TestACRXThatServesAsAnArchiveIsPinned(t *testing.T) {
	w := world(t)
	_, otherID := w.Extension("other", "1")
	want := Files{"manifest.json": `{"version": "1"}`, "z/a": "1"}
	data := w.Pack("crx", want)
	archive := w.Archive("z", want)
	archive.Format, archive.File = "crx", w.Serve("z.crx", data)
	signed, err := crx.Open(strings.NewReader(data), int64(len(data)))
	w.Must(err)
	pinTo := func(id string) {
		pinned := struct {
			*Archive
			ExtensionID string `json:"extension_id"`
		}{archive, id}
		w.Serve("main.json", `{"v": 1, "db_id": "main", "timestamp": 1, "files": {}, "folders": {}, "archives": {"z": `+w.JSON(pinned)+`}}`)
	}
	lint := func() Result { return w.Run("db", "lint", w.Site.URL+"/main.json", "--online") }

	pinTo(otherID)
	refusal := "signed by " + signed.ID + ", not by its extension_id " + otherID
	w.Run().Exits(20).Says(refusal)
	w.Holds(nil)
	lint().Exits(1).Says(refusal)

	pinTo(signed.ID)
	lint().Exits(0)
	w.Sync()
	w.Holds(want)
}

func useBrowserFolder(w *World, folder string) {
	w.Configure(fmt.Sprintf("[main]\ndb_url = %s/main.json\nbrowser_extensions_dir = %s", w.Site.URL, folder))
}

func TestACRXIsRegisteredOnlyWhereTheUserAsks(t *testing.T) {
	w := world(t)
	first, second := w.Folder(Files{"mine.json": "{}"}), w.Folder(nil)
	id := publishExtension(w, "1", "file")
	registered := func(version string) Files {
		return Files{id + ".json": fmt.Sprintf(`{"external_crx":%q,"external_version":%q}`, filepath.Join(w.Card, "ext/x"), version)}
	}
	w.Sync()
	useBrowserFolder(w, first)
	w.Sync()
	w.FolderHolds(first, registered("1").With(Files{"mine.json": "{}"}))
	useBrowserFolder(w, second)
	publishExtension(w, "2", "file")
	w.Sync()
	w.FolderHolds(first, Files{"mine.json": "{}"})
	w.FolderHolds(second, registered("2"))
	w.PublishFiles(nil)
	w.Sync()
	w.FolderHolds(second, nil)
}

func TestChromiumInstallsWhatWePackedSyncedAndRegistered(t *testing.T) {
	browser, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not installed")
	}
	w := world(t)
	profile := w.Folder(nil)
	useBrowserFolder(w, filepath.Join(profile, "External Extensions"))
	id := publishExtension(w, "1.2.3", "file")
	w.Sync()
	ctx, stop := context.WithTimeout(t.Context(), 2*time.Minute)
	defer stop()
	command := exec.CommandContext(ctx, browser, "--headless", "--disable-gpu", "--no-first-run", "--user-data-dir="+profile, "--remote-debugging-port=0",
		"--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND", "about:blank")
	if os.Geteuid() == 0 {
		command.Args = append(command.Args, "--no-sandbox") // It refuses to start as root otherwise.
	}
	command.Cancel = func() error { return command.Process.Signal(os.Interrupt) }
	command.Stderr, command.WaitDelay = new(strings.Builder), 20*time.Second // The pipe also waits for its children.
	w.Must(command.Start())
	installed := filepath.Join(profile, "Default", "Extensions", id, "1.2.3_0", "manifest.json")
	<-interruptWhen(t, func() bool { _, err = os.Stat(installed); return err == nil }).Done()
	stop()
	_ = command.Wait()
	if err != nil {
		t.Fatalf("%v\n%s", err, command.Stderr)
	}
}

var drive = Files{"Edgeless/version.txt": "Edgeless_Beta_Ofial_4.1.0_2"}

// resource offers "name version", which needs each further "name range".
func resource(w *World, words ...string) *Package {
	name, version, _ := strings.Cut(words[0], " ")
	p := Package{Format: "es", Install: "drive", Name: name, Version: version, Dependencies: map[string]string{}}
	manifest := fmt.Sprintf("[package]\nname = %q\nversion = %q\n[dependencies]\n", name, version)
	for _, need := range words[1:] {
		name, wanted, _ := strings.Cut(need, " ")
		p.Dependencies[name], manifest = wanted, manifest+fmt.Sprintf("%q = %q\n", name, wanted)
	}
	return offer(w, w.Pack("es", Files{"package.toml": manifest}), p)
}

func checkResources(w *World, want ...string) {
	w.Helper()
	have, _ := filepath.Glob(filepath.Join(w.Card, "Edgeless/Resource/*"))
	for i := range have {
		have[i] = filepath.Base(have[i])
	}
	if !slices.Equal(have, want) {
		w.Fatalf("the drive has %q, want %q", have, want)
	}
}

func TestDependenciesComeFromAnyDatabaseGoInFirstAndLeaveLast(t *testing.T) {
	w := world(t)
	w.Configure("filter = app", "main", "libs")
	w.Publish("libs", Database{Packages: Packages{"1": resource(w, "@my/lib 1.0.0"), "2": resource(w, "@my/lib 1.5.0"), "3": resource(w, "@my/lib 2.0.0")}})
	publishApp := func(words ...string) {
		app := resource(w, words...)
		app.Tags = []string{"app"}
		w.Publish("main", Database{Packages: Packages{words[0]: app}})
	}
	publishApp("app 1.0.0", "@my/lib ^1.0.0")
	w.Run().Exits(20).Says("edgeless_version")
	w.Write(w.Card, drive)
	w.Sync().Says("+ Edgeless/Resource/@my+lib_1.5.0.es\n+ Edgeless/Resource/app_1.0.0.es")
	if hits := w.Sync().Hits; len(hits) != 2 || hits.Bytes() > 0 {
		t.Fatalf("a second run asked for %+v", hits)
	}
	publishApp("app 2.0.0", "@my/lib latest", "gone 1.0.0")
	w.Run().Exits(20).Says("app 2.0.0 needs gone 1.0.0, which no database offers")
	checkResources(w, "@my+lib_1.5.0.es", "app_1.0.0.es")
	publishApp("app 2.0.1", "@my/lib 2.0.0")
	w.Site.SetFaults(&Fault{Match: resource(w, "@my/lib 2.0.0").File.Hash, Status: 404})
	w.Run().Exits(20).Says("app 2.0.1 needs 3 of libs, which failed")
	checkResources(w, "@my+lib_1.5.0.es", "app_1.0.0.es")
	w.Site.SetFaults()
	w.Sync()
	checkResources(w, "@my+lib_2.0.0.es", "app_2.0.1.es")
	w.PublishFiles(nil)
	w.Sync()
	checkResources(w)
}

func TestAPluginKeepsTheStateThatTheUserGaveIt(t *testing.T) {
	w := world(t)
	w.Write(w.Card, drive.With(Files{"Edgeless/Resource/记事本_0.9_Old.7z": "by hand", "Edgeless/Resource/Other_1_X.7z": "unrelated"}))
	plugin := func(version string) *Package {
		return offer(w, StoredSevenZip(Files{"run.cmd": version}), Package{Format: "7z", Install: "drive", Name: "记事本", Version: version, Author: "Cno"})
	}
	rename := func(from, to string) {
		w.Must(os.Rename(filepath.Join(w.Card, "Edgeless/Resource", from), filepath.Join(w.Card, "Edgeless/Resource", to)))
	}
	w.Publish("main", Database{Packages: Packages{"a": plugin("1.9"), "b": plugin("1.10")}})
	w.Sync()
	checkResources(w, "Other_1_X.7z", "记事本_1.10_Cno.7z")
	rename("记事本_1.10_Cno.7z", "记事本_1.10_Cno.7zl")
	if hits := w.Sync().Hits.For("packages/"); len(hits) > 0 || !slices.Equal(kept(w, "rescued"), []string{"by hand"}) {
		t.Fatalf("it asked for %+v and rescued %q", hits, kept(w, "rescued"))
	}
	rename("记事本_1.10_Cno.7zl", "记事本_1.10_Cno.7zf")
	w.Publish("main", Database{Packages: Packages{"c": plugin("2")}})
	w.Sync()
	checkResources(w, "Other_1_X.7z", "记事本_2_Cno.7zf")
	rename("记事本_2_Cno.7zf", "记事本_2_Cno.7z")
	w.PublishFiles(nil)
	w.Sync()
	checkResources(w, "Other_1_X.7z")
}

func TestAThemeReplacesTheDefaultFolder(t *testing.T) {
	w := world(t)
	info := func(icons, screen, mouse string) string {
		text, err := simplifiedchinese.GBK.NewEncoder().String(fmt.Sprintf(
			"图标资源包：%s \r\n系统图标资源包：Unknown \r\nLoadScreen资源包：%s \r\n鼠标样式资源包：%s \r\n开始菜单样式配置文件：Unknown \r\n", icons, screen, mouse))
		w.Must(err)
		return text
	}
	w.Write(w.Card, drive.With(Files{"Edgeless/wp.jpg": "my wallpaper", "Edgeless/Default/LoadScreen/load2.jpg": "my picture", "Edgeless/Default/Info.txt": info("Mine", "Unknown", "Unknown")}))
	pointers := StoredSevenZip(Files{"aero_arrow.cur": "x"})
	theme := StoredSevenZip(Files{"mousestyle.EMS": pointers, "LoadScreen.els": StoredSevenZip(Files{"load0.jpg": "0"}), "WallPaper.jpg": "wall", "Intro.txt": "hello"})
	publishPackage(w, theme, Package{Format: "eth", Install: "drive", Name: "主题"})
	w.Sync()
	w.Holds(drive.With(Files{
		"Edgeless/wp.jpg": "wall", "Edgeless/wp_backup.jpg": "my wallpaper", "Edgeless/Default/MouseStyle.ems": pointers,
		"Edgeless/Default/LoadScreen/load0.jpg": "0", "Edgeless/Default/Info.txt": info("Mine", "主题", "主题"),
	}))
	if !slices.Contains(kept(w, "rescued"), "my picture") {
		t.Fatalf("rescued %q", kept(w, "rescued"))
	}
	publishPackage(w, StoredSevenZip(Files{"StartIsBackConfig.esc": "EXEC format.com"}), Package{Format: "eth", Install: "drive", Name: "Bad"})
	w.Run().Exits(20).Says("StartIsBackConfig.esc: line 1 may only set")
	publishPackage(w, pointers, Package{Format: "ems", Install: "drive", Name: "Mouse"})
	w.Sync()
	w.Holds(drive.With(Files{"Edgeless/wp_backup.jpg": "my wallpaper", "Edgeless/Default/MouseStyle.ems": pointers, "Edgeless/Default/Info.txt": info("Mine", "Unknown", "Mouse")}))
}
