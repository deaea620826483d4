package testworld

import (
	"archive/zip"
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"path"
	"slices"

	"downloader/internal/address"
)

// Files are contents by path.
type Files map[string]string

// With returns f and more together.
func (f Files) With(more Files) Files {
	both := Files{}
	maps.Copy(both, f)
	maps.Copy(both, more)
	return both
}

// Noise is incompressible content that depends on its seed alone.
func Noise(seed string, size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(seed))).Read(data)
	return string(data)
}

// Many fills a folder with distinct files.
func Many(folder string, count, size int) Files {
	files := Files{}
	for i := range count {
		name := fmt.Sprintf("%s/%05d.bin", folder, i)
		files[name] = Noise(name, size)
	}
	return files
}

// Zip packs files in order of name.
func Zip(files Files) string {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		member, _ := w.Create(name) // A buffer cannot fail.
		_, _ = member.Write([]byte(files[name]))
	}
	_ = w.Close()
	return out.String()
}

// An Entry is a file or a download, as a database writes it.
type Entry struct {
	Hash      string   `json:"hash,omitempty"`
	Size      int64    `json:"size"`
	URL       string   `json:"url,omitempty"`
	Path      string   `json:"path,omitempty"`
	Tags      []string `json:"tags,omitempty"`
	Tangle    []string `json:"tangle,omitempty"`
	Backup    string   `json:"backup,omitempty"`
	Overwrite *bool    `json:"overwrite,omitempty"`
	Reboot    bool     `json:"reboot,omitempty"`
	ArchiveID string   `json:"arc_id,omitempty"`
	Member    string   `json:"arc_at,omitempty"`
	Version   string   `json:"version,omitempty"`
}

// Describe is the entry of some content, without a URL.
func Describe(data string) *Entry {
	return &Entry{Hash: fmt.Sprintf("%x", md5.Sum([]byte(data))), Size: int64(len(data))}
}

// A Summary is the files and folders of a database or archive.
type Summary struct {
	Files   map[string]*Entry   `json:"files"`
	Folders map[string]struct{} `json:"folders"`
}

// An Archive is a descriptor.
type Archive struct {
	Format      string `json:"format"`
	Extract     string `json:"extract"`
	Description string `json:"description"`
	Target      string `json:"target_folder"`
	File        *Entry `json:"archive_file"`
	Summary     *Entry `json:"summary_file"`
	BaseURL     string `json:"base_files_url,omitempty"`
	Path        string `json:"path,omitempty"`
}

// A Package is a descriptor.
type Package struct {
	Format       string            `json:"format"`
	Install      string            `json:"install"`
	Target       string            `json:"target"`
	File         *Entry            `json:"package_file"`
	Tags         []string          `json:"tags,omitempty"`
	HeaderSHA256 string            `json:"header_sha256,omitempty"`
	ExtensionID  string            `json:"extension_id,omitempty"`
	Name         string            `json:"name,omitempty"`
	Version      string            `json:"version,omitempty"`
	Author       string            `json:"author,omitempty"`
	Compat       []string          `json:"compat,omitempty"`
	Dependencies map[string]string `json:"dependencies,omitempty"`
}

// Packages are descriptors by ID.
type Packages = map[string]*Package

// A Database is what Publish writes.
type Database struct {
	Files    map[string]*Entry   `json:"files"`
	Archives map[string]*Archive `json:"archives,omitempty"`
	Packages map[string]*Package `json:"packages,omitempty"`
	Linux    *Entry              `json:"linux,omitempty"`
}

// Serve puts content on the site and returns its entry.
func (w *World) Serve(name, data string) *Entry {
	w.Write(w.Site.Root, Files{name: data})
	entry := Describe(data)
	entry.URL = w.Site.URL + "/" + address.EscapePath(name)
	return entry
}

// Loose serves each file under files/ and returns the entries.
func (w *World) Loose(files Files) map[string]*Entry {
	entries := map[string]*Entry{}
	for name, data := range files {
		entries[name] = w.Serve(path.Join("files", name), data)
	}
	return entries
}

// Archive serves files as a zip with a summary, and returns the descriptor.
func (w *World) Archive(id string, files Files) *Archive {
	summary := Summary{map[string]*Entry{}, map[string]struct{}{}}
	for name, data := range files {
		entry := Describe(data)
		entry.ArchiveID, entry.Member = id, name
		summary.Files[name] = entry
	}
	return &Archive{
		Format: "zip", Extract: "all", Description: "Unpacking " + id, Target: "./",
		File:    w.Serve("archives/"+id+".zip", Zip(files)),
		Summary: w.Serve("summaries/"+id+".json", w.JSON(summary)),
	}
}

// Publish serves a database as ID.json.
func (w *World) Publish(id string, d Database) {
	if d.Files == nil {
		d.Files = map[string]*Entry{}
	}
	w.Clock++
	w.Serve(id+".json", w.JSON(struct {
		Database
		V         int      `json:"v"`
		ID        string   `json:"db_id"`
		Timestamp int64    `json:"timestamp"`
		Folders   struct{} `json:"folders"`
	}{Database: d, V: 1, ID: id, Timestamp: w.Clock}))
}

// PublishFiles serves the database "main" with these loose files.
func (w *World) PublishFiles(files Files) { w.Publish("main", Database{Files: w.Loose(files)}) }

// JSON encodes a value.
func (w *World) JSON(v any) string {
	data, err := json.Marshal(v)
	w.Must(err)
	return string(data)
}
