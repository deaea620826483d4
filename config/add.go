package config

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"downloader/internal/address"
	"downloader/internal/disk"
	"downloader/internal/names/ini"
	"downloader/internal/names/text"
)

// offeredKeys are those that a publisher may set. The others name places on this machine.
var offeredKeys = []string{"db_url", "description", "filter", "public_key"}

// ParseOffer reads a publisher's drop-in, and lists the keys that it leaves out.
// Each URL is as written, for the caller to resolve and judge.
func ParseOffer(name string, raw []byte) (offered []Database, ignored []string, err error) {
	file, err := ini.Parse(name, raw, keys())
	if err != nil {
		return nil, nil, err
	}
	for _, s := range file.Sections {
		if s.Name == settingsSection {
			return nil, nil, fmt.Errorf("%s: a drop-in may not hold [MiSTer]; add each database by its own URL", s.Position)
		}
		if s.Name == defaultSection || slices.ContainsFunc(offered, func(d Database) bool { return d.ID == s.Name }) {
			continue
		}
		d := Database{ID: s.Name}
		for _, p := range slices.Concat(file.Pairs(defaultSection), s.Pairs) {
			switch {
			case p.Key == "db_url":
				d.URL = ini.Unquote(p.Value)
			case slices.Contains(offeredKeys, p.Key):
				d.apply([]ini.Pair{p})
			case !slices.Contains(ignored, p.Key):
				ignored = append(ignored, p.Key)
			}
		}
		if d.URL == "" {
			return nil, nil, fmt.Errorf("%s: [%s] has no db_url", s.Position, text.Shorten(s.Name))
		}
		offered = append(offered, d)
	}
	if offered == nil {
		return nil, nil, errors.New("it names no database")
	}
	return offered, ignored, nil
}

// With returns a new drop-in that sets these databases up. Unlike a section in the main INI,
// a drop-in leaves the implied default database on.
func (c *Config) With(databases []Database) (Edit, error) {
	var dropIn ini.Builder // It has no comment, so that uninstalling the databases leaves nothing of it.
	for _, d := range databases {
		switch {
		case d.ID == officialID:
			return Edit{}, fmt.Errorf("a drop-in may not hold [%s]; put that line into %s, which is all that the official distribution needs", d.ID, c.Path)
		case d.ID == "", d.ID == settingsSection, d.ID == defaultSection, strings.ContainsAny(d.ID, "[]"):
			return Edit{}, fmt.Errorf("the ID %q cannot name a database in an INI; tell its maintainer", text.Shorten(d.ID))
		}
		d.writeTo(&dropIn)
	}
	content, err := dropIn.Bytes()
	if err != nil {
		return Edit{}, err
	}
	return Edit{Path: c.freeDropIn(databases), Content: content, Private: slices.ContainsFunc(databases, Database.hasSecret)}, nil
}

func (d Database) writeTo(file *ini.Builder) {
	setIf := func(key string, on bool) {
		if on {
			file.Set(key, "true")
		}
	}
	file.Section(d.ID)
	file.SetUnlessEmpty("db_type", d.Type)
	file.Set("db_url", d.URL)
	file.SetUnlessEmpty("description", ini.Writable(d.Description))
	if d.Filter != nil {
		file.Set("filter", strings.Join(strings.Fields(*d.Filter), " "))
	}
	file.SetUnlessEmpty("public_key", d.PublicKey)
	file.SetUnlessEmpty("target_folder", d.TargetFolder)
	file.SetList("extensions", items(d.Extensions))
	file.SetUnlessEmpty("assets", strings.Join(items(d.Assets), ", "))
	setIf("prereleases", d.Prereleases)
	setIf("unpack", d.Unpack)
	file.SetUnlessEmpty("file_name", d.FileName)
	file.SetUnlessEmpty("extension_id", d.ExtensionID)
}

func (d Database) hasSecret() bool {
	return strings.Contains(d.URL, "://") && address.Redacted(d.URL) != d.URL
}

func (c *Config) freeDropIn(databases []Database) string {
	folder, name := filepath.Dir(c.Path), fmt.Sprintf("%.48s", text.Slug(databases[0].ID))
	if first, starts := c.Starting(databases); starts {
		folder = filepath.Dir(first.Path)
	}
	stem := filepath.Join(folder, "downloader_"+name)
	if slices.ContainsFunc(databases, Database.needsHiding) {
		stem = filepath.Join(folder, ownDropIns, name)
	}
	path := stem + ".ini"
	for n := 2; ; n++ {
		if !disk.Exists(ini.Standing(path)) && !strings.EqualFold(path, c.Path) {
			return path
		}
		path = fmt.Sprintf("%s_%d.ini", stem, n)
	}
}

// Starting returns the main INI that must go with a new drop-in, if one must. That is when a feed is the first thing
// in a folder that is no MiSTer's. Without an INI, the next run would fill the folder with the default database.
func (c *Config) Starting(databases []Database) (_ Edit, needed bool) {
	if c.firstINI == "" || !slices.ContainsFunc(databases, func(d Database) bool { return d.Type != "" }) {
		return Edit{}, false
	}
	var file ini.Builder
	file.Section("MiSTer")
	file.Comment("Without this line, updates would install the MiSTer distribution here too.")
	file.Set("default_database", "false")
	content, _ := file.Bytes() // All of it can be written.
	return Edit{Path: c.firstINI, Content: content}, true
}
