package packages

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"runtime"
	"slices"
	"strings"
	"sync"

	"downloader/db"
	"downloader/engine/event"
	"downloader/engine/internal/notify"
	"downloader/engine/internal/origin"
	"downloader/fetch"
	"downloader/formats"
	"downloader/install"
	"downloader/internal/archive/container"
	"downloader/internal/archive/filetype"
	"downloader/internal/content"
	"downloader/internal/limits/interruptible"
	"downloader/internal/limits/memory"
	"downloader/internal/limits/parallel"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
)

const packagesAtOnce = 4

// An Opener fetches packages and checks them. It stages their bytes, and places nothing.
type Opener struct {
	Card    *install.Card
	Staging *install.Run
	Locate  func(*db.Entry) install.Location
	Held    func(at install.Location, tangle []string) bool
	// Afford makes room for a download on the disk of a location, or says why there is none.
	Afford func(at install.Location, wanted content.ID, replaces int64) error
	Emit   notify.Sink
}

// A Request names a package to open.
type Request struct {
	Source     install.SourceID
	Descriptor *db.Package
	Database   *db.Database
	Origin     origin.Origin
	Outcome    Outcome
	// Excludes, if not nil, reports whether the user leaves a member out.
	Excludes func(path string) bool
	// Hurry, if not nil, runs its download, and may break that off with an error of its own.
	Hurry func(context.Context, Download) error
}

// A Download calls begun when bytes arrive.
type Download func(ctx context.Context, begun func()) error

// An opening is one package on its way from a descriptor to entries.
type opening struct {
	Opener
	source   install.SourceID
	pkg      *db.Package
	kind     kind
	origin   origin.Origin
	hurry    func(context.Context, Download) error
	excludes func(path string) bool
	siblings func() []install.Row // the installed files of its database's packages

	withoutScreen bool     // of a theme: see Outcome
	displaces     []string // of a plugin: see Outcome

	result   *Opened
	previous []install.Row // the files of its last version
	items    []container.Item
	entries  []db.Entry
	leads    map[string]string // of each link
}

// OpenAll returns a package or an error for each request. The caller must close the packages.
func (opener Opener) OpenAll(ctx context.Context, requests []Request) ([]*Opened, []error) {
	opened, failures := make([]*Opened, len(requests)), make([]error, len(requests))
	var total int64
	databases := map[*db.Database]bool{}
	siblings := map[string]func() []install.Row{}
	for _, r := range requests {
		databases[r.Database] = true
		total += r.Descriptor.File.Content.Size
		siblings[r.Source.Database] = sync.OnceValue(func() []install.Row {
			rows, _ := Installed(opener.Card, only(r.Source.Database)) // Planning reads them again, and reports any trouble.
			return rows
		})
	}
	bar := opener.Emit.Progress("Fetching", total)
	defer bar.End()
	checking := make(chan struct{}, runtime.GOMAXPROCS(0)) // More at once would only cost memory.
	parallel.Count(len(requests), packagesAtOnce, func(i int) {
		r := requests[i]
		o := &opening{
			Opener: opener, source: r.Source, pkg: r.Descriptor, kind: kindOf(r.Descriptor.Format), origin: r.Origin, hurry: r.Hurry, excludes: r.Excludes,
			siblings: siblings[r.Source.Database], result: &Opened{makers: map[string]Maker{}},
		}
		o.withoutScreen, o.displaces = r.Outcome.WithoutScreen, r.Outcome.Displaces
		err := crowdsOut(r.Database, databases)
		if err == nil {
			err = o.open(ctx, r.Database, checking, bar.Add)
		}
		if err == nil {
			opened[i] = o.result
			return
		}
		o.result.Close(ctx.Err() != nil)
		failures[i] = err
		if !errors.Is(err, context.Canceled) {
			failures[i] = fmt.Errorf("%s: %w", o.title(), err)
		}
	})
	return opened, failures
}

