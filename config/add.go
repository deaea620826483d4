package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"downloader/internal/names/text"
)

// offeredKeys are those that a publisher may set. The others name places on this machine.
var offeredKeys = []string{"db_url", "description", "filter", "public_key"}

// ParseOffer reads a publisher's drop-in, and lists the keys that it leaves out.
// Each URL is as written, for the caller to resolve and judge.
func ParseOffer(name string, raw []byte) (offered []Database, ignored []string, err error) {
	sections, err := parseINI(name, text.Lines(raw))
	if err != nil {
		return nil, nil, err
	}
	for _, s := range sections {
		if s.name == settingsSection {
			return nil, nil, fmt.Errorf("%s: a drop-in may not hold [MiSTer]; add each database by its own URL", s.position)
		}
		if s.name == defaultSection || slices.ContainsFunc(offered, func(d Database) bool { return d.ID == s.name }) {
			continue
		}
		d := Database{ID: s.name}
		for _, p := range slices.Concat(pairsOf(sections, defaultSection), s.pairs) {
			switch {
			case p.key == "db_url":
				d.URL = unquote(p.value)
			case slices.Contains(offeredKeys, p.key):
				d.apply([]pair{p})
			case !slices.Contains(ignored, p.key):
				ignored = append(ignored, p.key)
			}
		}
		if d.URL == "" {
			return nil, nil, fmt.Errorf("%s: [%s] has no db_url", s.position, text.Shorten(s.name))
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
	var written []string
	for _, d := range databases {
		if d.ID == officialID {
			return Edit{}, fmt.Errorf("a drop-in may not hold [%s]; put that line into %s, which is all that the official distribution needs", d.ID, c.Path)
		}
		section, err := d.section()
		if err != nil {
			return Edit{}, err
		}
		written = append(written, section)
	}
	return Edit{Path: c.freeDropIn(databases[0].ID), Content: []byte(strings.Join(written, "\n"))}, nil
}

// section has no comment, so that uninstalling the database leaves nothing of its file.
// An INI can escape only %, so other text that would not be read back as it is gets refused.
func (d Database) section() (string, error) {
	written := "[" + d.ID + "]\n"
	back, err := parseINI("", text.Lines([]byte(written)))
	if err != nil || len(back) != 1 || back[0].name != d.ID || text.Clean(d.ID) != d.ID || strings.ContainsAny(d.ID, "[]") ||
		d.ID == settingsSection || d.ID == defaultSection {
		return "", fmt.Errorf("the ID %q cannot name a database in an INI; tell its maintainer", text.Shorten(d.ID))
	}
	pairs := []pair{{key: "db_url", value: d.URL}}
	if d.Description != "" {
		pairs = append(pairs, pair{key: "description", value: text.Clean(d.Description)})
	}
	if d.Filter != nil {
		pairs = append(pairs, pair{key: "filter", value: strings.Join(strings.Fields(*d.Filter), " ")})
	}
	if d.PublicKey != "" {
		pairs = append(pairs, pair{key: "public_key", value: d.PublicKey})
	}
	for _, p := range pairs {
		if text.Clean(p.value) != p.value || unquote(withoutComment(p.value)) != p.value {
			return "", fmt.Errorf("the %s of %s cannot be written in an INI: it has a control character, a quote at one end, or a ; or # after a space", p.key, d.ID)
		}
		written += trim(p.key+" = "+strings.ReplaceAll(p.value, "%", "%%")) + "\n" // The original refuses a single one.
	}
	return written, nil
}

func (c *Config) freeDropIn(id string) string {
	stem := filepath.Join(filepath.Dir(c.Path), fmt.Sprintf("downloader_%.48s", text.Slug(id)))
	path := stem + ".ini"
	for n := 2; ; n++ {
		if _, err := os.Lstat(path); err != nil && !strings.EqualFold(path, c.Path) {
			return path
		}
		path = fmt.Sprintf("%s_%d.ini", stem, n)
	}
}
