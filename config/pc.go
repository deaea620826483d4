package config

import (
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"downloader/internal/disk/fat"
)

const misterCard = "/media/fat"

// cardMarks are files at the top of a MiSTer's card.
var cardMarks = []string{"MiSTer", "menu.rbf", "MiSTer.ini"}

// misterPath splits a path on a MiSTer into its disk and the rest.
var misterPath = regexp.MustCompile(`^(/media/(?:fat/cifs|fat|usb[0-5]))(/.*)?$`)

// settleOnPC adapts the base paths to a machine that has no /media/fat.
func (c *Config) settleOnPC(from Sources) {
	onCard := c.translate("base_path", c.writtenBase, &c.BasePath)
	c.translate("base_system_path", c.writtenSystem, &c.SystemPath)
	switch {
	case c.writtenSystem != "":
	case onCard:
		c.SystemPath = c.ownCard() // That is where the MiSTer keeps the state, whatever base_path is.
	case from.getenv("DEFAULT_BASE_PATH") == "" && c.BasePath != c.SystemPath:
		c.SystemPath, c.FormerSystemPath = c.BasePath, c.SystemPath // A card in a PC must get its firmware too.
	}
}

// translate reads a path that was written for a MiSTer, and reports whether it is on the INI's own card.
func (c *Config) translate(key, written string, into *string) bool {
	parts := misterPath.FindStringSubmatch(path.Clean(written))
	if parts == nil {
		return false
	}
	switch disk, card := parts[1], c.ownCard(); {
	case disk == misterCard && card != "":
		*into = filepath.Join(card, parts[2])
		return true
	case disk == misterCard:
		// The card may just be unplugged, and the INI's folder must not be filled in its place.
		c.absentFolder = fmt.Errorf("%s: %s is %s, but this computer has no %s and the INI is not on a card; "+
			"mount the card there, or name its folder with --base-path", c.Path, key, written, misterCard)
	case card != "" && !strings.HasPrefix(c.Path, disk+"/"): // Some PCs mount their own drives under such names.
		c.absentFolder = fmt.Errorf("%s: %s is %s, which is on a drive of the MiSTer; "+
			"update this card in the MiSTer, or name another folder with --base-path", c.Path, key, written)
	}
	return false
}

// ownCard is the root of the card that holds the INI, or "" if nothing shows that it is on one.
func (c *Config) ownCard() string {
	root := filepath.Dir(c.Path)
	if strings.EqualFold(filepath.Base(root), "Scripts") {
		root = filepath.Dir(root)
	}
	has := func(name string) bool {
		info, err := os.Stat(filepath.Join(root, name))
		return err == nil && !info.IsDir()
	}
	// On Windows, a MiSTer's path can have no other meaning.
	if runtime.GOOS == "windows" || slices.ContainsFunc(cardMarks, has) || fat.Holds(root) {
		return root
	}
	return ""
}
