package config

import (
	"cmp"
	"errors"
	"io/fs"
	"slices"

	"downloader/internal/names/ini"
)

// An Edit is the new content of an INI.
type Edit struct {
	Path    string
	Content []byte
	Empty   bool // it is a drop-in with nothing left in it
	Private bool // it is a drop-in with a password, for its owner alone to read
}

// Without returns the edits that take databases out of the INI and its drop-ins.
// Every byte outside their sections stays, comments after a section's last key included.
func (c *Config) Without(ids []string) (edits []Edit, err error) {
	ids = slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return id == settingsSection || id == defaultSection })
	for _, path := range c.files {
		file, err := readIfThere(path)
		if err != nil {
			return nil, err
		}
		if content, changed := file.Without(ids); changed {
			edits = append(edits, Edit{Path: path, Content: content, Empty: path != c.Path && ini.IsBlank(content)})
		}
	}
	return edits, nil
}

// WithFilter returns the edit that gives a database, or all of them for the ID "", a filter.
// A nil one takes the line out. Every other byte stays, a comment on the same line included.
func (c *Config) WithFilter(id string, filter *string) (Edit, error) {
	edit, section := Edit{Path: c.Path}, "MiSTer"
	if d, _ := c.Database(id); d.File != "" {
		edit.Path, section = d.File, d.ID
	} else if id != "" {
		section = defaultSection // Only that can have given the implied database a filter.
	}
	return edit.setting(section, "filter", filter)
}

// WithPublicKey returns the edit that gives a database that is set up another public_key.
func (c *Config) WithPublicKey(id, key string) (Edit, error) {
	d, _ := c.Database(id)
	d.PublicKey = key
	return c.WithChanged(d)
}

// WithChanged returns the edit that gives a section another db_url, public_key or file_name, and more extensions
// or plugins. If no file has the section, it goes into the main INI. Every other byte stays.
func (c *Config) WithChanged(d Database) (Edit, error) {
	was, _ := c.Database(d.ID)
	edit := Edit{Path: cmp.Or(was.File, c.Path)}
	edit.Private = edit.Path != c.Path && d.hasSecret() && !was.hasSecret()
	file, err := readIfThere(edit.Path)
	if err != nil {
		return edit, err
	}
	for _, c := range d.changesFrom(was) {
		if file, err = c.applyTo(file, edit.Path, d.ID); err != nil {
			return edit, err
		}
	}
	edit.Content = file.Bytes()
	return edit, nil
}

// A change gives a key of a section a value, or one more item.
type change struct {
	key, value string
	isItem     bool
}

// changesFrom takes the zero Database for a section that is new.
func (d Database) changesFrom(was Database) (changes []change) {
	set := func(key, before, now string) {
		if now != before {
			changes = append(changes, change{key: key, value: now})
		}
	}
	extend := func(key, before, now string) {
		for _, item := range items(now) {
			if !slices.Contains(items(before), item) {
				changes = append(changes, change{key, item, true})
			}
		}
	}
	set("db_url", was.URL, d.URL)
	set("public_key", was.PublicKey, d.PublicKey)
	set("file_name", was.FileName, d.FileName)
	if d.Filter != nil && was.ID == "" {
		changes = append(changes, change{key: "filter", value: *d.Filter})
	}
	extend("extensions", was.Extensions, d.Extensions)
	extend("plugins", was.Plugins, d.Plugins)
	return changes
}

func (c change) applyTo(file ini.File, path, section string) (_ ini.File, err error) {
	var content []byte
	if c.isItem {
		content, err = file.WithItem(section, c.key, c.value)
	} else {
		content, err = file.With(section, c.key, &c.value)
	}
	if err != nil {
		return file, err
	}
	return ini.Parse(path, content, keys())
}

func (e Edit) setting(section, key string, value *string) (Edit, error) {
	file, err := readIfThere(e.Path)
	if err == nil {
		e.Content, err = file.With(section, key, value)
	}
	return e, err
}

func readIfThere(path string) (ini.File, error) {
	file, err := ini.Read(path, keys())
	if errors.Is(err, fs.ErrNotExist) {
		return file, nil
	}
	return file, err
}
