package mister

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"downloader/install"
	"downloader/internal/names/notes"
)

// newerBasis marks a store of a later format, which is left as it is.
const newerBasis = "newer"

// The hash and size of a fingerprint match no database, so the original never takes our work for its own.
const (
	noHash = "none"
	noSize = -1
)

// A Fingerprint is what front ends may show of an installed database.
type Fingerprint struct {
	Timestamp int64  `json:"timestamp"`
	Filter    string `json:"filter"`
}

type writtenFingerprint struct {
	Fingerprint
	Hash string `json:"hash"`
	Size int    `json:"size"`
}

// foreignBasis holds for as long as we change no file: until then the original's own stores are true.
func (s Stores) foreignBasis() string { return fmt.Sprint("theirs, after run ", s.Card.LastRun()) }

// ownBasis changes with all that our stores are made from, and needs only the head.
func (s Stores) ownBasis() string {
	digest := md5.New()
	fmt.Fprintf(digest, "%q %t\n", s.Config.BasePath, s.originalMayRun())
	for _, id := range s.Card.Sources() {
		if _, exported := archiveOf(id); exported {
			fmt.Fprintf(digest, "%q %q %s\n", id.Database, id.Name, s.Card.Head.Source(id).Sum)
		}
	}
	for _, drive := range s.Card.Drives() {
		if path := s.storeOf(drive); path != "" {
			fmt.Fprintf(digest, "%q %t\n", drive.ID, stamp(path) != "")
		}
	}
	return fmt.Sprintf("ours, %x", digest.Sum(nil))
}

// originalMayRun reports whether the stores must be whole. Elsewhere only front ends read them.
func (s Stores) originalMayRun() bool {
	return s.Device.IsReal(s.Config) || notes.StoreShared.Get(s.Card) || stamp(s.configFile(freeSpaceName)) != ""
}

// Export keeps the original's stores true, and writes only those that would not be.
// When nothing has changed it reads neither them nor our own rows.
func (s Stores) Export(installed map[string]Fingerprint) error {
	ids, basis := slices.Sorted(maps.Keys(installed)), notes.StoreBasis.Get(s.Card)
	current := slices.Equal(ids, notes.StoreDatabases.Get(s.Card)) && stamp(s.storeOf(s.Card.Drives()[0])) != ""
	if basis == newerBasis || current && basis == s.foreignBasis() && stamp(s.configFile(fingerprintsName)) != "" {
		return nil
	}
	// The fingerprints go first. If the original found its own there, it would take the card for up to date and skip the store.
	if err := s.writeFingerprints(installed); err != nil || current && basis == s.ownBasis() {
		return err
	}
	contents, err := s.takeStock(ids)
	if err == nil {
		err = s.writeStores(contents)
	}
	if err != nil {
		return err
	}
	notes.StoreDatabases.Set(s.Card, ids)
	notes.StoreAbridged.Set(s.Card, contents.abridged())
	notes.StoreBasis.Set(s.Card, s.ownBasis())
	return s.Card.Save()
}

func (s Stores) writeFingerprints(installed map[string]Fingerprint) error {
	written := map[string]writtenFingerprint{}
	for id, fingerprint := range installed {
		written[id] = writtenFingerprint{fingerprint, noHash, noSize}
	}
	return s.writeSmall(s.configFile(fingerprintsName), written)
}

func (s Stores) writeSmall(path string, value any) error {
	data, err := json.Marshal(value, json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
	if old, _ := os.ReadFile(path); err != nil || bytes.Equal(old, data) {
		return err
	}
	return s.Card.WriteFile(path, data)
}

func (s Stores) writeStores(contents stock) error {
	for _, drive := range s.Card.Drives() {
		sums := contents.sumsOn(drive.ID)
		if !drive.ID.External() || len(sums) == 0 && stamp(s.storeOf(drive)) == "" {
			continue
		}
		// A drive's root may be read-only. The original then refuses to uninstall, as after a run of its own.
		if s.writeStore(drive, contents) == nil {
			_ = s.writeSmall(filepath.Join(drive.Root, driveSumsName), sums)
		}
	}
	return s.writeStore(s.Card.Drives()[0], contents)
}

// writeStore renders a store twice rather than hold it: once to see whether it differs, then to the disk.
func (s Stores) writeStore(drive *install.Drive, contents stock) error {
	render := func(out io.Writer) error { return s.renderStore(out, contents, drive.ID) }
	path := s.storeOf(drive)
	plain := strings.TrimSuffix(path, ".zip")
	sum, err := sumOf(render)
	if err != nil || path == plain && stamp(path) != "" && sum == notes.StoreSum(drive.ID).Get(s.Card) {
		return err
	}
	body, feed := io.Pipe()
	rendered := make(chan struct{})
	go func() {
		defer close(rendered)
		feed.CloseWithError(render(feed))
	}()
	err = s.Card.WriteFileFrom(plain, body)
	_ = body.Close()
	<-rendered
	if err == nil && path != plain {
		err = s.Card.RemoveFile(path) // The original would prefer it to the new one.
	}
	if err == nil {
		s.remember(drive, stamp(plain), sum)
	}
	return err
}

func sumOf(render func(io.Writer) error) (string, error) {
	digest := md5.New()
	err := render(digest)
	return fmt.Sprintf("%x", digest.Sum(nil)), err
}
