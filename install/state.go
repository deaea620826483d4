package install

import (
	"bytes"
	"crypto/md5"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"downloader/internal/content"
	"downloader/internal/disk"
)

// A state is the head and the shards in the state folder.
type state struct {
	folder   string
	id       cardID
	head     *Head
	readOnly bool

	disk  *disk.Writer
	room  *headroom
	warnf func(format string, args ...any)

	mu        sync.Mutex        // for the head's LinkedTwins
	savedHead content.Sum       // of the head as it is on the card
	unsaved   map[string][]byte // shards by file name
}

// unkept words a failure to write the state. It passes nil on.
func (s *state) unkept(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w in %s: %w", ErrStateUnkept, s.folder, explain(err))
}

func (s *state) headPath() string { return filepath.Join(s.folder, "head") }

func (s *state) headFile() disk.Replacement {
	return disk.Replacement{Path: s.headPath(), Temporary: s.headPath() + ".new"}
}

func (s *state) hasHead() bool { return disk.Exists(s.headFile().Standing()) }

func (s *state) loadHead() error {
	data, err := os.ReadFile(s.headFile().Standing())
	var payload []byte
	if err == nil {
		payload, err = unseal(data)
	}
	if err == nil && json.Unmarshal(payload, s.head, jsontext.AllowInvalidUTF8(true)) != nil {
		err = errDamaged
	}
	switch {
	case err == nil:
		s.savedHead = md5.Sum(payload)
		return nil
	case errors.Is(err, errDamaged):
		s.warnf("the state is damaged and is rebuilt from the card; nothing is removed, but holds are forgotten")
	case !disk.IsAbsent(err):
		return fmt.Errorf("%w: %s: %w", ErrStateUnread, s.headPath(), err)
	}
	return s.rebuildHead()
}

// rebuildHead takes the newest intact shard of each source, and vouches for none.
func (s *state) rebuildHead() error {
	*s.head = Head{Databases: map[string]*DatabaseState{}, Unsettled: true}
	serials := serialsIn(s.shardPath(""))
	for _, serial := range serials {
		name := fmt.Sprintf("%06d", serial)
		s.head.Serial = serial
		data, err := os.ReadFile(s.shardPath(name))
		var id SourceID
		if err == nil {
			id, err = decodeShard(data, func(*Row, int) {})
		}
		if err == nil {
			s.head.ensureSource(id).Shard = name
		} else if !errors.Is(err, errDamaged) && !disk.IsAbsent(err) {
			return fmt.Errorf("%w: %s: %w", ErrStateUnread, s.shardPath(name), err)
		}
	}
	return nil
}

// serialsIn lists the numbered entries of a folder, in rising order.
func serialsIn(folder string) []int64 {
	var serials []int64
	for _, name := range disk.Names(folder) {
		if serial, err := strconv.ParseInt(name, 10, 64); err == nil && serial > 0 {
			serials = append(serials, serial)
		}
	}
	slices.Sort(serials)
	return serials
}

func (s *state) save() error {
	payload, err := json.Marshal(s.head, json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
	sum := content.Sum(md5.Sum(payload))
	if err != nil || s.readOnly || sum == s.savedHead {
		return err
	}
	if err := s.room.withRoom(s.folder, func() error { return s.write(payload) }); err != nil {
		return s.unkept(err)
	}
	s.savedHead = sum
	if len(s.unsaved) > 0 {
		s.room.outgrown.Store(true)
	}
	clear(s.unsaved)
	s.dropOldShards()
	return nil
}

func (s *state) write(head []byte) error {
	for _, name := range slices.Sorted(maps.Keys(s.unsaved)) {
		if err := s.disk.WriteFile(s.shardPath(name), bytes.NewReader(s.unsaved[name])); err != nil {
			return err
		}
	}
	return s.disk.Replace(s.headFile(), io.MultiReader(bytes.NewReader(sealLine(stateVersion, head)), bytes.NewReader(head)))
}

func (s *state) dropOldShards() {
	current := map[string]bool{}
	for _, id := range s.head.Sources() {
		current[s.head.Source(id).Shard] = true
	}
	for _, name := range disk.Names(s.shardPath("")) {
		if !current[name] {
			_ = s.disk.Remove(s.shardPath(name)) // The next save tries again.
		}
	}
}
