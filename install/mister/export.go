package mister

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"downloader/install"
)

const (
	// newerBasis marks a store of a later format, which is left as it is.
	newerBasis = "newer"
	// mostExported keeps a store small. Beyond it, a database is listed without files.
	mostExported = 5000
)

// A Fingerprint is what front ends may show of an installed database.
type Fingerprint struct {
	Timestamp int64  `json:"timestamp"`
	Filter    string `json:"filter"`
}

// writtenFingerprint has a hash and size that match no database, so the original never takes our work for its own.
type writtenFingerprint struct {
	Fingerprint
	Hash string `json:"hash"`
	Size int    `json:"size"`
}

// foreignBasis holds for as long as we change no file: until then the original's own stores are true.
func (s Stores) foreignBasis() string { return fmt.Sprint("theirs, after run ", s.Card.LastRun()) }

// ownBasis changes with the loose files, which are all that we export.
func (s Stores) ownBasis() string {
	digest := md5.New()
	for _, id := range s.Card.Head.Sources() {
		if id.Name == "" {
			fmt.Fprintf(digest, "%s %s\n", id.Database, s.Card.Head.Source(id).Sum)
		}
	}
	return fmt.Sprintf("ours, %x", digest.Sum(nil))
}

// Export keeps the original's stores true, and writes only when they would not be.
//
// They get the loose files, so that the original goes on removing old cores. Archive members are
// left out, which saves megabytes: the original finds them in place by their hashes.
func (s Stores) Export(installed map[string]Fingerprint) error {
	head, keys := &s.Card.Head, strings.Join(slices.Sorted(maps.Keys(installed)), "\n")
	basis := head.Notes[basisNote]
	current := keys == head.Notes[keysNote] && stamp(s.storeOf(s.Card.Drives()[0])) != ""
	if basis == newerBasis || current && basis == s.foreignBasis() && stamp(s.configFile(fingerprintsName)) != "" {
		return nil
	}
	if err := s.writeFingerprints(installed); err != nil || current && basis == s.ownBasis() {
		return err
	}
	for _, drive := range s.Card.Drives() {
		if err := s.writeStore(drive, installed); err != nil {
			return err
		}
	}
	head.SetNote(keysNote, keys)
	head.SetNote(basisNote, s.ownBasis())
	return s.Card.Save()
}

func encode(value any) ([]byte, error) {
	return json.Marshal(value, json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
}

func (s Stores) writeFingerprints(installed map[string]Fingerprint) error {
	written := map[string]writtenFingerprint{}
	for id, fingerprint := range installed {
		written[id] = writtenFingerprint{fingerprint, "none", -1}
	}
	data, err := encode(written)
	if old, _ := os.ReadFile(s.configFile(fingerprintsName)); err != nil || bytes.Equal(old, data) {
		return err
	}
	return s.Card.WriteFile(s.configFile(fingerprintsName), data)
}

func (s Stores) writeStore(drive *install.Drive, installed map[string]Fingerprint) error {
	path, external := s.storeOf(drive), drive.ID.External()
	ours := store{Version: storeVersion, Internal: !external, Databases: map[string]storeDatabase{}}
	for id := range installed {
		database, err := s.describe(id, drive)
		if err != nil {
			return err
		}
		if !external || len(database.Files) > 0 {
			ours.Databases[id] = database
		}
	}
	if path == "" || external && len(ours.Databases) == 0 && stamp(path) == "" {
		return nil
	}
	data, err := encode(ours)
	if err != nil {
		return err
	}
	zipped := filepath.Ext(path) == ".zip"
	plain := strings.TrimSuffix(path, ".zip")
	if err = s.Card.WriteFile(plain, data); err == nil && zipped {
		err = os.Remove(path) // The original would prefer it to the new one.
	}
	if err != nil && !external { // A drive's root may be read-only, and its store is only a help.
		return err
	}
	s.Card.Head.SetNote(stampNote+string(drive.ID), stamp(plain))
	return nil
}

func (s Stores) describe(id string, drive *install.Drive) (storeDatabase, error) {
	database := storeDatabase{Files: map[string]storeEntry{}, Folders: map[string]storeEntry{}}
	if !drive.ID.External() {
		database.BasePath = s.Config.BasePath
	}
	_, err := s.Card.Scan(install.SourceID{Database: id}, func(row *install.Row) {
		here := row.Drive == drive.ID || !row.Drive.External() && !drive.ID.External()
		if !here || !row.Installed.Exists || row.Backup || row.Suspect || row.Yielded || len(database.Files) > mostExported {
			return
		}
		var entry storeEntry
		if row.AnyDrive || row.Drive.External() {
			entry.Place = "pext"
		} else if row.Drive != install.BaseDrive {
			entry.Place = "system"
		}
		if row.Folder {
			database.Folders[row.Path] = entry
			return
		}
		entry.Hash, entry.Size, entry.Tangle = row.Installed.MD5.String(), new(row.Installed.Size), row.Tangle
		database.Files[row.Path] = entry
	})
	if len(database.Files) > mostExported {
		clear(database.Files)
		clear(database.Folders)
	}
	return database, err
}
