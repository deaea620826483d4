package engine

import (
	"cmp"
	"context"
	"crypto/md5"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"downloader/config"
	"downloader/db"
	"downloader/engine/internal/resolve"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/address"
	"downloader/internal/content"
	"downloader/internal/relpath"
)

// A database is one section of the INI, or what is left of one, during a run.
type database struct {
	config.Database
	selected bool
	above    []string // the IDs that outrank it
	memo     memo
	settled  bool // its last run left nothing undone, under the same settings
	sources  []*source

	parsed  *db.Database // nil while it is unchanged or has failed
	filter  *db.Filter
	err     error
	pending bool
	aliases map[int64][]string // by tag number, once someone has asked

	body, signature []byte // kept only for a mirror
	leaving         bool   // it is being uninstalled
}

// A memo is what the head remembers of a database's last reading. It is part of the state format.
type memo struct {
	Validator fetch.Validator  `json:"validator,omitzero"`
	Hash      content.Sum      `json:"hash"`
	Reach     address.Reach    `json:"reach,omitzero"`
	Signed    bool             `json:"signed,omitzero"`
	Timestamp int64            `json:"timestamp"`
	Filter    string           `json:"filter,omitempty"`
	Settings  content.Sum      `json:"settings"`
	Above     []string         `json:"above,omitempty"`
	Known     []string         `json:"known_terms,omitempty"` // the user's terms that it has a tag for
	Linux     *db.Linux        `json:"linux,omitempty"`
	Offers    []*resolve.Offer `json:"offers,omitempty"`
}

func (r *run) newDatabase(section config.Database, selected bool, above []string) *database {
	d := &database{Database: section, selected: selected, above: above}
	state := r.Card.Head.Databases[d.ID]
	if state == nil {
		return d
	}
	known := json.Unmarshal(state.Memo, &d.memo) == nil
	d.settled = known && state.Complete && d.memo.Settings == r.settingsSum(d)
	for name, s := range state.Sources {
		// A change of rank matters only where a claim was lost.
		stale := !s.Complete || s.Outbid && !slices.Equal(d.memo.Above, above)
		d.sources = append(d.sources, &source{database: d, id: install.SourceID{Database: d.ID, Name: name}, stale: stale})
		d.settled = d.settled && !stale
	}
	d.sortSources()
	return d
}

// settingsSum changes when the same database could lead to another card.
func (r *run) settingsSum(d *database) content.Sum {
	c := r.Config
	settings := struct {
		Section         config.Database
		Filter          *string
		Priority        config.StoragePriority
		Drives          []install.DriveID
		EdgelessVersion string
	}{d.Database, c.Filter, c.StoragePriority, nil, c.EdgelessVersion}
	settings.Section.Description, settings.Section.File = "", ""
	for _, drive := range r.Card.Drives() {
		settings.Drives = append(settings.Drives, drive.ID)
	}
	encoded, _ := json.Marshal(settings, jsontext.AllowInvalidUTF8(true)) // Plain data cannot fail.
	return md5.Sum(encoded)
}

// open reads a database. If ifChanged is set, it may find that there is no need to parse it.
func (r *run) open(ctx context.Context, d *database, ifChanged bool) {
	if d.err = r.read(ctx, d, ifChanged); d.err != nil {
		d.parsed = nil
	} else if d.parsed != nil {
		r.listSources(d)
	}
}

func (r *run) read(ctx context.Context, d *database, ifChanged bool) error {
	location, err := address.Locate(d.URL)
	if err != nil {
		return fmt.Errorf("db_url is malformed: %w", err)
	}
	request := fetch.Request{URL: location.String(), Reach: address.Local, Changing: true}
	if ifChanged {
		request.Unless = d.memo.Validator
	}
	body := fetch.NewSpool(nil, db.MaxBytes, r.Card.Scratch())
	defer body.Close()
	reply, err := r.Client.Download(ctx, request, body)
	if err != nil || reply.NotModified {
		return err
	}
	if ifChanged && body.ID().MD5 == d.memo.Hash {
		d.memo.Validator = reply.Validator
		return nil
	}
	if d.signature, err = r.checkSignature(ctx, d, request, body); err != nil {
		return err
	}
	if r.keepsBodies {
		if d.body, err = io.ReadAll(io.NewSectionReader(body, 0, body.Size())); err != nil {
			return err
		}
	}
	parsed, err := db.Parse(body, body.Size(), db.Origin{ID: d.ID, URL: location, Reach: reply.Reach, Reserved: r.reservedPaths()})
	if err != nil {
		return err
	}
	d.filter, err = parsed.Filter(d.Filter, r.Config.Filter)
	if err = cmp.Or(d.checkAge(parsed), err); err != nil {
		return err
	}
	d.parsed, d.memo.Signed = parsed, d.PublicKey != ""
	d.memo.Validator, d.memo.Hash, d.memo.Reach = reply.Validator, body.ID().MD5, reply.Reach
	d.memo.Timestamp, d.memo.Filter, d.memo.Linux = parsed.Timestamp, d.filter.Text, nil
	if linux := parsed.Linux; linux != nil && linux.Problem != nil {
		r.warnf("linux", "%s: the Linux update is ignored: %v", d.ID, linux.Problem)
	} else {
		d.memo.Linux = linux
	}
	return nil
}

// reservedPaths lists this program, its settings and its records, where they lie among the installed files.
func (r *run) reservedPaths() []string {
	c := r.Config
	program, _ := os.Executable()
	own := []string{program, c.Path, c.LogFile, filepath.Join(filepath.Dir(c.Path), "downloader")}
	if c.SystemPath != c.BasePath {
		own = append(own, filepath.Join(c.SystemPath, install.ConfigFolder, "state"))
	}
	for _, section := range c.Databases {
		own = append(own, section.File)
	}
	var reserved []string
	for _, root := range slices.Compact([]string{c.BasePath, c.SystemPath}) {
		resolved, _ := filepath.EvalSymlinks(root) // The program's path has its links resolved.
		for _, path := range own {
			for _, root := range []string{root, resolved} {
				if inside, err := filepath.Rel(root, path); err == nil && path != "" && filepath.IsLocal(inside) {
					reserved = append(reserved, relpath.Key(filepath.ToSlash(inside)))
				}
			}
		}
	}
	slices.Sort(reserved)
	return slices.Compact(reserved)
}

// request is how to fetch a URL that this database names.
func (d *database) request(url string) fetch.Request {
	return fetch.Request{URL: url, Reach: d.memo.Reach}
}

// doubtful reports whether a part of the database is unknown in this run.
func (d *database) doubtful() bool {
	return d.err != nil || slices.ContainsFunc(d.sources, func(s *source) bool { return s.err != nil })
}
