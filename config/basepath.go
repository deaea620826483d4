package config

import (
	"os"
	"path/filepath"

	"downloader/internal/disk"
	"downloader/internal/names/ini"
)

// cardINI is the INI in the folder that --base-path names, or "" without that flag.
func (from Sources) cardINI() string {
	if from.BasePath == "" {
		return ""
	}
	return filepath.Join(absolute(".", from.BasePath), defaultName)
}

// orCardINI gives way to the settings in --base-path where there are none at the usual place.
// An INI counts for more than drop-ins alone.
func (from Sources) orCardINI(usual string) string {
	own := from.cardINI()
	if own != "" && !hasINI(usual) && (hasINI(own) || hasDropIns(own) && !hasDropIns(usual)) {
		return own
	}
	return usual
}

func hasINI(path string) bool {
	_, err := os.Stat(ini.Standing(path))
	return err == nil
}

func hasDropIns(path string) bool { return len((&Config{Path: path}).dropIns("")) > 0 }

// warnOfCardINI says so if the INI in --base-path is passed over for one that was not asked for by name.
func (c *Config) warnOfCardINI(from Sources) {
	if _, err := os.Stat(from.cardINI()); err != nil || from.Path != "" {
		return
	}
	if !disk.SameFile(from.cardINI(), c.Path) {
		c.warnf("%s is not read, as %s comes first; name it with --config to use it", from.cardINI(), c.Path)
	}
}