func (o *opening) title() string {
	if o.pkg.IsPlain() {
		return "the file " + text.Shorten(o.pkg.Target)
	}
	return "the package " + text.Shorten(o.pkg.ID)
}

// crowdsOut stops a database that has more than its share, once the memory is spoken for.
// The catalog can weigh them against each other only when all their packages are open.
func crowdsOut(d *db.Database, all map[*db.Database]bool) error {
	var sum int64
	for other := range all {
		sum += other.Weight()
	}
	if sum > memory.Allowance() && d.Weight() > sum/int64(len(all))/2 {
		return memory.Refusal("the packages of this run have too many files")
	}
	return nil
}

func (o *opening) open(ctx context.Context, database *db.Database, checking chan struct{}, fetched func(int64)) (err error) {
	defer o.result.Rest()
	rows, _, _ := o.Card.Rows(o.source) // Planning reads them again, and reports any trouble.
	o.previous = slices.DeleteFunc(rows, func(row install.Row) bool { return !isInstalledFile(o.Card, &row) })
	o.result.place = o.kind.ownPlace(o)
	defer func() { o.result.content = o.pkg.File.Content }()
	if o.listInstalled(ctx) {
		o.result.Listing, err = database.PackageListing(o.entries, o.leads)
		return err
	}
	if o.waitsOnHold() {
		return o.listUnfetched(ctx, database)
	}
	name := cmp.Or(o.pkg.Name, o.pkg.Target, o.pkg.ID) // The ID is often generated, and means little to a user.
	if !o.pkg.IsPlain() {
		o.Emit(event.Extracting{Description: strings.TrimSuffix("Opening package "+name+": "+o.pkg.Description, ": ")})
	}
	if err := o.obtain(ctx, fetched); err != nil {
		return err
	}
	checking <- struct{}{}
	defer func() { <-checking }()
	if o.result.HasWindow = filetype.Of(o.pkg.Format).HasWindow; o.result.HasWindow {
		defer memory.AwaitWindow()()
	}
	// A package that is only copied needs no window, and its hash vouches for it. A feed's has none.
	if err = o.check(ctx); err == nil || o.result.place != "" && o.pkg.Offer == nil && memory.IsWindow(err) {
		err = o.kind.list(ctx, o)
	}
	if err == nil {
		err = o.applyRules(database)
	}
	o.items = nil
	if o.result.place != "" && !slices.ContainsFunc(o.entries, func(e db.Entry) bool { return e.Member != "" }) {
		o.result.Archive = nil // Nothing is taken out of it, so its index need not be held.
	}
	return err
}

// applyRules lists the entries, unless one is refused that the card would get.
func (o *opening) applyRules(database *db.Database) (err error) {
	isRefused := func(e db.Entry) bool {
		_, err := database.PackageListing([]db.Entry{e}, o.leads)
		return err != nil
	}
	o.entries = slices.DeleteFunc(o.entries, func(e db.Entry) bool {
		isLitter := o.pkg.Install == db.Unpacked && relpath.IsMacLitter(strings.TrimPrefix(e.Path, o.pkg.Target+"/"))
		if isLitter && o.pkg.Offer != nil { // No publisher has described it, or meant it to be installed.
			return true
		}
		isUnwanted := isLitter || o.excludes != nil && o.excludes(e.Path)
		return isUnwanted && isRefused(e)
	})
	o.markContents()
	o.result.Listing, err = database.PackageListing(o.entries, o.leads)
	if err != nil && o.pkg.Offer != nil && o.pkg.Install == db.Unpacked {
		return fmt.Errorf("%w; leave that out with exclude, or give the section a target_folder", err)
	}
	return err
}

// at is where a path of the package goes.
func (o *opening) at(path string) install.Location {
	return o.Locate(&db.Entry{Path: path, Place: o.pkg.Place})
}

// home is a location on the disk that the package's files go to.
func (o *opening) home() install.Location {
	if o.result.place != "" {
		return o.at(o.result.place)
	}
	return o.at(path.Join(o.pkg.Target, "file"))
}

