package config

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"downloader/internal/address"
	"downloader/internal/names/exclude"
	"downloader/internal/names/ini"
	"downloader/internal/names/relpath"
	"downloader/internal/names/sites"
	"downloader/internal/names/versions"
)

var feedTypes = []string{"chromium", "edgeless", "github", "file"}

// feedKeys gives the values of db_type that each key belongs to.
var feedKeys = map[string][]string{
	"extensions": {"chromium"}, "browser_version": {"chromium"}, "plugins": {"edgeless"},
	"assets": {"github"}, "prereleases": {"github"}, "file_name": {"file"},
	"unpack": {"github", "file"}, "extension_id": {"github", "file"},
}

// listKeys take an item a line, and add to their value when they are repeated.
var listKeys = []string{excludeKey, "extensions", "plugins", "assets"}

// commas has that of a Chinese keyboard too.
var commas = strings.NewReplacer(",", "\n", "，", "\n")

func addNames(list *string, value string) { addGlobs(list, commas.Replace(value)) }

func items(list string) []string {
	return strings.FieldsFunc(list, func(r rune) bool { return r == '\n' })
}

// checkFeed refuses what it cannot read, as skipping a mistyped ID would remove that extension.
func (c *Config) checkFeed(d Database, s ini.Section, inherited []ini.Pair) error {
	pairs := slices.Concat(inherited, s.Pairs)
	at := func(key string) ini.Position {
		for _, p := range slices.Backward(pairs) {
			if p.Key == key {
				return p.Position
			}
		}
		return s.Position
	}
	if key, err := d.mistake(); err != nil {
		return fmt.Errorf("%s: %s: %w", at(key), key, err)
	}
	for _, p := range pairs {
		if isSwitch := p.Key == "unpack" || p.Key == "prereleases"; isSwitch && slices.Contains(feedKeys[p.Key], d.Type) {
			if err := setBool(new(bool), ini.Unquote(p.Value)); err != nil {
				return fmt.Errorf("%s: %s: %w", p.Position, p.Key, err)
			}
		}
	}
	for _, p := range s.Pairs {
		if kinds := feedKeys[p.Key]; kinds != nil && !slices.Contains(kinds, d.Type) {
			c.warnf("%s: %s has no effect without db_type = %s", p.Position, p.Key, strings.Join(kinds, " or "))
		} else if p.Key == "target_folder" && d.Type == "edgeless" {
			c.warnf("%s: target_folder has no effect here, as Edgeless loads plugins from one folder only", p.Position)
		}
	}
	return nil
}

// Check fails for a section that Load would refuse.
func (d Database) Check() error {
	if key, err := d.mistake(); err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	return nil
}

// mistake names the first key of a section that cannot be used.
func (d Database) mistake() (key string, err error) {
	if err := d.checkFolder(); err != nil {
		return "target_folder", err
	}
	switch {
	case d.Type == "":
		return "", nil
	case !slices.Contains(feedTypes, d.Type):
		return "db_type", fmt.Errorf("%.40q is none of %s; for an ordinary database, remove the line", d.Type, strings.Join(feedTypes, ", "))
	case d.PublicKey != "":
		return "public_key", errors.New("a feed has no signature to check; remove the key from its section")
	case d.Type == "edgeless":
		return "", nil
	case d.Type == "chromium":
		return d.chromiumMistake()
	case d.ExtensionID != "" && !sites.IsExtensionID(d.ExtensionID):
		return "extension_id", fmt.Errorf("%.70q is not an ID, which is 32 letters from a to p", d.ExtensionID)
	case d.Type == "github":
		return d.githubMistake()
	case d.FileName != "" && (strings.Contains(d.FileName, "/") || relpath.Check(d.FileName) != nil):
		return "file_name", fmt.Errorf("%.70q is not the name of a file; its folder goes into target_folder", d.FileName)
	}
	return "", nil
}

func (d Database) checkFolder() error {
	folder := relpath.Folder(d.TargetFolder)
	switch {
	case folder == "" || d.Type == "edgeless":
		return nil
	case d.ID == officialID:
		return fmt.Errorf("a MiSTer could not start with %s in a folder; leave that out", officialID)
	}
	if err := relpath.Check(folder); err != nil {
		return fmt.Errorf("%.70q is not a folder under the base path: %w", d.TargetFolder, err)
	}
	return nil
}

func (d Database) chromiumMistake() (key string, err error) {
	if d.Extensions == "" {
		return "extensions", errors.New("db_type = chromium needs the ID of at least one; the uninstall command removes them all")
	}
	for id := range strings.SplitSeq(d.Extensions, "\n") {
		if !sites.IsExtensionID(id) {
			return "extensions", fmt.Errorf("%.70q is not an ID, which is 32 letters from a to p; separate IDs by commas or lines", id)
		}
	}
	if _, err := versions.ParseDotted(d.BrowserVersion); err != nil && d.BrowserVersion != "" {
		return "browser_version", err
	}
	return "", nil
}

func (d Database) githubMistake() (key string, err error) {
	var repository sites.Repository
	if page, err := address.Parse(d.URL); err == nil {
		repository, _ = sites.GitHub(page)
	}
	if repository == "" {
		return "db_url", errors.New("db_type = github needs the page of a repository, as in https://github.com/OWNER/REPO")
	}
	if _, err := exclude.Parse(d.Assets); err != nil {
		return "assets", err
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
