// Package publish builds databases from folders, and finds the mistakes in any database.
//
// What it builds is static files. Equal content gives equal output, and an archive, summary or
// package is named after its hash, so that no cache can pair a new database with an old one.
package publish

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"downloader/db"
	"downloader/formats"
	"downloader/formats/zip"
	"downloader/internal/address"
	"downloader/internal/archive/filetype"
	"downloader/internal/content"
	"downloader/internal/disk"
	"downloader/internal/disk/atomicfile"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
	"downloader/internal/tree"
	"downloader/internal/trust/secrets"
	"downloader/internal/trust/signing"
)

// DatabaseName is the database's own file in the output folder.
const DatabaseName = "db.json.zip"

// errFindings says that the database would have errors, so that nothing was written.
var errFindings = errors.New("the database would have errors, so nothing was written")

// A Build publishes one folder.
type Build struct {
	Recipe
	Folder, Out string
	Exclude     []string // files in Folder that are not for publishing, such as the recipe
	Now         int64    // the timestamp, if anything has changed
	// Identify fetches a file that is hosted elsewhere, to learn its size and hashes. It may be nil.
	Identify func(ctx context.Context, url string) (db.Content, error)
}

// Built describes the result.
type Built struct {
	Findings []Finding
	DropIn   string // the INI for users
	Files    int
	Changed  bool
}

type builder struct {
	Build
	ctx       context.Context
	document  document
	outputs   []output
	summaries map[content.Sum][]byte
	usedRules map[int]bool
	excluded  *tree.Globs
	permit    *secrets.Permit
	findings  []Finding // about the sources, which the database does not show
	shortener *shortener
	scratch   string
	files     int

	// In a preview these stand in for the changes to the output folder.
	wouldWrite  func(name string, size int64)
	wouldRemove func(name string)
}

// Run checks the whole result before it writes any of it.
func (build Build) Run(ctx context.Context) (Built, error) {
	return (&builder{Build: build, ctx: ctx}).run()
}

// Preview is Run that leaves the output folder alone, and names what it would write and remove there.
func (build Build) Preview(ctx context.Context, write func(name string, size int64), remove func(name string)) (Built, error) {
	return (&builder{Build: build, ctx: ctx, wouldWrite: write, wouldRemove: remove}).run()
}

func (b *builder) run() (built Built, err error) {
	b.summaries, b.usedRules = map[content.Sum][]byte{}, map[int]bool{}
	if !strings.HasSuffix(b.BaseURL, "/") {
		b.BaseURL += "/"
	}
	if err := cmp.Or(checkBaseURL(b.BaseURL), b.parseGlobs()); err != nil {
		return built, err
	}
	if b.scratch, err = os.MkdirTemp("", "downloader-build-"); err != nil {
		return built, err
	}
	defer func() { _ = os.RemoveAll(b.scratch) }()
	previous := readPrevious(b.Out)
	b.shortener = newShortener(b, previous.versions)
	if err := b.describe(); err != nil {
		return built, err
	}
	data, changed, err := b.stamp(previous)
	if err != nil {
		return built, err
	}
	built = Built{Findings: b.lint(data), DropIn: signing.DropInName(b.ID), Files: b.files, Changed: changed}
	if slices.ContainsFunc(built.Findings, Finding.IsError) {
		return built, errFindings
	}
	if err := b.refuseKeysInOutput(); err != nil {
		return built, err
	}
	built.Findings = append(built.Findings, b.addUpdates()...)
	b.addHostingFiles()
	if record := b.permit.Record(b.existing(secrets.RecordName)); record != nil {
		b.addBytes(secrets.RecordName, record)
	}
	dropIn, err := b.dropIn()
	if err != nil {
		return built, err
	}
	b.addBytes(built.DropIn, dropIn)
	b.addBytes(DatabaseName, data) // Last, so that it never names what is not there yet.
	if err := b.write(); err != nil || !changed {
		return built, err
	}
	return built, b.prune(previous)
}

// stamp keeps the last timestamp if that gives the same database as last time.
func (b *builder) stamp(previous previous) (data []byte, changed bool, err error) {
	b.document.Timestamp = previous.timestamp
	if data, err = zippedJSON("db.json", b.document); err != nil || bytes.Equal(data, previous.data) {
		return data, false, err
	}
	b.document.Timestamp = b.Now
	data, err = zippedJSON("db.json", b.document)
	return data, true, err
}

