package feed

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"
	"unicode"

	"downloader/config"
	"downloader/db"
	"downloader/fetch"
	"downloader/internal/archive/filetype"
	"downloader/internal/content"
	"downloader/internal/names/cores"
	"downloader/internal/names/exclude"
	"downloader/internal/names/text"
	"downloader/internal/names/versions"
)

const (
	// settling is how long after its last change a release may still be getting its files.
	settling = 6 * time.Hour
	// namesShown is how many of a release's files a message lists.
	namesShown = 30
)

// A release is the files that a section takes from a GitHub release, or from a repository's folder of cores.
// It is part of the state format.
type release struct {
	Repository string          `json:"repository"`
	Choice     string          `json:"choice"` // the settings by which Assets were chosen
	Validator  fetch.Validator `json:"validator,omitzero"`
	InFolder   bool            `json:"in_folder,omitzero"`
	Tag        string          `json:"tag,omitempty"`
	Changed    int64           `json:"changed,omitzero"`
	Uploading  bool            `json:"uploading,omitzero"` // a file that would be chosen has not arrived whole
	Assets     []asset         `json:"assets,omitempty"`
	Names      []string        `json:"names,omitempty"` // of its first files, chosen or not
	More       int             `json:"more,omitzero"`   // files beyond those
	// Lone are the IDs of the files that were the only one of their release, oldest first.
	Lone []string `json:"lone,omitempty"`
	// Explored is when a folder's repository was last asked for a release.
	Explored int64 `json:"explored,omitzero"`
}

type asset struct {
	Name    string          `json:"name"`
	Size    int64           `json:"size"`
	URL     string          `json:"url"`
	SHA256  *content.Strong `json:"sha256,omitzero"`
	GitBlob string          `json:"git_blob,omitempty"`
	Updated string          `json:"updated,omitempty"` // without a hash, all that shows a replacement under the same tag
}

func (r *release) note(name string) {
	if len(r.Names) < namesShown {
		r.Names = append(r.Names, text.Shorten(name))
	} else {
		r.More++
	}
}

func (r *release) listed() string {
	if r.More > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(r.Names, ", "), r.More)
	}
	return strings.Join(r.Names, ", ")
}

func (r *release) title() string {
	if r.InFolder {
		return "the folder " + coresFolder + " of " + r.Repository
	}
	return "the release " + r.Tag + " of " + r.Repository
}

// keep takes the newest of each core or dated file, as publishers leave the older ones beside it.
func (r *release) keep(chosen []asset) error {
	slices.SortStableFunc(chosen, func(a, b asset) int { return strings.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)) })
	newest := map[string]int{}
	for _, a := range chosen {
		if a.Name == "" || strings.Contains(a.Name, "/") || a.URL == "" || a.Size < 0 || a.Size >= maxFileBytes {
			return fmt.Errorf("GitHub's entry for the file %q has no usable name, size or address; try later", text.Shorten(a.Name))
		}
		core := cores.Parse(a.Name)
		family := cmp.Or(core.Family(), cores.WithoutDate(a.Name), strings.ToLower(a.Name))
		switch at, known := newest[family]; {
		case !known:
			newest[family], r.Assets = len(r.Assets), append(r.Assets, a)
		case core.Name == "" || !cores.Parse(r.Assets[at].Name).Supersedes(core):
			r.Assets[at] = a
		}
	}
	return nil
}

// keepLone is keep for a section with no globs. When a release comes to have several files, such as a
// checksum beside the program, it goes on with the one that it has followed.
func (r *release) keepLone(uploaded []asset, count int) error {
	const mostRemembered = 8
	if count <= 1 {
		for _, a := range uploaded {
			if id := versions.Without(a.Name, r.Tag); !slices.Contains(r.Lone, id) {
				r.Lone = slices.Concat(r.Lone[max(len(r.Lone)-mostRemembered, 0):], []string{id})
			}
		}
		return r.keep(uploaded)
	}
	for _, id := range r.Lone {
		if same := slices.DeleteFunc(slices.Clone(uploaded), func(a asset) bool { return versions.Without(a.Name, r.Tag) != id }); len(same) > 0 {
			return r.keep(same)
		}
	}
	return fmt.Errorf("%s has several files; choose among them with assets = GLOB, or --assets GLOB when you add it: %s", r.title(), r.listed())
}

func (r *release) hasNewerCore(than *release) bool {
	return slices.ContainsFunc(r.Assets, func(a asset) bool {
		return slices.ContainsFunc(than.Assets, func(b asset) bool {
			ours, theirs := cores.Parse(a.Name), cores.Parse(b.Name)
			return ours.Name != "" && ours.Supersedes(theirs) && !theirs.Supersedes(ours)
		})
	})
}

// Source says what a GitHub section follows, or is "" for any other.
func (a *Answer) Source() string {
	if a.Release == nil {
		return ""
	}
	return a.Release.title()
}

// A releaseOffering is a release with the section that follows it.
type releaseOffering struct {
	*release
	section config.Database
	globs   exclude.List
}

