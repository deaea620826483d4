package catalog

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/url"
	"runtime"
	"slices"
	"sync"

	"downloader/config"
	"downloader/db"
	"downloader/engine/internal/feed"
	"downloader/engine/internal/origin"
	"downloader/engine/internal/packages"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/address"
	"downloader/internal/content"
	"downloader/internal/limits/memory"
	"downloader/internal/limits/parallel"
)

const readsAtOnce = 32

// parsing has a place for each processor. More at once would only cost memory.
// It is made late, as the program may start on one core and then take the others.
var parsing = sync.OnceValue(func() chan struct{} { return make(chan struct{}, runtime.GOMAXPROCS(0)) })

// A Mode says what a reading is for.
type Mode uint8

// The modes.
const (
	Previewing Mode = iota // fetches no package, and leaves the stale ones Deferred
	Installing
	Mirroring // keeps the bytes of each database, and has no drive to look at
)

// A Reader brings a Catalog up to date from the network.
type Reader struct {
	Config  *config.Config
	Client  *fetch.Client
	Scratch func() string // a folder for what is too large for memory
	Scan    func(install.SourceID, func(*install.Row)) (intact bool, err error)
	Held    func(at install.Location, tangle []string) bool
	Mode    Mode
	// OpenPackages is needed only when Installing.
	OpenPackages func(context.Context, []packages.Request) ([]*packages.Opened, []error)
	TrustFilters bool // no database is Misfiltered
	Latecomers   *Latecomers
}

// ReadDatabases asks each selected database whether it has changed, and parses it if so.
func (r Reader) ReadDatabases(ctx context.Context, c *Catalog) {
	parallel.Each(c.Selected(), readsAtOnce, func(d *Database) { r.open(ctx, c, d, d.Condition == Unchanged) })
	c.scales.balance()
	c.holdBackFeeds()
}

// ReadStale reads every stale source of the selected databases, and first its database where it must.
func (r Reader) ReadStale(ctx context.Context, c *Catalog) {
	needed := slices.DeleteFunc(c.Selected(), func(d *Database) bool { return !d.unread() || !slices.ContainsFunc(d.Sources, isStale) })
	parallel.Each(needed, readsAtOnce, func(d *Database) { r.open(ctx, c, d, false) })
	r.ChoosePackages(ctx, c)
	r.ReadSummaries(ctx, c)
	r.readPackages(ctx, c)
	r.weighLeaving(c)
	c.scales.balance()
	c.failDependants()
	r.LearnTerms(c)
}

func isStale(s *Source) bool { return s.Condition == Stale }

// ReadSummaries reads those of the stale archives.
func (r Reader) ReadSummaries(ctx context.Context, c *Catalog) {
	stale := c.SelectedSources(func(s *Source) bool { return isStale(s) && s.Archive != nil })
	parallel.Each(stale, readsAtOnce, func(s *Source) { r.readSummary(ctx, &c.scales, s) })
	c.scales.balance()
}

func (r Reader) readSummary(ctx context.Context, w *scales, s *Source) {
	parsed, archive := w.descriptor(s)
	if parsed == nil {
		return
	}
	from, summary, scratch := s.Database.Origin, *archive.Summary, r.Scratch()
	got := r.Latecomers.await(ctx, topic{s.ID, summary.Content.MD5.String()}, func(ctx context.Context) (a answer) {
		a.body, a.err = from.Spool(ctx, summary, db.MaxBytes, scratch)
		return a
	})
	defer got.close()
	body, err := got.body, got.err
	parsing() <- struct{}{}
	defer func() { <-parsing() }()
	var listing *db.Listing
	if parsed, archive = w.descriptor(s); parsed != nil && err == nil {
		listing, err = parsed.ParseSummary(archive, body, body.Size())
	}
	if err != nil {
		err = fmt.Errorf("its summary failed: %w", err)
	}
	w.settle(s, listing, err)
}

// open reads a database. If ifChanged is set, it may find that there is no need to parse it.
func (r Reader) open(ctx context.Context, c *Catalog, d *Database, ifChanged bool) {
	before := d.clone()
	if d.Err = r.read(ctx, c, d, ifChanged); d.Err != nil {
		d.Condition, d.Body = Failed, nil
	}
	d.Origin = origin.New(r.Client, r.Config.Mirror, d.URL, d.Reading.Reach)
	if d.Condition == Read {
		c.scales.admit(d, before)
	}
}