// obtain finds the package's verified bytes: those on the card if it has them, else staged ones.
func (o *opening) obtain(ctx context.Context, fetched func(int64)) (err error) {
	p, staging := o.result, o.Staging
	if p.place != "" {
		if seen := observe(ctx, o.Card, o.home(), install.StronglyHashed); seen.Kind == install.File && o.recognises(seen.Content) {
			want := o.pkg.File.Content
			p.file.name, p.size = o.Card.Path(o.home()), seen.Content.Size
			p.makers[p.place] = func(ctx context.Context, at install.Location) (*install.Staged, error) {
				return staging.StageCopy(ctx, at, want, p.file.name)
			}
			return nil
		}
	}
	if p.staged, err = o.fetchInTime(ctx, fetched); err != nil {
		return err
	}
	p.file.name, p.size = p.staged.Path(), p.staged.Size()
	p.makers[p.place] = func(context.Context, install.Location) (staged *install.Staged, err error) {
		staged, p.staged = p.staged, nil
		return staged, nil
	}
	return nil
}

func (o *opening) fetchInTime(ctx context.Context, fetched func(int64)) (staged *install.Staged, err error) {
	if o.hurry == nil {
		return o.fetch(ctx, fetched)
	}
	err = o.hurry(ctx, func(ctx context.Context, begun func()) (err error) {
		staged, err = o.fetch(ctx, func(bytes int64) {
			begun()
			fetched(bytes)
		})
		return err
	})
	return staged, err
}

func (o *opening) fetch(ctx context.Context, fetched func(int64)) (*install.Staged, error) {
	want := o.pkg.File.Content
	if err := o.Afford(o.home(), o.partial(), o.previousBytes()); err != nil {
		return nil, err
	}
	for _, row := range o.previous {
		if !o.pkg.Unhashed() && row.Installed.MD5 == want.MD5 { // Only its target has moved.
			if staged, err := o.Staging.StageCopy(ctx, o.home(), want, o.Card.Path(row.Location)); err == nil {
				return staged, nil
			}
		}
	}
	if o.pkg.Offer != nil {
		return o.fetchOffer(ctx, fetched)
	}
	staged, err := o.Staging.Stage(ctx, o.home(), want)
	if err != nil {
		return nil, err
	}
	if err := o.download(ctx, fetch.Counting(staged, fetched)); err != nil {
		staged.Suspend()
		return nil, err
	}
	return staged, nil
}

func (o *opening) check(ctx context.Context) (err error) {
	p := o.result
	if o.pkg.IsPlain() {
		return o.checkPlain()
	}
	if p.Archive, err = container.Open(o.pkg.Format, interruptible.ReaderAt(ctx, &p.file), p.size); err != nil {
		return err
	}
	if !memory.Fits(listingBytes(p.Archive.Members(), o.pkg.Target)) {
		return memory.Refusal("it has too many members")
	}
	if o.items, err = container.Survey(p.Archive); err != nil {
		return err
	}
	if err := container.CheckClaims(p.Archive, o.pkg); err != nil {
		return err
	}
	if err := o.kind.check(ctx, o); err != nil {
		return err
	}
	return container.Hash(ctx, p.Archive, o.items, o.unpackingLimit())
}

// listingBytes is what it takes to judge members and list them under a folder, before they can be weighed.
func listingBytes(members []formats.Member, folder string) (bytes int64) {
	for _, m := range members {
		bytes += int64(1000 + 3*(len(folder)+len(m.Name)))
	}
	return bytes
}

func (o *opening) unpackingLimit() int64 {
	if o.result.place != "" { // It stays packed, so only the time that checking takes needs a bound.
		return max(1000*o.result.size, 4<<30)
	}
	space, err := install.Measure(o.Card.DiskOf(o.home()))
	if err != nil {
		return 1 << 42
	}
	return space.Free + o.Card.Reclaimable(space.Name) + o.previousBytes()
}

func (o *opening) previousBytes() (bytes int64) {
	for _, row := range o.previous {
		bytes += row.Installed.Size
	}
	return bytes
}
