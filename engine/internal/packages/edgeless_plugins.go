package packages

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"downloader/db"
	"downloader/formats/edgeless"
	"downloader/install"
	"downloader/internal/names/order"
	"downloader/internal/names/versions"
)

// retiredFolder is where Edgeless's own tools keep the plugins that they replaced, switched off.
const retiredFolder = edgeless.ResourceFolder + "/过期插件包/"

// A pluginFile is a first-generation plugin on the drive.
type pluginFile struct {
	edgeless.Plugin
	path string
}

func (f pluginFile) frozen() bool { return strings.EqualFold(f.Extension, ".7zf") }

// stem is what stays of a plugin's path when the user moves it, or switches it on or off.
func stem(file string) string {
	return strings.ToLower(strings.TrimSuffix(path.Base(file), path.Ext(file)))
}

func nameTangle(name string) string { return "package:" + strings.ToLower(name) }

// pluginFiles are those of one name. The ones that load come first, then the newest, then the least deep.
type pluginFiles []pluginFile

// pluginsOn lists the plugins of the drive at root by nameTangle, except those that are retired.
func pluginsOn(root string) map[string]pluginFiles {
	byName := map[string]pluginFiles{}
	for _, file := range filesUnder(root, edgeless.ResourceFolder, true) {
		plugin, ok := edgeless.ParsePlugin(path.Base(file))
		if f := (pluginFile{plugin, file}); ok && (!f.frozen() || !strings.HasPrefix(file, retiredFolder)) {
			byName[nameTangle(f.Name)] = append(byName[nameTangle(f.Name)], f)
		}
	}
	for _, files := range byName {
		slices.SortStableFunc(files, func(a, b pluginFile) int {
			return cmp.Or(order.FalseFirst(a.frozen(), b.frozen()), versions.ComparePlugins(b.Version, a.Version), strings.Count(a.path, "/")-strings.Count(b.path, "/"))
		})
	}
	return byName
}

// loading leaves out the frozen ones.
func (files pluginFiles) loading() pluginFiles {
	return slices.DeleteFunc(slices.Clone(files), pluginFile.frozen)
}

// find returns the file with the stem of another, wherever it is and whatever its extension.
func (files pluginFiles) find(file string) (pluginFile, bool) {
	if at := slices.IndexFunc(files, func(f pluginFile) bool { return stem(f.path) == stem(file) }); at >= 0 {
		return files[at], true
	}
	return pluginFile{}, false
}

func (files pluginFiles) pathsBut(kept pluginFile) (paths []string) {
	for _, f := range files {
		if f != kept {
			paths = append(paths, f.path)
		}
	}
	return paths
}

// pluginPlace leaves a version where the user has put it. A new version goes to the top of Resource
// with the extension of the one before it, which is the plugin's on or off switch.
func pluginPlace(root string, pkg *db.Package) string {
	home, files := homeOnDrive(pkg), pluginsOn(root)[nameTangle(pkg.Name)]
	if same, found := files.find(home); found {
		return same.path
	}
	if len(files) == 0 {
		return home
	}
	return strings.TrimSuffix(home, path.Ext(home)) + files[0].Extension
}

// ImpliedHolds has one for the name of each plugin that is held.
// Without it, a new version would be installed beside a held one that no run has tracked.
func ImpliedHolds(card *install.Card, held func(install.Location) bool) (holds []install.Hold) {
	for tangle, files := range pluginsOn(rootOf(card)) {
		for _, f := range files.loading() {
			if held(install.Location{Path: f.path}) {
				holds = append(holds, install.Hold{Path: f.path, Tangle: []string{tangle}})
			}
		}
	}
	return holds
}