func (r Reader) read(ctx context.Context, c *Catalog, d *Database, ifChanged bool) error {
	location, err := address.Locate(d.URL)
	if err != nil {
		return fmt.Errorf("db_url is malformed: %w", err)
	}
	if d.IsFeed() {
		return r.readFeed(ctx, c.card, d, location, ifChanged)
	}
	got := r.askDatabase(ctx, d, location.String(), ifChanged)
	defer got.close()
	if got.err != nil {
		return got.err
	}
	body, reply := got.body, got.reply
	if ifChanged && body.ID().MD5 == d.Reading.Hash { // An earlier pass may have installed this very answer.
		d.Reading.Validator = reply.Validator
		return nil
	}
	if got.sameAsLast {
		return nil
	}
	if d.Signature, err = d.checkSignature(got); err != nil {
		return err
	}
	parsing() <- struct{}{}
	defer func() { <-parsing() }()
	if r.Mode == Mirroring {
		if d.Body, err = inMemory(body); err != nil {
			return err
		}
	}
	parsed, err := db.Parse(body, body.Size(), r.originOf(d, location, reply.Reach))
	if err != nil {
		return err
	}
	rules, err := parsed.Filter(d.Filter, r.Config.Filter)
	if err = cmp.Or(d.checkAge(parsed), err); err == nil {
		d.accept(parsed, rules, reply, body.ID().MD5)
	}
	return err
}

// originOf leaves the login out. The client adds it where it belongs, so that no URL need carry it.
func (r Reader) originOf(d *Database, location *url.URL, reach address.Reach) db.Origin {
	return db.Origin{ID: d.ID, URL: address.WithoutLogin(location), Reach: reach, Reserved: reservedPaths(r.Config), Folder: feed.Folder(d.Database)}
}

// askDatabase fetches a database and, if that has changed, its signature. They are one answer, so that they are of one edition.
func (r Reader) askDatabase(ctx context.Context, d *Database, url string, ifChanged bool) answer {
	request, scratch, lastHash, signed := origin.AsTyped(url), r.Scratch(), d.Reading.Hash, d.PublicKey != ""
	if ifChanged {
		request.Unless = d.Reading.Validator
	}
	ask := func(ctx context.Context) (a answer) {
		if a.body, a.reply, a.err = r.Client.Spool(ctx, request, nil, db.MaxBytes, scratch); a.err != nil {
			return a
		}
		a.sameAsLast = a.reply.NotModified || ifChanged && a.body.ID().MD5 == lastHash
		if signed && !a.sameAsLast {
			a.signature, a.err = r.askSignature(ctx, url)
		}
		return a
	}
	got := r.Latecomers.await(ctx, d.topic("database"), ask)
	if ifChanged || !got.sameAsLast {
		return got
	}
	got.close() // It answers an earlier reading, which needed less.
	return r.Latecomers.await(ctx, d.topic("whole database"), ask)
}

func (d *Database) topic(what string) topic { return topic{install.SourceID{Database: d.ID}, what} }

func inMemory(body *fetch.Spool) ([]byte, error) {
	if !memory.Fits(3 * body.Size()) { // Parsing it takes room too.
		return nil, memory.Refusal("it is too large to mirror")
	}
	data := make([]byte, body.Size())
	_, err := io.ReadFull(body.Reader(), data)
	return data, err
}

func (d *Database) accept(parsed *db.Database, rules *db.Filter, reply fetch.Reply, hash content.Sum) {
	d.Condition, d.Parsed, d.Rules = Read, parsed, rules
	now := &d.Reading
	now.Floor, now.Key, now.Redacted = d.floorAfter(parsed), d.PublicKey, false
	now.Validator, now.Hash, now.Reach, now.Signed = reply.Validator, hash, reply.Reach, d.PublicKey != ""
	now.Timestamp, now.Filter, now.Offers, now.Linux = parsed.Timestamp, rules.Text, d.Shelf().Offers(), nil
	now.Enter(d.Shelf())
	now.Rules = rulesRevision
	now.moveTo(feed.Folder(d.Database))
	if parsed.Linux != nil && parsed.Linux.Problem == nil {
		now.Linux = parsed.Linux
	}
	now.Checked = stillChecked(now.Checked, parsed)
	d.matchSources()
}
