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
)

// databaseKeys are the keys of a database's section.
var databaseKeys = map[string]func(d *Database, ini, value string){
	"db_url":      func(d *Database, ini, v string) { d.URL = databaseLocation(ini, v) },
	"filter":      func(d *Database, _, v string) { d.Filter = &v },
	excludeKey:    func(d *Database, _, v string) { addGlobs(&d.Exclude, v) },
	"description": func(d *Database, _, v string) { d.Description = v },
	"public_key":  func(d *Database, _, v string) { d.PublicKey = v },
	"browser_extensions_dir": func(d *Database, ini, v string) {
		d.ExtensionsDir = location(ini, v)
	},

	"db_type":         func(d *Database, _, v string) { d.Type = strings.ToLower(v) },
	"extensions":      func(d *Database, _, v string) { addNames(&d.Extensions, v) },
	"plugins":         func(d *Database, _, v string) { addNames(&d.Plugins, v) },
	"target_folder":   func(d *Database, _, v string) { d.TargetFolder = strings.ReplaceAll(v, `\`, "/") },
	"browser_version": func(d *Database, _, v string) { d.BrowserVersion = v },
}

// databaseLocation is location, except that a path with nothing there is tried from the working folder.
// The original looks only there, and its launchers run in Scripts.
func databaseLocation(ini, value string) string {
	fromINI := location(ini, value)
	if fromINI == value || exists(fromINI) || !exists(absolute(".", value)) {
		return fromINI
	}
	return absolute(".", value)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func (c *Config) addDatabases(main []section, getenv func(string) string) error {
	implied := Database{
		ID:  strings.ToLower(cmp.Or(getenv("DEFAULT_DB_ID"), officialID)),
		URL: databaseLocation(c.Path, cmp.Or(getenv("DEFAULT_DB_URL"), officialURL)),
	}
	first := map[string]position{}
	if err := c.addSections(main, implied, first); err != nil {
		return err
	}
	mainHasNone := len(c.Databases) == 0
	c.files = append([]string{c.Path}, c.dropIns(getenv("EXTRA_DROP_IN_DATABASE_FILES"))...)
	for _, path := range c.files[1:] {
		sections, err := readDropIn(path)
		if err != nil {
			return err
		}
		if len(sections) == 0 {
			c.warnf("%s names no database and is skipped", path)
		}
		if err := c.addSections(sections, implied, first); err != nil {
			return err
		}
	}
	if _, named := first[implied.ID]; mainHasNone && !named {
		implied.apply(pairsOf(main, defaultSection))
		implied.Type = "" // It is no feed, whatever [DEFAULT] says.
		c.Databases = append(c.Databases, implied)
	}
	if at := slices.IndexFunc(c.Databases, func(d Database) bool { return d.ID == implied.ID }); at > 0 {
		c.listed = c.Databases
		c.Databases = slices.Concat(c.Databases[at:at+1], c.Databases[:at], c.Databases[at+1:])
	}
	return nil
}

func (c *Config) addSections(sections []section, implied Database, first map[string]position) error {
	if err := checkGlobs(sections); err != nil {
		return err
	}
	inherited := pairsOf(sections, defaultSection)
	for _, s := range sections {
		if s.name == settingsSection || s.name == defaultSection {
			continue
		}
		if earlier, repeated := first[s.name]; repeated {
			c.warnf("%s: [%s] is skipped, as %s already has it", s.position, s.name, earlier)
			continue
		}
		first[s.name] = s.position
		c.warnOfKeys(s.pairs, func(key string) bool { return databaseKeys[key] != nil })
		d := Database{ID: s.name, File: s.file}
		if d.ID == implied.ID {
			d.URL = implied.URL
		}
		d.apply(inherited)
		d.apply(s.pairs)
		if d.URL == "" {
			return fmt.Errorf("%s: [%s] has no db_url; add a line db_url = <address of the database>, or rename the section to [MiSTer] if it holds settings", s.position, s.name)
		}
		if err := c.checkFeed(d, s); err != nil {
			return err
		}
		if why := whyUnread(runtime.GOOS, d.ExtensionsDir); why != "" {
			c.warnf("%s: browser_extensions_dir will not install the extensions of [%s]: %s; use a browser policy instead", s.position, s.name, why)
		}
		c.Databases = append(c.Databases, d)
	}
	return nil
}

func (d *Database) apply(pairs []pair) {
	for _, p := range pairs {
		if set := databaseKeys[p.key]; set != nil {
			set(d, p.file, unquote(p.value))
		}
	}
}

func (c *Config) dropIns(extra string) []string {
	folder := filepath.Dir(c.Path)
	paths := slices.Concat(c.iniFiles(filepath.Join(folder, "downloader"), ""), c.iniFiles(folder, "downloader_"))
	for name := range strings.FieldsSeq(extra) {
		path := absolute(".", name)
		if exists(path) && !slices.Contains(paths, path) {
			paths = append(paths, path)
		}
	}
	return slices.DeleteFunc(paths, func(path string) bool { return path == c.Path })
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
	var paths []string
	for _, entry := range entries {
		name := strings.ToLower(entry.Name())
		if strings.HasPrefix(name, prefix) && strings.HasSuffix(name, ".ini") && name[0] != '.' && !entry.IsDir() {
			paths = append(paths, filepath.Join(folder, entry.Name()))
		}
	}
	return paths
}

func readDropIn(path string) ([]section, error) {
	sections, err := readINI(path)
	for _, s := range sections {
		if s.name == settingsSection || s.name == officialID {
			return nil, fmt.Errorf("%s: a drop-in may not hold [%s]; move that section to the main INI", s.position, s.name)
		}
	}
	return sections, err
}

// InINIOrder is Databases as the INI and its drop-ins list them. A default one that none names is last.
func (c *Config) InINIOrder() []Database {
	if c.listed == nil {
		return c.Databases
	}
	return c.listed
}
