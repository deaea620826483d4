package mister

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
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
	"downloader/internal/names/notes"
	"downloader/internal/names/relpath"
)

// The files in which the original downloader keeps its state.
const (
	storeName        = "downloader.json"
	zippedStoreName  = "downloader.json.zip"
	fingerprintsName = "downloader_fingerprints.json"
	freeSpaceName    = "previous_free_space.json"
	driveStoreName   = ".downloader_db.json"
	driveSumsName    = ".downloader_db_fingerprints.json"

	storeVersion  = 12
	maxStoreBytes = 256 << 20
)

type store struct {
	Version   int                      `json:"migration_version"`
	Databases map[string]storeDatabase `json:"dbs"`
}

type storeDatabase struct {
	BasePath string                `json:"base_path"`
	Files    map[string]storeEntry `json:"files"`
	Folders  map[string]storeEntry `json:"folders"`
}

type storeEntry struct {
	Hash    string   `json:"hash"`
	Size    *int64   `json:"size"`
	Place   string   `json:"path"`
	Archive string   `json:"zip_id"`
	Backup  string   `json:"backup"`
	Tangle  []string `json:"tangle"`
}

// Stores are the original's records on one card, which either program may have written last.
type Stores struct {
	Card   *install.Card
	Config *config.Config
	Device Device // on a real MiSTer, Export lists every file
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

func (s Stores) remember(drive *install.Drive, stamp, sum string) {
	notes.StoreStamp(drive.ID).Set(s.Card, stamp)
	notes.StoreSum(drive.ID).Set(s.Card, sum)
}

// sumOfFile is "" if the file cannot be read.
func sumOfFile(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	sum, err := sumOf(func(out io.Writer) error {
		_, err := io.Copy(out, io.LimitReader(file, maxStoreBytes))
		return err
	})
	if err != nil {
		return ""
	}
	return sum
}

// TakeOver tracks what the original has installed since we last looked, on its word and without
// hashing. It is saved with the run that follows. A store that cannot be read costs only time.
func (s Stores) TakeOver() (warnings []string, err error) {
	for _, drive := range s.Card.Drives() {
		path := s.storeOf(drive)
		now := stamp(path)
		if now == "" || now == notes.StoreStamp(drive.ID).Get(s.Card) {
			continue
		}
		// A new time alone is no news: exFAT rounds it at a remount, and another system may shift it by hours.
		sum := sumOfFile(path)
		if sum == "" || sum != notes.StoreSum(drive.ID).Get(s.Card) {
			if theirs, err := readStore(path); err != nil {
				warnings = append(warnings, fmt.Sprintf("%s cannot be read, so its files are checked afresh: %v", path, err))
				s.Card.Enrol(drive)
				notes.StoreBasis.Set(s.Card, "unreadable")
			} else if err := s.adopt(theirs, drive); err != nil {
				return warnings, err
			}
		}
		s.remember(drive, now, sum)
	}
	return warnings, nil
}

// adopt merges a store, and notes whether the stores may stay as they are until we change a file.
func (s Stores) adopt(theirs store, drive *install.Drive) error {
	basis := notes.StoreBasis.Get(s.Card)
	switch {
	case theirs.Version > storeVersion:
		basis = newerBasis
	case !drive.ID.External() && len(notes.StoreAbridged.Get(s.Card)) > 0: // Our last export left files out, and the original may have kept it that way.
		basis = ""
	case !drive.ID.External(), basis == s.ownBasis(): // A drive's store alone does not show that the card's is up to date.
		basis = s.foreignBasis()
	}
	notes.StoreBasis.Set(s.Card, basis)
	notes.StoreChangedAfter.Set(s.Card, s.Card.LastRun())
	notes.LimitedSince.Drop(s.Card) // The original keeps to no limit.
	s.Card.Enrol(drive)
	if !drive.ID.External() {
		notes.StoreShared.Set(s.Card, true)
	}
	return s.merge(theirs, drive)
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
	for _, id := range notes.StoreDatabases.Get(s.Card) {
		if _, configured := s.Config.Database(id); !configured && !slices.Contains(keys, id) {
			s.forget(id)
		}
	}
	slices.Sort(keys)
	notes.StoreDatabases.Set(s.Card, keys)
	return nil
}

// forget follows an uninstall by the original. Files that it was not told of are still
// there, so their database stays known until our own uninstall removes them.
func (s Stores) forget(id string) {
	head := &s.Card.Head
	database := head.Databases[id]
	if database == nil {
		return
	}
	database.Complete = false
	if slices.Contains(notes.StoreAbridged.Get(s.Card), id) {
		for _, source := range database.Sources {
			source.Complete = false
		}
		return
	}
	maps.DeleteFunc(database.Sources, func(name string, _ *install.SourceState) bool {
		_, exported := archiveOf(install.SourceID{Database: id, Name: name})
		return exported
	})
	if len(database.Sources) == 0 {
		delete(head.Databases, id)
	}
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
		if relpath.Check(row.Path) != nil {
			return
		}
		name := install.ArchiveSource(entry.Archive)
		sources[name] = append(sources[name], row)
		if _, listed := database.Files[entry.Backup]; entry.Backup != "" && !listed {
			sources[name] = append(sources[name], s.backupAt(install.Location{Drive: row.Drive, Path: entry.Backup})...)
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

// backupAt describes the earlier version that the original has put beside a file, if there is one.
// Its store has only the name, and an unknown file there would be taken for the user's.
func (s Stores) backupAt(at install.Location) []install.Row {
	if relpath.Check(at.Path) != nil {
		return nil
	}
	seen := s.Card.Observe(context.Background(), []install.Probe{{Location: at, Depth: install.Hashed}}, nil)[0]
	if seen.Err != nil || seen.Kind != install.File || seen.Link != nil {
		return nil
	}
	return []install.Row{{Location: at, Installed: seen.Version(), Backup: true}}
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

// LogFile is where a run keeps its log.
func LogFile(c *config.Config) string {
	return cmp.Or(c.LogFile, Stores{Config: c}.configFile(c.Name()+".log"))
}
