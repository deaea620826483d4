package publish

import (
	"bytes"
	"errors"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/klauspost/compress/zip"

	"downloader/internal/archive/container"
	"downloader/internal/content"
)

// These types are the format as it is written. docs/database.schema.json describes the same.

type document struct {
	Version        int             `json:"v"`
	ID             string          `json:"db_id"`
	Timestamp      int64           `json:"timestamp"`
	BaseFilesURL   string          `json:"base_files_url"`
	DefaultOptions *defaultOptions `json:"default_options,omitzero"`
	listing
	Archives map[string]archive       `json:"archives,omitempty"`
	Packages map[string]packageRecord `json:"packages,omitempty"`
}

type defaultOptions struct {
	Filter string `json:"filter"`
}

type listing struct {
	Files   map[string]entry `json:"files"`
	Folders map[string]entry `json:"folders"`
}

func newListing() listing { return listing{map[string]entry{}, map[string]entry{}} }

type blob struct {
	Hash   content.Sum     `json:"hash"`
	SHA256 *content.Strong `json:"sha256,omitzero"`
	Size   int64           `json:"size"`
	URL    string          `json:"url,omitempty"`

	Zstd    *frameRecord  `json:"zstd,omitzero"`
	Patches []patchRecord `json:"patches,omitempty"`
}

type frameRecord struct {
	URL  string `json:"url"`
	Size int64  `json:"size"`
}

type patchRecord struct {
	frameRecord
	FromHash content.Sum `json:"from_hash"`
	FromSize int64       `json:"from_size"`
}

func blobOf(id content.ID, url string) *blob {
	return &blob{Hash: id.MD5, SHA256: id.SHA256, Size: id.Size, URL: url}
}

type entry struct {
	*blob              // nil for a folder
	ArchiveID string   `json:"arc_id,omitempty"`
	Member    string   `json:"arc_at,omitempty"`
	Place     string   `json:"path,omitempty"`
	Tags      []string `json:"tags,omitempty"`
	Tangle    []string `json:"tangle,omitempty"`
	Overwrite *bool    `json:"overwrite,omitzero"`
	Reboot    bool     `json:"reboot,omitzero"`
}

type archive struct {
	Format       string `json:"format"`
	Extract      string `json:"extract"`
	Description  string `json:"description"`
	Target       string `json:"target_folder,omitempty"`
	Place        string `json:"path,omitempty"`
	BaseFilesURL string `json:"base_files_url"`
	File         *blob  `json:"archive_file"`
	Summary      *blob  `json:"summary_file"`
}

type packageRecord struct {
	extension extension

	Format       string          `json:"format"`
	File         *blob           `json:"package_file"`
	Install      string          `json:"install"`
	Target       string          `json:"target,omitempty"`
	Description  string          `json:"description,omitempty"`
	Tags         []string        `json:"tags,omitempty"`
	Place        string          `json:"path,omitempty"`
	Reboot       bool            `json:"reboot,omitzero"`
	HeaderSHA256 *content.Strong `json:"header_sha256,omitzero"`
	container.Identity

	Unpacked *map[string]unpackedRecord `json:"unpacked,omitzero"` // An empty list differs from none.
}

// zippedJSON gives equal bytes for equal values.
func zippedJSON(name string, value any) ([]byte, error) {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	member, err := w.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Deflate, Modified: time.Date(1980, time.January, 1, 0, 0, 0, 0, time.UTC)})
	if err == nil {
		err = json.MarshalWrite(member, value, json.Deterministic(true))
	}
	err = errors.Join(err, w.Close())
	return out.Bytes(), err
}
