package mister

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/klauspost/compress/zip"

	"downloader/config"
	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/relpath"
)

// The files in which the original downloader keeps its state.
const (
	storeName        = "downloader.json"
	zippedStoreName  = "downloader.json.zip"
	fingerprintsName = "downloader_fingerprints.json"
	driveStoreName   = ".downloader_db.json"

	storeVersion  = 12
	maxStoreBytes = 256 << 20
)

// Notes in our own head.
const (
	stampNote = "store stamp " // and a drive: how its store looked when we last read or wrote it
	basisNote = "store basis"  // what the stores reflect
	keysNote  = "store keys"   // the databases that they list
)

type store struct {
	Version      int                      `json:"migration_version"`
	Internal     bool                     `json:"internal"`
	Databases    map[string]storeDatabase `json:"dbs"`
	Fingerprints struct{}                 `json:"db_fingerprints"`
}

type storeDatabase struct {
	BasePath string                `json:"base_path,omitempty"`
	Files    map[string]storeEntry `json:"files"`
	Folders  map[string]storeEntry `json:"folders"`
	Archives struct{}              `json:"zips"`
}

type storeEntry struct {
	Hash    string   `json:"hash,omitempty"`
	Size    *int64   `json:"size,omitempty"`
	Place   string   `json:"path,omitempty"`
	Archive string   `json:"zip_id,omitempty"`
	Tangle  []string `json:"tangle,omitempty"`
}

// Stores are the original's records on one card, which either program may have written last.
type Stores struct {
	Card   *install.Card
	Config *config.Config
}

func (s Stores) configFile(name string) string {
	return filepath.Join(s.Config.SystemPath, install.ConfigFolder, name)
}

// storeOf is the file that the original would read for a drive, or "".
func (s Stores) storeOf(drive *install.Drive) string {
	switch {
	case drive.ID.External():
		return filepath.Join(drive.Root, driveStoreName)
	case drive.ID != install.BaseDrive:
		return ""
	case stamp(s.configFile(zippedStoreName)) != "":
		return s.configFile(zippedStoreName)
	}
	return s.configFile(storeName)
}

// stamp changes when a file does, and is "" if there is none.
func stamp(path string) string {
	info, err := os.Stat(path)
	if err != nil {
		return ""
	}
	return fmt.Sprint(info.Size(), " ", info.ModTime().UnixNano())
}

// TakeOver tracks what the original has installed since we last looked, on its word and without
// hashing. It is saved with the run that follows. A store that cannot be read costs only time.
func (s Stores) TakeOver() (warnings []string, err error) {
	head := &s.Card.Head
	for _, drive := range s.Card.Drives() {
		path := s.storeOf(drive)
		now := stamp(path)
		if now == "" || now == head.Notes[stampNote+string(drive.ID)] {
			continue
		}
		s.Card.Enrol(drive)
		theirs, err := readStore(path)
		basis := s.foreignBasis()
		if err != nil {
			warnings, basis = append(warnings, fmt.Sprintf("%s cannot be read, so its files are checked afresh: %v", path, err)), "unreadable"
		} else if err := s.merge(theirs, drive); err != nil {
			return warnings, err
		}
		if theirs.Version > storeVersion {
			basis = newerBasis
		}
		head.SetNote(stampNote+string(drive.ID), now)
		head.SetNote(basisNote, basis)
	}
	return warnings, nil
}

func readStore(path string) (theirs store, err error) {
	files := os.DirFS(filepath.Dir(path))
	name := filepath.Base(path)
	if filepath.Ext(path) == ".zip" {
		archive, err := zip.OpenReader(path)
		if err != nil {
			return theirs, err
		}
		defer archive.Close()
		for _, file := range archive.File {
			files, name = archive, file.Name
		}
	}
	body, err := files.Open(name)
	if err != nil {
		return theirs, err
	}
	defer body.Close()
	err = json.UnmarshalRead(io.LimitReader(body, maxStoreBytes), &theirs, jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))
	return theirs, err
}

func (s Stores) merge(theirs store, drive *install.Drive) error {
	head := &s.Card.Head
	var keys []string
	for written, database := range theirs.Databases {
		id := strings.ToLower(written)
		if _, configured := s.Config.Database(id); drive.ID.External() && !configured && head.Databases[id] == nil {
			continue // It was uninstalled while the drive was away.
		}
		keys = append(keys, id)
		head.Database(id).Complete = false // Files may also have gone.
		for name, rows := range s.rowsOf(database, drive) {
			if err := s.Card.Adopt(install.SourceID{Database: id, Name: name}, rows); err != nil {
				return err
			}
		}
	}
	if drive.ID.External() {
		return nil
	}
	for id := range strings.SplitSeq(head.Notes[keysNote], "\n") {
		if _, configured := s.Config.Database(id); !configured && !slices.Contains(keys, id) {
			delete(head.Databases, id) // The original has uninstalled it.
		}
	}
	slices.Sort(keys)
	head.SetNote(keysNote, strings.Join(keys, "\n"))
	return nil
}

// rowsOf sorts a database's entries by source.
func (s Stores) rowsOf(database storeDatabase, home *install.Drive) map[string][]install.Row {
	for _, drive := range s.Card.Drives() { // Old versions had a base path for each database.
		if drive.ID.External() && !home.ID.External() && drive.Root == filepath.Clean(database.BasePath) {
			home = drive
		}
	}
	sources := map[string][]install.Row{}
	add := func(path string, entry storeEntry, row install.Row) {
		row.Location = install.Location{Drive: s.Card.Enrol(home), Path: strings.TrimSuffix(strings.TrimPrefix(path, "|"), "/")}
		if entry.Place == "system" {
			row.Drive = s.Card.SystemDrive()
		}
		if relpath.Check(row.Path) == nil {
			name := install.ArchiveSource(entry.Archive)
			sources[name] = append(sources[name], row)
		}
	}
	for path, entry := range database.Files {
		var sum content.Sum
		if sum.UnmarshalText([]byte(entry.Hash)) == nil && entry.Size != nil {
			add(path, entry, install.Row{Installed: install.Version{MD5: sum, Size: *entry.Size, Exists: true}, Tangle: entry.Tangle})
		}
	}
	for path, entry := range database.Folders {
		add(path, entry, install.Row{Installed: install.Version{Exists: true}, Folder: true})
	}
	return sources
}

// MarkSuccess touches the file by which front ends, and the schedule, know the time of the last good run.
func (s Stores) MarkSuccess() error {
	path, now := SuccessMark(s.Config), time.Now()
	if err := os.Chtimes(path, now, now); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return os.WriteFile(path, nil, 0o666)
}

// SuccessMark is the file that MarkSuccess touches.
func SuccessMark(c *config.Config) string {
	return Stores{Config: c}.configFile(c.Name() + ".last_successful_run")
}