func (b *builder) lint(data []byte) []Finding {
	location, _ := address.Locate(filepath.Join(b.Out, DatabaseName))
	l := &Linter{URL: location, Reach: address.Local, Fetch: func(_ context.Context, blob db.Blob, use func(io.ReaderAt, int64) error) error {
		summary := b.summaries[blob.Content.MD5]
		return use(bytes.NewReader(summary), int64(len(summary)))
	}}
	l.findings = b.findings
	for i, r := range b.Rules {
		if !b.usedRules[i] {
			l.warn("the rule for "+r.Glob, "it matches nothing")
		}
	}
	b.warnOfUnusedGlobs(l)
	b.warnOfGitFiles(l)
	b.warnOfDescription(l)
	return l.Lint(b.ctx, bytes.NewReader(data), int64(len(data)))
}

func (b *builder) describe() error {
	b.document = document{Version: 1, ID: b.ID, BaseFilesURL: b.BaseURL + looseFolder, Archives: map[string]archive{}, Packages: map[string]packageRecord{}}
	if b.DefaultFilter != "" {
		b.document.DefaultOptions = &defaultOptions{b.DefaultFilter}
	}
	if err := b.expandPackages(); err != nil {
		return err
	}
	items, err := b.walk()
	if err != nil {
		return err
	}
	if b.Mister {
		items = b.withoutCaseTwins(items)
	}
	if err := b.permit.Refuse(b.ctx, items, "move it out of "+b.Folder+", leave it out with --exclude GLOB"); err != nil {
		return err
	}
	for _, item := range items {
		if item.IsLFSPointer() {
			b.findings = append(b.findings, Finding{"error", item.Name, tree.ErrLFSPointer.Error()})
		}
	}
	for _, recipe := range b.Packages {
		if err := b.addPackage(recipe); err != nil {
			return fmt.Errorf("the package %s: %w", recipe.File, err)
		}
	}
	for id, record := range b.document.Packages {
		if err := b.permit.RefuseSigner(record.ExtensionID, "the package "+id); err != nil {
			return err
		}
	}
	// The deepest bundle goes first, so that one inside another gets its own files.
	bundles := slices.SortedFunc(slices.Values(slices.Concat(b.Archives, b.Selective)), func(x, y string) int { return len(y) - len(x) })
	for _, written := range bundles {
		if items, err = b.addArchive(written, slices.Contains(b.Selective, written), items); err != nil {
			return fmt.Errorf("the archive %s: %w", written, err)
		}
	}
	var external []*externalFile
	if b.Mister {
		if external, err = b.readExternal(); err != nil {
			return err
		}
	}
	b.document.listing, err = b.list(items, external, "", "")
	return err
}

// walk leaves out what is excluded, the output, the packages, file managers' litter, and the hidden names at the top, such as .git.
func (b *builder) walk() ([]tree.Item, error) {
	exclude := append(slices.Clone(b.Exclude), b.Out)
	for _, recipe := range b.Packages {
		exclude = append(exclude, filepath.Join(b.Folder, recipe.File), filepath.Join(b.Folder, recipe.File+".unpacked"))
	}
	top, err := os.ReadDir(b.Folder)
	if err != nil {
		return nil, err
	}
	if disk.SameFile(b.Folder, b.Out) {
		return nil, errors.New("the output folder is the folder to publish; give --out another")
	}
	for _, entry := range top {
		if entry.Name()[0] == '.' {
			exclude = append(exclude, filepath.Join(b.Folder, entry.Name()))
		}
	}
	skip := b.excluded.Match
	if b.Mister {
		ignored := ignoredByWorkflow(b.Folder)
		skip = func(name string) bool {
			return b.excluded.Match(name) || isForRepository(name) || isPlaceholder(name) || slices.Contains(ignored, name)
		}
	}
	items, err := tree.Walk(b.Folder, tree.Options{FollowLinks: true, Exclude: exclude, Skip: skip})
	return slices.DeleteFunc(items, func(item tree.Item) bool {
		implied := item.Kind == formats.Folder && !b.isEmpty(item.Path) // A folder with files is listed through them.
		return implied || slices.Contains([]string{".DS_Store", "Thumbs.db"}, path.Base(item.Name))
	}), err
}

