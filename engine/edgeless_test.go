package engine_test

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

const resources = "Edgeless/Resource"

func tool(w *World, version string) Database {
	return Database{Packages: Packages{"tool": offer(w, StoredSevenZip(Files{"run.cmd": version}), Package{Format: "7z", Install: "drive", Name: "Tool", Version: version, Author: "Me"})}}
}

func bootDrive(t *testing.T, plugins Files) *World {
	w := world(t)
	w.Write(w.Card, drive.With(under(resources, plugins)))
	return w
}

func checkPlugins(w *World, want ...string) {
	w.Helper()
	files, _ := Read(filepath.Join(w.Card, resources))
	have := slices.DeleteFunc(slices.Sorted(maps.Keys(files)), func(name string) bool { return strings.HasSuffix(name, "/") })
	if !slices.Equal(have, want) {
		w.Fatalf("the drive has %q, want %q", have, want)
	}
}

func checkPutAside(w *World, want ...string) {
	w.Helper()
	if have := kept(w, "rescued"); !slices.Equal(have, want) {
		w.Fatalf("rescued %.40q, want %q", have, want)
	}
}

func checkNoPackageFetched(w *World, r Result) {
	w.Helper()
	if hits := r.Hits.For("packages/"); len(hits) > 0 {
		w.Fatalf("it asked for %+v", hits)
	}
}

func TestAnotherToolsNewerPluginWinsWhileItIsThere(t *testing.T) {
	w := bootDrive(t, nil)
	w.Publish("main", tool(w, "1.0"))
	w.Sync()
	w.Write(w.Card, under(resources, Files{"a/b/tool_1.0.0.0.1_Bot.7z": "newer", "Tool_0.5_X.7z": "older"}))
	checkNoPackageFetched(w, w.Sync().Says("as the drive has Edgeless/Resource/a/b/tool_1.0.0.0.1_Bot.7z"))
	checkPlugins(w, "a/b/tool_1.0.0.0.1_Bot.7z")
	checkPutAside(w, "older")
	checkNoPackageFetched(w, w.Sync())
	w.Must(os.RemoveAll(filepath.Join(w.Card, resources, "a")))
	w.Sync()
	checkPlugins(w, "Tool_1.0_Me.7z")
}

func TestAnOlderPluginMakesWayWhileTheDatabaseIsUnchanged(t *testing.T) {
	w := bootDrive(t, Files{"过期插件包/Tool_9_X.7zf": "retired"})
	w.Configure("file_checking = fastest", "main")
	w.Publish("main", tool(w, "2"))
	w.Sync()
	w.Write(w.Card, under(resources, Files{"sub/Tool_1_X.7z": "older"}))
	both := []string{"Tool_2_Me.7z", "sub/Tool_1_X.7z", "过期插件包/Tool_9_X.7zf"}
	w.Run("--dry-run").Says("sub/Tool_1_X.7z", "displaced")
	checkPlugins(w, both...)
	checkNoPackageFetched(w, w.Sync())
	checkPlugins(w, both[0], both[2])
	checkPutAside(w, "older")
	w.Sync("rollback")
	w.Sync()
	checkPlugins(w, both...)
	w.Sync("release", "--all")
	w.Sync()
	checkPlugins(w, both[0], both[2])
}

func TestAPluginUpdateIsRolledBackToTheUsersVersion(t *testing.T) {
	w := bootDrive(t, Files{"sub/Tool_1_X.7zl": "mine"})
	w.Publish("main", tool(w, "2"))
	w.Sync()
	checkPlugins(w, "Tool_2_Me.7zl")
	w.Sync("rollback")
	w.Publish("main", tool(w, "3"))
	w.Sync()
	w.Holds(drive.With(Files{resources + "/sub/Tool_1_X.7zl": "mine"}))
}

func TestAHeldPluginOfTheUsersIsNotJoined(t *testing.T) {
	w := bootDrive(t, Files{"sub/Tool_1_X.7z": "mine"})
	w.Publish("main", tool(w, "2"))
	w.Sync("hold", resources+"/sub")
	w.Sync()
	checkPlugins(w, "sub/Tool_1_X.7z")
	w.Sync("release", "--all")
	w.Sync()
	checkPlugins(w, "Tool_2_Me.7z")
}

func TestAPluginStaysUntilItsSuccessorArrives(t *testing.T) {
	w := bootDrive(t, Files{"Tool_1_X.7z": "mine"})
	broken := tool(w, "2")
	broken.Packages["tool"].File.URL += ".missing"
	w.Publish("main", broken)
	w.Run().Exits(20)
	checkPlugins(w, "Tool_1_X.7z")
}

func TestAPluginMayBeMovedEditedOrDowngraded(t *testing.T) {
	w := bootDrive(t, Files{"sub/note": ""})
	w.Publish("main", tool(w, "2"))
	w.Sync()
	w.Must(os.Rename(filepath.Join(w.Card, resources, "Tool_2_Me.7z"), filepath.Join(w.Card, resources, "sub/Tool_2_Me.7z")))
	checkNoPackageFetched(w, w.Sync())
	checkPlugins(w, "sub/Tool_2_Me.7z", "sub/note")
	w.Publish("main", tool(w, "1"))
	w.Sync()
	checkPlugins(w, "Tool_1_Me.7z", "sub/note")
	checkPutAside(w)
	w.Write(w.Card, Files{resources + "/Tool_1_Me.7z": "edited"})
	w.Publish("main", tool(w, "1.0.0.0.20260101120000"))
	w.Sync()
	checkPlugins(w, "Tool_1.0.0.0.20260101120000_Me.7z", "sub/note")
	checkPutAside(w, "edited")
}

