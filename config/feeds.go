package config

import (
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"downloader/internal/names/ini"
	"downloader/internal/names/relpath"
	"downloader/internal/names/versions"
)

// feedKeys gives the db_type that each key belongs to.
var feedKeys = map[string]string{"extensions": "chromium", "target_folder": "chromium", "browser_version": "chromium", "plugins": "edgeless"}

// listKeys take an item a line, and add to their value when they are repeated.
var listKeys = []string{excludeKey, "extensions", "plugins"}

// commas has that of a Chinese keyboard too.
var commas = strings.NewReplacer(",", "\n", "，", "\n")

func addNames(list *string, value string) { addGlobs(list, commas.Replace(value)) }

// checkFeed refuses what it cannot read, as skipping a mistyped ID would remove that extension.
func (c *Config) checkFeed(d Database, s ini.Section) error {
	at := func(key string) ini.Position {
		for _, p := range slices.Backward(s.Pairs) {
			if p.Key == key {
				return p.Position
			}
		}
		return s.Position
	}
	if key, err := d.feedMistake(); err != nil {
		return fmt.Errorf("%s: %s: %w", at(key), key, err)
	}
	for _, p := range s.Pairs {
		if kind := feedKeys[p.Key]; kind != "" && kind != d.Type {
			c.warnf("%s: %s has no effect without db_type = %s", p.Position, p.Key, kind)
		}
	}
	return nil
}

func (d Database) feedMistake() (key string, err error) {
	switch {
	case d.Type == "":
		return "", nil
	case d.Type != "chromium" && d.Type != "edgeless":
		return "db_type", fmt.Errorf("%.40q is neither chromium nor edgeless; for an ordinary database, remove the line", d.Type)
	case d.PublicKey != "":
		return "public_key", errors.New("a feed has no signature to check; remove the key from its section")
	case d.Type == "edgeless":
		return "", nil
	case d.Extensions == "":
		return "extensions", errors.New("db_type = chromium needs the ID of at least one; the uninstall command removes them all")
	}
	for id := range strings.SplitSeq(d.Extensions, "\n") {
		if len(id) != 32 || strings.Trim(strings.ToLower(id), "abcdefghijklmnop") != "" {
			return "extensions", fmt.Errorf("%.70q is not an ID, which is 32 letters from a to p; separate IDs by commas or lines", id)
		}
	}
	if err := relpath.Check(path.Join(d.TargetFolder, "file")); err != nil {
		return "target_folder", fmt.Errorf("%.70q is not a folder under the base path: %w", d.TargetFolder, err)
	}
	if _, err := versions.ParseDotted(d.BrowserVersion); err != nil && d.BrowserVersion != "" {
		return "browser_version", err
	}
	return "", nil
}

// whyUnread says why a browser on a system installs nothing from a folder of registrations, or is "".
func whyUnread(system, folder string) string {
	switch {
	case folder == "":
		return ""
	case system == "windows":
		return "on Windows, Chromium and Chrome read no such folder"
	case system == "darwin":
		return "on macOS, Chrome takes only Web Store extensions from such a folder"
	case strings.HasSuffix(filepath.ToSlash(folder), "/google-chrome/External Extensions"):
		return "on Linux, Google Chrome reads no such folder of one user, but only /usr/share/google-chrome/extensions"
	}
	return ""
}
