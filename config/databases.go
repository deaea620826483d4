package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"downloader/internal/disk"
	"downloader/internal/names/exclude"
	"downloader/internal/names/ini"
)

// databaseKeys are the keys of a database's section.
var databaseKeys = map[string]func(d *Database, file, value string){
	"db_url":      func(d *Database, file, v string) { d.URL = databaseLocation(file, v) },
	"filter":      func(d *Database, _, v string) { d.Filter = &v },
	excludeKey:    func(d *Database, _, v string) { addGlobs(&d.Exclude, v) },
	"description": func(d *Database, _, v string) { d.Description = v },
	"public_key":  func(d *Database, _, v string) { d.PublicKey = v },
	"browser_extensions_dir": func(d *Database, file, v string) {
		d.ExtensionsDir = location(file, v)
	},

	"db_type":         func(d *Database, _, v string) { d.Type = strings.ToLower(v) },
	"extensions":      func(d *Database, _, v string) { addNames(&d.Extensions, v) },
	"plugins":         func(d *Database, _, v string) { addNames(&d.Plugins, v) },
	"target_folder":   func(d *Database, _, v string) { d.TargetFolder = strings.ReplaceAll(v, `\`, "/") },
	"browser_version": func(d *Database, _, v string) { d.BrowserVersion = v },
	"assets":          func(d *Database, _, v string) { addGlobs(&d.Assets, exclude.OneALine(v)) },
	"file_name":       func(d *Database, _, v string) { d.FileName = v },
	"extension_id":    func(d *Database, _, v string) { d.ExtensionID = strings.ToLower(v) },
	// checkFeed refuses a value of these two that cannot be read.
	"unpack":      func(d *Database, _, v string) { _ = setBool(&d.Unpack, v) },
	"prereleases": func(d *Database, _, v string) { _ = setBool(&d.Prereleases, v) },
}

// databaseLocation is location, except that a path with nothing there is tried from the working folder.
// The original looks only there, and its launchers run in Scripts.
func databaseLocation(file, value string) string {
	fromINI := location(file, value)
	if fromINI == value || disk.Exists(fromINI) || !disk.Exists(absolute(".", value)) {
		return fromINI
	}
	return absolute(".", value)
}

func (c *Config) addDatabases(main ini.File, getenv func(string) string) error {
	implied := Database{
		ID:  strings.ToLower(cmp.Or(getenv("DEFAULT_DB_ID"), officialID)),
		URL: databaseLocation(c.Path, cmp.Or(getenv("DEFAULT_DB_URL"), officialURL)),
	}
	first := map[string]ini.Position{}
	if err := c.addSections(main, implied, first); err != nil {
		return err
	}
	mainHasNone := len(c.Databases) == 0
	c.files = append([]string{c.Path}, c.dropIns(getenv("EXTRA_DROP_IN_DATABASE_FILES"))...)
	for _, path := range c.files[1:] {
		file, err := readDropIn(path)
		if err != nil {
			return err
		}
		if len(file.Sections) == 0 {
			c.warnf("%s names no database and is skipped", path)
		}
		if err := c.addSections(file, implied, first); err != nil {
			return err
		}
	}
	if _, named := first[implied.ID]; mainHasNone && !named && !c.withoutDefault {
		implied.apply(main.Pairs(defaultSection))
		implied.Type, implied.TargetFolder = "", "" // It is no feed, and goes to the top, whatever [DEFAULT] says.
		c.Databases = append(c.Databases, implied)
	}
	if at := slices.IndexFunc(c.Databases, func(d Database) bool { return d.ID == implied.ID }); at > 0 {
		c.listed = c.Databases
		c.Databases = slices.Concat(c.Databases[at:at+1], c.Databases[:at], c.Databases[at+1:])
	}
	return nil
}

func (c *Config) addSections(file ini.File, implied Database, first map[string]ini.Position) error {
	if err := checkGlobs(file); err != nil {
		return err
	}
	c.noteStumblingBlocks(file)
	if len(file.Garbled) > 0 {
		c.warnf("%s: the encoding of this line is not known, so its letters may be misread; save the file as UTF-8", file.Garbled[0])
	}
	inherited := file.Pairs(defaultSection)
	for _, s := range file.Sections {
		if s.Name == settingsSection || s.Name == defaultSection {
			continue
		}
		if earlier, repeated := first[s.Name]; repeated {
			c.warnf("%s: [%s] is skipped, as %s already has it", s.Position, s.Name, earlier)
			continue
		}
		first[s.Name] = s.Position
		c.warnOfKeys(s.Pairs, func(key string) bool { return databaseKeys[key] != nil })
		d := Database{ID: s.Name, File: s.File}
		if d.ID == implied.ID {
			d.URL = implied.URL
		}
		d.apply(inherited)
		if d.ID == officialID {
			d.TargetFolder = ""
		}
		d.apply(s.Pairs)
		if d.Type == "github" || d.Type == "file" { // Their files have no tags, so a global filter could only drop them all.
			d.Filter = cmp.Or(d.Filter, new(""))
		}
		if d.URL == "" {
			return fmt.Errorf("%s: [%s] has no db_url; add a line db_url = <address of the database>, or rename the section to [MiSTer] if it holds settings", s.Position, s.Name)
		}
		if err := c.checkFeed(d, s, inherited); err != nil {
			return err
		}
		c.noteFeedInSight(d, s.Position)
		if why := whyUnread(runtime.GOOS, d.ExtensionsDir); why != "" {
			c.warnf("%s: browser_extensions_dir will not install the extensions of [%s]: %s; use a browser policy instead", s.Position, s.Name, why)
		}
		c.Databases = append(c.Databases, d)
	}
	return nil
}

func (d *Database) apply(pairs []ini.Pair) {
	for _, p := range pairs {
		if set := databaseKeys[p.Key]; set != nil {
			set(d, p.File, ini.Unquote(p.Value))
		}
	}
}

func (c *Config) dropIns(extra string) []string {
	folder := filepath.Dir(c.Path)
	paths := slices.Concat(c.iniFiles(filepath.Join(folder, "downloader"), ""), c.iniFiles(folder, "downloader_"))
	for name := range strings.FieldsSeq(extra) {
		path := absolute(".", name)
		if hasINI(path) && !slices.Contains(paths, path) {
			paths = append(paths, path)
		}
	}
	own := slices.DeleteFunc(c.iniFiles(filepath.Join(folder, ownDropIns), ""), func(path string) bool { return slices.Contains(paths, path) })
	return slices.DeleteFunc(append(paths, own...), func(path string) bool { return path == c.Path })
}

// iniFiles lists a folder's INIs in order. The folder named downloader may well be the program itself.
func (c *Config) iniFiles(folder, prefix string) []string {
	if info, err := os.Stat(folder); err != nil || !info.IsDir() {
		return nil
	}
	entries, err := os.ReadDir(folder)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		c.warnf("cannot look for drop-ins: %v", err)
	}
	var names, paths []string
	for _, entry := range entries {
		if !entry.IsDir() {
			names = append(names, entry.Name())
		}
	}
	for _, gap := range disk.Gaps(folder, names) {
		names = append(names, filepath.Base(gap.Path))
	}
	slices.Sort(names)
	for _, name := range names {
		if lower := strings.ToLower(name); strings.HasPrefix(lower, prefix) && strings.HasSuffix(lower, ".ini") && name[0] != '.' {
			paths = append(paths, filepath.Join(folder, name))
		}
	}
	return paths
}

func readDropIn(path string) (ini.File, error) {
	file, err := ini.Read(path, keys())
	for _, s := range file.Sections {
		if s.Name == settingsSection || s.Name == officialID {
			return file, fmt.Errorf("%s: a drop-in may not hold [%s]; move that section to the main INI", s.Position, s.Name)
		}
	}
	return file, err
}

// InINIOrder is Databases as the INI and its drop-ins list them. A default one that none names is last.
func (c *Config) InINIOrder() []Database {
	if c.listed == nil {
		return c.Databases
	}
	return c.listed
}

// TakeDatabases replaces the databases with those of a later reading, and keeps every other setting.
func (c *Config) TakeDatabases(later *Config) {
	c.Databases, c.listed, c.files = later.Databases, later.listed, later.files
}
