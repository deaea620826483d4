package testworld

import (
	"crypto/sha1"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"time"

	"downloader/internal/address"
)

// The repository that the World's GitHub has.
const (
	Repository    = "https://github.com/me/tool"
	RepositoryAPI = "api.github.com/repos/me/tool/"
)

// StandInForGitHub is StandIn for GitHub's hosts, and any others.
func (w *World) StandInForGitHub(others ...string) {
	w.StandIn(append(others, "github.com", "api.github.com", "raw.githubusercontent.com")...)
}

// A Release is as GitHub describes one.
type Release struct {
	Tag        string    `json:"tag_name"`
	Draft      bool      `json:"draft"`
	Prerelease bool      `json:"prerelease"`
	Published  time.Time `json:"published_at"`
	Assets     []*Asset  `json:"assets"`
}

// An Asset is a file of a Release.
type Asset struct {
	Name    string    `json:"name"`
	Size    int       `json:"size"`
	State   string    `json:"state"`
	Updated time.Time `json:"updated_at"`
	Digest  *string   `json:"digest"`
	URL     string    `json:"browser_download_url"`
}

// Release serves the files of a release of long ago, and describes them in order of name.
func (w *World) Release(tag string, files Files) *Release {
	w.Clock++
	r := &Release{Tag: tag, Published: time.Unix(w.Clock, 0).UTC(), Assets: []*Asset{}}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		link := "github.com/me/tool/releases/download/" + tag + "/" + name
		w.Serve(link, files[name])
		digest := fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(files[name])))
		r.Assets = append(r.Assets, &Asset{name, len(files[name]), "uploaded", r.Published, &digest, "https://" + address.EscapePath(link)})
	}
	return r
}

// Latest makes a release the repository's newest.
func (w *World) Latest(r *Release) { w.Serve(RepositoryAPI+"releases/latest", w.JSON(r)) }

// CoresFolder serves the repository's folder named releases.
func (w *World) CoresFolder(files Files) {
	type entry struct {
		Name string `json:"name"`
		Type string `json:"type"`
		Size int    `json:"size"`
		Blob string `json:"sha"`
		URL  string `json:"download_url"`
	}
	var entries []entry
	for _, name := range slices.Sorted(maps.Keys(files)) {
		data, link := files[name], "raw.githubusercontent.com/me/tool/main/releases/"+name
		w.Serve(link, data)
		blob := sha1.Sum(fmt.Appendf(nil, "blob %d\x00%s", len(data), data))
		entries = append(entries, entry{name, "file", len(data), fmt.Sprintf("%x", blob), "https://" + address.EscapePath(link)})
	}
	w.Serve(RepositoryAPI+"contents/releases", w.JSON(entries))
}
