package install

import (
	"maps"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"downloader/internal/content"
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

// SetNote keeps a note, or drops it if it is empty.
func (h *Head) SetNote(name, note string) {
	if h.Notes == nil {
		h.Notes = map[string]string{}
	}
	h.Notes[name] = note
	if note == "" {
		delete(h.Notes, name)
	}
}