func TestAPluginThatIsSwitchedOffDisplacesNothing(t *testing.T) {
	w := bootDrive(t, nil)
	w.Publish("main", tool(w, "2"))
	w.Sync()
	w.Must(os.Rename(filepath.Join(w.Card, resources, "Tool_2_Me.7z"), filepath.Join(w.Card, resources, "Tool_2_Me.7zf")))
	w.Write(w.Card, Files{resources + "/Tool_1_X.7z": "works better"})
	w.Sync()
	checkPlugins(w, "Tool_1_X.7z", "Tool_2_Me.7zf")
}

func TestAPluginThatAllowDeleteSparesIsNamed(t *testing.T) {
	w := bootDrive(t, Files{"Tool_1_X.7z": "mine"})
	w.Configure("allow_delete = 0", "main")
	w.Publish("main", tool(w, "2"))
	w.Sync().Says("Tool_1_X.7z stays beside another version")
	checkPlugins(w, "Tool_1_X.7z", "Tool_2_Me.7z")
}

func TestTwoDatabasesInstallOneVersionOfAPlugin(t *testing.T) {
	w := bootDrive(t, nil)
	w.Configure("", "main", "second")
	w.Publish("main", tool(w, "1"))
	for _, step := range []struct {
		second Database
		args   []string
		want   string
	}{
		{tool(w, "2"), nil, "Tool_2_Me.7z"},
		{Database{}, nil, "Tool_1_Me.7z"},
		{tool(w, "3"), []string{"sync", "second"}, "Tool_3_Me.7z"},
		{tool(w, "3"), []string{"sync", "main"}, "Tool_3_Me.7z"},
		{tool(w, "0.5"), nil, "Tool_1_Me.7z"},
	} {
		w.Publish("second", step.second)
		w.Sync(step.args...)
		checkPlugins(w, step.want)
	}
}

func TestADriveHasOneThemeAndOneBootScreen(t *testing.T) {
	w := bootDrive(t, nil)
	theme := func(name string, pictures ...string) *Package {
		screen := Files{}
		for _, picture := range pictures {
			screen[picture] = name
		}
		return offer(w, StoredSevenZip(Files{"LoadScreen.els": StoredSevenZip(screen)}), Package{Format: "eth", Install: "drive", Name: name})
	}
	shows := func(want Files) {
		t.Helper()
		if have, _ := Read(filepath.Join(w.Card, "Edgeless/Default/LoadScreen")); !maps.Equal(have, want) {
			t.Fatalf("the boot screen is %q, want %q", have, want)
		}
	}
	dawn, dusk := theme("Dawn", "load0.jpg"), theme("Dusk", "load0.jpg", "load1.jpg")
	ofDusk := Files{"load0.jpg": "Dusk", "load1.jpg": "Dusk"}
	w.Configure("", "main", "second")
	w.Publish("main", Database{})
	w.Publish("second", Database{Packages: Packages{"dusk": dusk}})
	w.Sync()
	w.Publish("second", Database{Packages: Packages{"dawn": dawn, "dusk": dusk}})
	w.Sync().Says("the theme Dawn of second is not installed")
	shows(ofDusk)
	w.Publish("main", Database{Packages: Packages{"screen": offer(w, StoredSevenZip(Files{"load0.jpg": "own"}), Package{Format: "els", Install: "drive", Name: "Own"})}})
	w.Sync()
	shows(Files{"load0.jpg": "own"})
	checkNoPackageFetched(w, w.Sync())
	w.Publish("main", Database{})
	w.Sync()
	shows(ofDusk)
	w.Publish("main", Database{Packages: Packages{"dawn": dawn}})
	w.Sync()
	shows(Files{"load0.jpg": "Dawn"})
	w.Sync("rollback")
	w.Sync()
	shows(ofDusk)
}

func TestAStrayFileAmongPointersIsAWarningUnlessItCanRun(t *testing.T) {
	w := world(t)
	w.Write(w.Card, Files{"Edgeless/version_Disk.txt": "Edgeless_Beta_Ofial_4.1.0.7_2"})
	pointers := StoredSevenZip(Files{"aero_arrow.cur": "x", "readme.txt": "hello"})
	publishPackage(w, pointers, Package{Format: "ems", Install: "drive", Name: "Mouse"})
	w.Sync().Says(`"readme.txt" is not a mouse pointer`)
	publishPackage(w, StoredSevenZip(Files{"MouseStyle.ems": pointers}), Package{Format: "eth", Install: "drive", Name: "Theme"})
	w.Sync().Says(`"readme.txt" is not a mouse pointer`)
	publishPackage(w, StoredSevenZip(Files{"aero_arrow.cur": "x", "install.inf": "x"}), Package{Format: "ems", Install: "drive", Name: "Mouse"})
	w.Run().Exits(20).Says(`"install.inf", which may be a program or script`)
}