// Judge lists the chosen files, and keeps what is installed for as long as the release may be incomplete.
func (o releaseOffering) Judge(card Card) (*Listing, error) {
	var installed []string
	for _, f := range card.Installed {
		installed = append(installed, f.Package)
	}
	installed = slices.Compact(slices.Sorted(slices.Values(installed)))
	ids, unmatched := o.ids(installed), slices.Clone(o.globs)
	for _, a := range o.Assets {
		unmatched = unmatched.Missing(a.Name)
	}
	l, mayGrow := &Listing{}, o.Uploading || time.Since(time.Unix(o.Changed, 0)) < settling
	for _, id := range installed {
		name := cmp.Or(card.Records[id].Name, id)
		isWanted := len(o.globs) == 0 || o.globs.Match(name) != ""
		if !slices.Contains(ids, id) && (len(o.Assets) == 0 || mayGrow && isWanted || unmatched.Match(name) != "") {
			l.addStandingAsset(id, card)
		}
	}
	lacking := len(l.items)
	for i, id := range ids {
		// A new name may be that of what seems to be lacking, and the two would then be mixed.
		if lacking == 0 || !mayGrow || slices.Contains(installed, id) {
			l.addOffered(o.item(l, id, o.Assets[i]), card.Records)
		}
	}
	slices.SortFunc(l.items, func(a, b item) int { return strings.Compare(a.id, b.id) })
	switch {
	case len(l.items) == 0:
		return nil, errors.New(o.whyEmpty())
	case len(o.Assets) == 0:
		l.warnf("%s; what is installed stays", o.whyEmpty())
	case lacking > 0 && mayGrow:
		l.warnf("%s lacks %s of the last one, and may not be complete yet; what is installed stays, and files with new names wait", o.title(), text.Count(lacking, "file"))
	case lacking > 0:
		l.warnf("%s has no file that matches %s; what is installed stays", o.title(), strings.Join(unmatched.Lines(), " or "))
	case o.Uploading:
		l.warnf("%s has a file that is still being uploaded, which a later update fetches", o.title())
	case len(unmatched) > 0:
		l.warnf("%s has no file that matches %s", o.title(), strings.Join(unmatched.Lines(), " or "))
	}
	return l, nil
}

func (o releaseOffering) whyEmpty() string {
	switch {
	case o.Uploading || len(o.Names) == 0 && !o.InFolder:
		return o.title() + " has no file yet; try later, as a release can appear before its files"
	case len(o.Names) == 0:
		return o.title() + " has no file"
	case len(o.globs) == 0:
		return fmt.Sprintf("%s has no core; choose among its files with assets = GLOB, or --assets GLOB when you add it: %s", o.title(), o.listed())
	}
	return fmt.Sprintf("%s has no file that matches %s; it has %s", o.title(), strings.Join(o.globs.Lines(), " or "), o.listed())
}

// ids name each asset as its next version will be named, so that a hold on one covers the other.
// A new name takes the ID of an installed one that has gone, if they differ only in their numbers.
func (o releaseOffering) ids(installed []string) []string {
	ids, uses := make([]string, len(o.Assets)), map[string]int{}
	for i, a := range o.Assets {
		ids[i] = versions.Without(a.Name, o.Tag)
		uses[ids[i]]++
	}
	for i, a := range o.Assets {
		if uses[ids[i]] > 1 {
			ids[i] = strings.ToLower(a.Name)
		}
	}
	for i, id := range ids {
		at := slices.IndexFunc(installed, func(old string) bool { return !slices.Contains(ids, old) && withoutNumbers(old) == withoutNumbers(id) })
		if at >= 0 && !slices.Contains(installed, id) {
			ids[i] = installed[at]
		}
	}
	return ids
}

func withoutNumbers(id string) string {
	return strings.Join(strings.FieldsFunc(id, func(r rune) bool { return unicode.IsDigit(r) || r == '*' }), "*")
}

func (o releaseOffering) item(l *Listing, id string, a asset) item {
	format, signer := filetype.OfFile(a.Name), ""
	unpack := o.section.Unpack && format.Name != "" && format.HasMembers() && format.Bytes != filetype.Resource
	if format.Name == filetype.CRX {
		signer = o.section.ExtensionID
	}
	if !unpack && signer == "" {
		format = filetype.Format{}
	}
	it := item{id: id, descriptor: placed(a.Name, format.Name, unpack), url: a.URL}
	it.ExtensionID = signer
	it.offer = db.Offer{Size: a.Size, Exact: true, SHA256: a.SHA256, GitBlob: a.GitBlob, Name: a.Name}
	version := a.GitBlob
	if !it.offer.HasHash() {
		version = o.Tag + " " + a.Updated
	}
	it.offer.Key = offerKey(fmt.Sprint(a.Name, " ", version, " ", signer), a.Size, a.SHA256)
	switch {
	case format.Name == filetype.CRX && signer == "":
		it.problem = errors.New("a CRX is unpacked only if its signer is pinned; add the link to the file itself, or write a section with extension_id")
	case o.section.Unpack && !unpack && (len(o.Assets) == 1 || isTarball(a.Name)):
		l.warnf("%s is not a zip, 7z, asar or CRX, so it is installed as it is, not unpacked", text.Shorten(a.Name))
	}
	return it
}

func isTarball(name string) bool {
	name = strings.ToLower(name)
	return strings.Contains(name, ".tar") || path.Ext(name) == ".tgz"
}

// addStandingAsset keeps a package as it is on the card. Only a mirror needs its record, to describe it to others.
func (l *Listing) addStandingAsset(id string, card Card) {
	record, recorded := card.Records[id]
	it := item{id: id, descriptor: placed(record.Name, record.Format, record.Unpacked || !recorded), known: record.Content()}
	it.ExtensionID, it.offer = record.Signer, db.Offer{Name: record.Name, Key: record.Offer, Departed: true}
	l.items = append(l.items, it)
}
