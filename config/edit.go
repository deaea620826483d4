package config

import (
	"cmp"
	"errors"
	"io/fs"
	"slices"
	"strings"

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
	change := func(with func(ini.File) ([]byte, error)) {
		if err == nil {
			edit.Content, err = with(file)
		}
		if err == nil {
			file, err = ini.Parse(edit.Path, edit.Content, keys())
		}
	}
	for _, key := range []struct{ name, was, is string }{
		{"db_url", was.URL, d.URL}, {"public_key", was.PublicKey, d.PublicKey}, {"file_name", was.FileName, d.FileName},
	} {
		if key.is != key.was {
			change(func(f ini.File) ([]byte, error) { return f.With(d.ID, key.name, &key.is) })
		}
	}
	if d.Filter != nil && was.ID == "" {
		change(func(f ini.File) ([]byte, error) { return f.With(d.ID, "filter", d.Filter) })
	}
	for _, key := range []struct{ name, was, is string }{{"extensions", was.Extensions, d.Extensions}, {"plugins", was.Plugins, d.Plugins}} {
		for item := range strings.SplitSeq(key.is, "\n") {
			if item != "" && !slices.Contains(strings.Split(key.was, "\n"), item) {
				change(func(f ini.File) ([]byte, error) { return f.WithItem(d.ID, key.name, item) })
			}
		}
	}
	if edit.Content == nil { // Nothing differs.
		change(func(f ini.File) ([]byte, error) { return f.Bytes(), nil })
	}
	return edit, err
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
