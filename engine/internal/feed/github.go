package feed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"downloader/engine/internal/origin"
	"downloader/fetch"
	"downloader/internal/address"
	"downloader/internal/content"
	"downloader/internal/names/cores"
	"downloader/internal/names/exclude"
	"downloader/internal/names/sites"
	"downloader/internal/names/text"
)

const (
	// recentReleases is a page that stays within MaxBytes at two hundred files a release.
	recentReleases = "releases?per_page=10"
	coresFolder    = "releases"
	// longestFolder is the length at which GitHub cuts a folder's listing short, and does not say so.
	longestFolder = 1000
	// exploreEvery is how often a repository whose folder has not changed is asked whether it has a release now.
	exploreEvery = 7 * 24 * time.Hour
)

var errNoRelease = errors.New("it has no release")

func hasNothing(err error) bool { return fetch.IsMissing(err) || errors.Is(err, errNoRelease) }

// github asks about one repository.
type github struct {
	*Asker
	repository sites.Repository
	globs      exclude.List
	last       release // the zero value if it was of another repository
}

// askGitHub spends one request on a repository in which nothing has changed. So it asks first for what it
// followed last time, and looks for a first release only now and then.
func (a *Asker) askGitHub(ctx context.Context) (_ offering, err error) {
	g := github{Asker: a}
	g.repository, _ = sites.GitHub(a.Location)
	if g.globs, err = exclude.Parse(a.Section.Assets); err != nil {
		return nil, fmt.Errorf("assets: %w", err)
	}
	if last := a.Last.Release; last != nil && strings.EqualFold(last.Repository, string(g.repository)) {
		g.last = *last
	}
	switch {
	case g.last.InFolder:
		a.answer.Release, err = g.followFolder(ctx)
	case g.last.Repository != "":
		a.answer.Release, err = g.askRelease(ctx)
	default:
		a.answer.Release, err = g.explore(ctx)
	}
	if hasNothing(err) {
		err = fmt.Errorf("GitHub has nothing to follow at %s: it has no release, or it is private or gone; check the name, or if it has only pre-releases, ask for those with prereleases", g.repository)
	}
	return releaseOffering{a.answer.Release, a.Section, g.globs}, err
}

// explore takes a repository's releases if they have files, and else its folder of cores.
func (g github) explore(ctx context.Context) (*release, error) {
	latest, err := g.askRelease(ctx)
	isBare := err == nil && len(latest.Names) == 0
	if !hasNothing(err) && !isBare {
		return latest, err
	}
	folder, folderErr := g.askFolder(ctx)
	if fetch.IsMissing(folderErr) || folderErr == nil && len(folder.Assets) == 0 && isBare {
		return latest, err
	}
	if folderErr == nil {
		folder.Explored = time.Now().Unix()
	}
	return folder, folderErr
}

// followFolder goes over to the releases only for one that has a newer version of a core.
func (g github) followFolder(ctx context.Context) (*release, error) {
	folder, err := g.askFolder(ctx)
	isDue := time.Since(time.Unix(g.last.Explored, 0)) > exploreEvery
	if err == nil && folder.Validator == g.last.Validator && !isDue && !g.Afresh || err != nil && !fetch.IsMissing(err) {
		return folder, err
	}
	latest, releaseErr := g.askRelease(ctx)
	if releaseErr == nil && latest.hasNewerCore(cmp.Or(folder, &g.last)) {
		return latest, nil
	}
	if err == nil {
		folder.Explored = time.Now().Unix()
	}
	return folder, err
}

// ask has read fill in a new release, unless the last one is still right.
func (g github) ask(ctx context.Context, part string, inFolder bool, read func(body []byte, into *release) error) (*release, error) {
	request := origin.AsTyped(g.repository.API(part))
	request.GitHubAPI = true
	choice := fmt.Sprint(g.Section.Prereleases, " ", g.Section.Assets)
	if g.last.Choice == choice && g.last.InFolder == inFolder && !g.Afresh {
		request.Unless = g.last.Validator
	}
	body, reply, err := g.readAll(ctx, request)
	if err != nil {
		return nil, err
	}
	if reply.NotModified {
		return &g.last, nil
	}
	r := &release{Repository: string(g.repository), Choice: choice, Validator: reply.Validator, InFolder: inFolder, Lone: g.last.Lone, Explored: g.last.Explored}
	return r, read(body, r)
}

