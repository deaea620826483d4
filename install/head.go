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

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"downloader/internal/disk"
	"downloader/internal/names/content"
)

// The Head is the small part of the state that alone can say that nothing changed.
// Replacing it is the one step that moves the whole state from old to new.
type Head struct {
	Databases map[string]*DatabaseState `json:"databases"`
	Holds     []Hold                    `json:"holds,omitempty"`
	// Unsettled says that the last run failed or was cut short.
	Unsettled bool `json:"unsettled,omitzero"`
	// Base is the base path as seen from the system path, when the rows were written.
	Base      string            `json:"base,omitempty"`
	FreeSpace map[DriveID]int64 `json:"free_space,omitempty"`
	// LinkedTwins are the roots of disks, reached by a link, on which a recovery has set files aside.
	LinkedTwins []string `json:"linked_twins,omitempty"`
	// Notes belong to whoever adds to the engine, by names of their choosing.
	Notes  map[string]string `json:"notes,omitempty"`
	Serial int64             `json:"serial"` // of the newest shard
}

// DatabaseState is what is known of one database.
type DatabaseState struct {
	Complete bool                    `json:"complete"`
	Memo     jsontext.Value          `json:"memo,omitzero"` // the engine's record of what it last read
	Sources  map[string]*SourceState `json:"sources"`
}

// SourceState is what is known of one source without reading its shard.
type SourceState struct {
	Shard    string      `json:"shard,omitempty"`
	Sum      content.Sum `json:"sum"`
	Complete bool        `json:"complete"`
	Outbid   bool        `json:"outbid,omitzero"` // another source owns a path that this one claims
	Identity string      `json:"identity,omitempty"`
}

// A Hold keeps runs away from a path, what is under it, and files that share one of its tangles.
type Hold struct {
	Path   string   `json:"path"`
	Tangle []string `json:"tangle,omitempty"`
}

// Source returns the state of a source, or nil.
func (h *Head) Source(id SourceID) *SourceState {
	if d := h.Databases[id.Database]; d != nil {
		return d.Sources[id.Name]
	}
	return nil
}

// Sources lists every source, in a fixed order.
func (h *Head) Sources() []SourceID {
	var ids []SourceID
	for _, database := range slices.Sorted(maps.Keys(h.Databases)) {
		for _, name := range slices.Sorted(maps.Keys(h.Databases[database].Sources)) {
			ids = append(ids, SourceID{database, name})
		}
	}
	return ids
}

// Database returns the state of a database, which it adds if need be.
func (h *Head) Database(id string) *DatabaseState {
	if h.Databases[id] == nil {
		h.Databases[id] = &DatabaseState{Sources: map[string]*SourceState{}}
	}
	return h.Databases[id]
}

func (h *Head) ensureSource(id SourceID) *SourceState {
	sources := h.Database(id.Database).Sources
	if sources[id.Name] == nil {
		sources[id.Name] = &SourceState{}
	}
	return sources[id.Name]
}

// Reopen makes the next run read a source again.
func (h *Head) Reopen(id SourceID) {
	h.ensureSource(id).Complete = false
	h.Databases[id.Database].Complete = false
}

func (c *Card) headPath() string { return filepath.Join(c.state, "head") }

func (c *Card) headFile() disk.Replacement {
	return disk.Replacement{Path: c.headPath(), Temporary: c.headPath() + ".new"}
}

func (c *Card) hasHead() bool { return disk.Exists(c.headFile().Standing()) }

func (c *Card) loadHead() error {
	data, err := os.ReadFile(c.headFile().Standing())
	var payload []byte
	if err == nil {
		payload, err = unseal(data)
	}
	if err == nil && json.Unmarshal(payload, &c.Head, jsontext.AllowInvalidUTF8(true)) != nil {
		err = errDamaged
	}
	switch {
	case err == nil:
		c.savedHead = md5.Sum(payload)
		return nil
	case errors.Is(err, errDamaged):
		c.warnf("the state is damaged and is rebuilt from the card; nothing is removed, but holds are forgotten")
	case !disk.IsAbsent(err):
		return fmt.Errorf("%w: %s: %w", ErrStateUnread, c.headPath(), err)
	}
	return c.rebuildHead()
}

// rebuildHead takes the newest intact shard of each source, and vouches for none.
func (c *Card) rebuildHead() error {
	c.Head = Head{Databases: map[string]*DatabaseState{}, Unsettled: true}
	serials := serialsIn(c.shardPath(""))
	for _, serial := range serials {
		name := fmt.Sprintf("%06d", serial)
		c.Head.Serial = serial
		data, err := os.ReadFile(c.shardPath(name))
		var id SourceID
		if err == nil {
			id, err = decodeShard(data, func(*Row, int) {})
		}
		if err == nil {
			c.Head.ensureSource(id).Shard = name
		} else if !errors.Is(err, errDamaged) && !disk.IsAbsent(err) {
			return fmt.Errorf("%w: %s: %w", ErrStateUnread, c.shardPath(name), err)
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

// Save makes the Head and the rows set so far durable. It writes nothing if neither changed.
func (c *Card) Save() error {
	payload, err := json.Marshal(&c.Head, json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
	sum := content.Sum(md5.Sum(payload))
	if err != nil || c.layout.ReadOnly || sum == c.savedHead {
		return err
	}
	if err := c.withRoom(c.state, func() error { return c.writeState(payload) }); err != nil {
		return c.unkept(err)
	}
	c.savedHead = sum
	clear(c.unsaved)
	c.dropOldShards()
	return nil
}

func (c *Card) writeState(head []byte) error {
	for _, name := range slices.Sorted(maps.Keys(c.unsaved)) {
		if err := c.disk.WriteFile(c.shardPath(name), bytes.NewReader(c.unsaved[name])); err != nil {
			return err
		}
	}
	return c.disk.Replace(c.headFile(), io.MultiReader(bytes.NewReader(sealLine(stateVersion, head)), bytes.NewReader(head)))
}

func (c *Card) dropOldShards() {
	current := map[string]bool{}
	for _, id := range c.Head.Sources() {
		current[c.Head.Source(id).Shard] = true
	}
	for _, name := range disk.Names(c.shardPath("")) {
		if !current[name] {
			_ = c.disk.Remove(c.shardPath(name)) // The next save tries again.
		}
	}
}

// SetNote keeps a note, or drops it if it is empty.
func (h *Head) SetNote(name, note string) {
	if h.Notes == nil {
		h.Notes = map[string]string{}
	}
	if h.Notes[name] = note; note == "" {
		delete(h.Notes, name)
	}
}
