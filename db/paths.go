package db

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"downloader/internal/names/relpath"
)

const (
	officialID     = "distribution_mister"
	firmwareBackup = ".mister.old"
	configFolder   = "scripts/.config/downloader"
)

// These lists hold keys, so they match every spelling. A listed path protects what is under it too.
var (
	usersOwn = []string{
		"mister.ini", "mister_alt.ini", "mister_alt_1.ini", "mister_alt_2.ini", "mister_alt_3.ini", "mister.new",
		"downloader.ini", "downloader", "downloader.d", "linux", "screenshots", "savestates",
	}
	programsOwn = []string{
		configFolder + "/state", configFolder + "/rescued", configFolder + "/previous_free_space.json",
		"scripts/.config/downloader-go", "scripts/downloader-go.sh", "scripts/downloader-go-menu.sh", "scripts/update-all-go.sh",
	}
	officialOnly  = []string{"mister", firmwareBackup, "menu.rbf", "scripts/update.sh", configFolder}
	officialFiles = []string{"linux/pdfviewer", "linux/lesskey", "linux/glow"}
	openFiles     = []string{"linux/gamecontrollerdb/gamecontrollerdb.txt", "linux/gamecontrollerdb/gamecontrollerdb_user.txt"}
	openFolders   = []string{"linux", "linux/gamecontrollerdb", configFolder}
	// FAT32 and NTFS also answer to short names such as MISTER~1.INI.
	shortNames = []string{"mister~", "downlo~", "screen~", "savest~", "scripts/config~", "scripts/.config/downlo~", configFolder + "/downlo~"}
)

var (
	errHidden    = errors.New("the path starts with a dot")
	errProtected = errors.New("the path is protected: no database may write it")
	errOfficial  = fmt.Errorf("the path is protected: only %s may write it", officialID)
	errSaves     = errors.New("the path is protected: a file under saves needs overwrite: false")
)

func (d *Database) checkPath(e *Entry) error {
	if err := relpath.Check(e.Path); err != nil {
		return err
	}
	if e.Path[0] == '.' {
		return errHidden
	}
	return d.checkProtection(relpath.Key(e.Path), e.Folder, e.KeepExisting)
}

// Protected reports whether a file's path is one that an ordinary database may not overwrite.
func Protected(path string) bool {
	return new(Database).checkProtection(relpath.Key(path), false, false) != nil
}

func (d *Database) checkProtection(key string, folder, keepExisting bool) error {
	within := func(protected string) bool {
		rest, found := strings.CutPrefix(key, protected)
		return found && (rest == "" || rest[0] == '/')
	}
	top, _, _ := strings.Cut(key, "/")
	official := d.ID == officialID
	switch {
	case slices.ContainsFunc(d.origin.Reserved, within):
		return errProtected
	case folder && slices.Contains(openFolders, key), !folder && slices.Contains(openFiles, key):
		return nil
	case !folder && slices.Contains(officialFiles, key):
		if official {
			return nil
		}
		return errOfficial
	case slices.ContainsFunc(usersOwn, within), slices.ContainsFunc(programsOwn, within), isBookkeeping(key),
		strings.HasPrefix(top, "downloader_") && strings.HasSuffix(top, ".ini"), strings.HasPrefix(top, ".downloader"),
		strings.Contains(key, "/"+relpath.OurPrefix), // Our temporary files and twins can be in any folder.
		slices.ContainsFunc(shortNames, func(short string) bool { return strings.HasPrefix(key, short) }):
		return errProtected
	case !official && slices.ContainsFunc(officialOnly, within):
		return errOfficial
	case top == "saves" && !folder && !keepExisting:
		return errSaves
	}
	return nil
}

// isBookkeeping matches the logs and stores that share a folder with files of the official database.
func isBookkeeping(key string) bool {
	rest, found := strings.CutPrefix(key, configFolder+"/")
	name, _, _ := strings.Cut(rest, "/")
	return found && (strings.HasSuffix(name, ".log") || strings.HasSuffix(name, ".last_successful_run") ||
		strings.HasPrefix(name, "downloader") && strings.Contains(name, ".json"))
}

func (d *Database) checkBackup(e *Entry) error {
	if err := relpath.Check(e.Backup); err != nil {
		return err
	}
	folder, _ := relpath.Split(e.Path)
	backupFolder, _ := relpath.Split(e.Backup)
	key := relpath.Key(e.Backup)
	if folder != backupFolder || key == relpath.Key(e.Path) {
		return errors.New("it is not a sibling of the file")
	}
	if key[0] == '.' && key != firmwareBackup {
		return errHidden
	}
	return d.checkProtection(key, false, false)
}