func (b *builder) isEmpty(folder string) bool {
	entries, _ := os.ReadDir(folder)
	return !slices.ContainsFunc(entries, func(entry os.DirEntry) bool { return !b.Mister || !isPlaceholder(entry.Name()) })
}

// list describes files and empty folders, and the folders above them. For an archive, members are named without root.
func (b *builder) list(items []tree.Item, external []*externalFile, archiveID, root string) (listing, error) {
	l, parents := newListing(), map[string][]entry{}
	var files []*version
	for _, item := range items {
		e := b.attributes(item)
		for parent := range relpath.Parents(item.Name) {
			parents[parent] = append(parents[parent], e)
		}
		if item.Kind == formats.Folder {
			parents[item.Name] = append(parents[item.Name], e)
			continue
		}
		id, err := b.addFile(looseFolder+item.Name, item.Path)
		if err != nil {
			return l, err
		}
		e.blob, e.ArchiveID = blobOf(id, ""), archiveID
		if archiveID != "" {
			e.Member = strings.TrimPrefix(item.Name, root)
		}
		l.Files[item.Name], b.files = e, b.files+1
		files = append(files, &version{path: item.Name, tangle: e.Tangle, content: id, file: item.Path, record: e.blob})
	}
	for _, row := range external {
		if _, taken := l.Files[row.path]; taken {
			b.findings = append(b.findings, Finding{"warning", row.where(), "it takes the place of another file or row with the path " + row.path})
		} else {
			b.files++
		}
		l.Files[row.path] = b.externalEntry(row)
		for parent := range relpath.Parents(row.path) {
			parents[parent] = append(parents[parent], l.Files[row.path])
		}
	}
	for name, inside := range parents {
		l.Folders[name] = folderOf(inside, archiveID)
	}
	return l, b.shortener.shorten(files)
}

// folderOf has the tags that all its content shares, so that a filter which drops the content drops it too.
func folderOf(inside []entry, archiveID string) entry {
	folder := entry{ArchiveID: archiveID, Place: inside[0].Place, Tags: slices.Clone(inside[0].Tags)}
	for _, e := range inside {
		folder.Tags = slices.DeleteFunc(folder.Tags, func(tag string) bool { return !slices.Contains(e.Tags, tag) })
		if e.Place != folder.Place {
			folder.Place = ""
		}
	}
	return folder
}

// addArchive bundles the items under a folder, and returns the others.
func (b *builder) addArchive(written string, selective bool, items []tree.Item) (rest []tree.Item, err error) {
	folder := path.Clean(filepath.ToSlash(written))
	root, id := strings.TrimPrefix(folder+"/", "./"), text.Slug(folder)
	var inside, members []tree.Item
	for _, item := range items {
		if !strings.HasPrefix(item.Name, root) {
			rest = append(rest, item)
			continue
		}
		inside = append(inside, item)
		if item.Kind == formats.File {
			item.Name, item.Executable = item.Name[len(root):], false
			members = append(members, item)
		}
	}
	if _, taken := b.document.Archives[id]; taken || len(members) == 0 {
		return nil, fmt.Errorf("it is named twice, or %s has no such folder with files in it", b.Folder)
	}
	summary, err := b.list(inside, nil, id, root)
	if err != nil {
		return nil, err
	}
	a := archive{Format: filetype.Zip, Extract: "selective", Description: "Unpacking " + folder, BaseFilesURL: b.document.BaseFilesURL}
	if !selective {
		a.Extract, a.Target, a.Place = "all", folder+"/", summary.Files[root+members[0].Name].Place
		for name, e := range summary.Files {
			if e.Place != a.Place {
				return nil, fmt.Errorf("pext must hold for all of it or none, and %s differs; bundle it as selective", name)
			}
		}
	}
	if a.File, err = b.addMade("archives/"+id, ".zip", func(out io.Writer) error { return zip.Pack(out, members) }); err != nil {
		return nil, err
	}
	data, err := zippedJSON("summary.json", summary)
	if err != nil {
		return nil, err
	}
	a.Summary, err = b.addMade("summaries/"+id, ".json.zip", atomicfile.Bytes(data))
	b.document.Archives[id], b.summaries[content.Of(data).MD5] = a, data
	return rest, err
}
