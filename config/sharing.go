package config

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"downloader/internal/disk"
	"downloader/internal/names/ini"
	"downloader/internal/names/text"
)

// othersFiles show that the original or Update All may run on a card.
var othersFiles = []string{
	"Scripts/update.sh", "Scripts/update_all.sh", "Scripts/downloader.sh",
	"Scripts/.config/downloader/downloader_bin", "Scripts/.config/downloader/previous_free_space.json",
}

// isSharedWithOthers reports whether the INI is on a card where the original or Update All may read it.
func (c *Config) isSharedWithOthers(deviceCard string) bool {
	folder := filepath.Dir(c.Path)
	return folder == deviceCard || slices.ContainsFunc(othersFiles, func(name string) bool { return disk.Exists(filepath.Join(folder, name)) })
}

// isUntouched reports whether there are no settings, and nothing shows that the base path has had a run or is a MiSTer's.
func (c *Config) isUntouched() bool {
	isThere := func(name string) bool { return disk.Exists(filepath.Join(c.BasePath, name)) }
	return !hasINI(c.Path) && len(c.files) == 1 && !slices.ContainsFunc(slices.Concat(cardMarks, othersFiles, []string{"Scripts/.config/downloader"}), isThere)
}

// IsHidden reports whether the section is in downloader.d, where the original and Update All do not look.
func (d Database) IsHidden() bool {
	return strings.EqualFold(filepath.Base(filepath.Dir(d.File)), ownDropIns)
}

// needsHiding reports whether the original would fail on the section, or put its files elsewhere.
func (d Database) needsHiding() bool { return d.Type != "" || d.TargetFolder != "" }

func (c *Config) noteFeedInSight(d Database, at ini.Position) {
	if d.Type != "" && !d.IsHidden() {
		c.stumblingBlocks = append(c.stumblingBlocks, fmt.Sprintf(
			"%s: [%s] has a db_type, so the original downloader fails on it; move the section to an INI in the folder %s", at, text.Shorten(d.ID), ownDropIns))
	}
}

// noteStumblingBlocks finds what this program reads, but the original and Update All refuse.
func (c *Config) noteStumblingBlocks(file ini.File) {
	const harm = "the original downloader stops at that, and Update All may then write the INI back without your databases"
	note := func(at ini.Position, what, remedy string) {
		c.stumblingBlocks = append(c.stumblingBlocks, fmt.Sprintf("%s: %s: %s; %s", at, what, harm, remedy))
	}
	headers := map[string]bool{}
	for _, s := range file.Sections {
		if headers[s.Written] && s.Name != defaultSection {
			note(s.Position, fmt.Sprintf("[%s] is repeated", text.Shorten(s.Written)), "join the two sections")
		}
		headers[s.Written] = true
		keys := map[string]bool{}
		for _, p := range s.Pairs {
			key := text.Shorten(p.Key)
			switch {
			case keys[p.Key] && slices.Contains(listKeys, p.Key):
				note(p.Position, key+" is repeated", "write the key once, and indent the other values on lines below it")
			case keys[p.Key]:
				note(p.Position, key+" is repeated", "keep only one of the lines")
			}
			keys[p.Key] = true
			if p.HasLonePercent {
				note(p.Position, key+" has a single %", "write %% for each")
			}
		}
	}
}