// A publishedRelease is as GitHub describes one.
type publishedRelease struct {
	Tag       string `json:"tag_name"`
	Draft     bool   `json:"draft"`
	Published string `json:"published_at"`
	Assets    []struct {
		Name    string `json:"name"`
		Size    int64  `json:"size"`
		State   string `json:"state"`
		Updated string `json:"updated_at"`
		Digest  string `json:"digest"`
		URL     string `json:"browser_download_url"`
	} `json:"assets"`
}

func (g github) askRelease(ctx context.Context) (*release, error) {
	if !g.Section.Prereleases {
		return g.ask(ctx, "releases/latest", false, func(body []byte, r *release) error {
			var latest publishedRelease
			if decode(body, &latest) != nil || latest.Tag == "" {
				return errors.New("GitHub's answer is not a release; try later, and check that the network needs no sign-in")
			}
			return g.readRelease(latest, r)
		})
	}
	return g.ask(ctx, recentReleases, false, func(body []byte, r *release) error {
		var recent []publishedRelease
		if decode(body, &recent) != nil {
			return errors.New("GitHub's answer is not a list of releases; try later, and check that the network needs no sign-in")
		}
		var newest *publishedRelease
		for i, one := range recent { // GitHub promises no order.
			if !one.Draft && (newest == nil || unixTime(one.Published) > unixTime(newest.Published)) {
				newest = &recent[i]
			}
		}
		if newest == nil {
			return errNoRelease
		}
		return g.readRelease(*newest, r)
	})
}

func decode(body []byte, into any) error {
	return json.Unmarshal(body, into, jsontext.AllowInvalidUTF8(true))
}

// unixTime is 0 for a date that is missing or cannot be read.
func unixTime(date string) int64 {
	parsed, _ := time.Parse(time.RFC3339, date)
	return max(parsed.Unix(), 0)
}

func (g github) readRelease(published publishedRelease, r *release) error {
	r.Tag, r.Changed = cmp.Or(text.Shorten(published.Tag), "?"), unixTime(published.Published)
	var chosen []asset
	for _, file := range published.Assets {
		r.note(file.Name)
		r.Changed = max(r.Changed, unixTime(file.Updated))
		if len(g.globs) > 0 && g.globs.Match(file.Name) == "" {
			continue
		}
		if file.State != "uploaded" {
			r.Uploading = true
			continue
		}
		one := asset{Name: file.Name, Size: file.Size, URL: file.URL, Updated: file.Updated}
		if digits, isSHA256 := strings.CutPrefix(file.Digest, "sha256:"); isSHA256 {
			one.SHA256, one.Updated = new(content.Strong), ""
			if err := one.SHA256.UnmarshalText([]byte(digits)); err != nil {
				return fmt.Errorf("GitHub's digest of %s %w; try later", text.Shorten(file.Name), err)
			}
		}
		chosen = append(chosen, one)
	}
	if len(g.globs) == 0 {
		return r.keepLone(chosen, len(published.Assets))
	}
	return r.keep(chosen)
}

func (g github) askFolder(ctx context.Context) (*release, error) {
	return g.ask(ctx, "contents/"+coresFolder, true, func(body []byte, r *release) error {
		var entries []struct {
			Name string `json:"name"`
			Type string `json:"type"`
			Size int64  `json:"size"`
			Blob string `json:"sha"`
			URL  string `json:"download_url"`
		}
		if decode(body, &entries) != nil { // A file of that name is described by an object.
			return errNoRelease
		}
		if len(entries) >= longestFolder {
			return fmt.Errorf("%s has more files than the %d that GitHub lists, so the newest cannot be told; tell its maintainer", r.title(), longestFolder)
		}
		var chosen []asset
		for _, entry := range entries {
			if entry.Type != "file" || entry.URL == "" {
				continue
			}
			r.note(entry.Name)
			if len(g.globs) == 0 && g.isWantedCore(entry.Name) || g.globs.Match(entry.Name) != "" {
				chosen = append(chosen, asset{Name: entry.Name, Size: entry.Size, URL: address.Redacted(entry.URL), GitBlob: strings.ToLower(entry.Blob)})
			}
		}
		return r.keep(chosen)
	})
}

func (g github) isWantedCore(name string) bool {
	core := cores.Parse(name)
	return core.Name != "" && (g.Section.Prereleases || !strings.HasPrefix(string(core.Build), string(cores.Unstable)))
}
