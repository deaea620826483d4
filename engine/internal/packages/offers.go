package packages

import (
	"context"
	"crypto/md5"
	"crypto/sha1"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"downloader/db"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/archive/container"
	"downloader/internal/archive/filetype"
	"downloader/internal/content"
)

const (
	// MaxUnsized bounds a download whose exact size the feed does not give.
	MaxUnsized = 2 << 30
	// roomStep is how much room such a download asks for at a time.
	roomStep      = 1 << 20
	leastMarkStep = 256 << 10
)

var errNotOffered = errors.New("its file is missing or changed, and the feed no longer offers that version")

// Content identifies the package's own bytes.
func (p *Opened) Content() content.ID { return p.content }

// CopyTo writes the package's own bytes.
func (p *Opened) CopyTo(w io.Writer) error {
	return container.WithFile(p.file.name, func(file *os.File, _ int64) error {
		_, err := io.Copy(w, file)
		return err
	})
}

// learn gives a feed's package the hashes of its bytes, in a descriptor of this opening's own.
func (o *opening) learn(id content.ID) {
	o.pkg = new(*o.pkg)
	o.pkg.File.Content = id
}

// recognises reports whether a file on the card is the package. Without an MD5, only a feed's SHA-256 can tell.
func (o *opening) recognises(seen content.ID) bool {
	if !o.pkg.Unhashed() {
		return seen.Matches(o.pkg.File.Content)
	}
	if want := o.pkg.Offer.SHA256; want == nil || seen.SHA256 == nil || *want != *seen.SHA256 {
		return false
	}
	o.learn(seen)
	return true
}

// IsHeldBack reports whether a hold keeps all of a feed's package off the card, so that there is no need to open it.
// That cannot be told of an extension or an Edgeless package, which may take the place of other files: see waitsOnHold.
func IsHeldBack(database string, pkg *db.Package, held func(install.Location, []string) bool) bool {
	isSimple := pkg.Install == db.Unpacked || pkg.Install == db.AsFile && pkg.Format != filetype.CRX
	return pkg.Offer != nil && isSimple && held(install.Location{Path: pkg.Target}, []string{Tangle(database, pkg)})
}

// checkPlain refuses what a server sends in place of a file that it no longer has.
func (o *opening) checkPlain() error {
	if !o.pkg.Offer.Unlisted {
		return nil
	}
	head := make([]byte, min(o.result.size, 1024))
	_, _ = o.result.file.ReadAt(head, 0) // Installing it would fail too.
	switch {
	case filetype.IsStrayPage(o.pkg.Target, head):
		return errors.New("its server sent a web page in its place; check that db_url still downloads it")
	case o.result.size == 0 && o.previousBytes() > 0:
		return errors.New("its server sent an empty file in its place; check that db_url still downloads it")
	}
	return nil
}

// waitsOnHold reports whether a feed's package was checked before and a hold keeps it off the card.
// It is then listed from its record, or every run would fetch it for nothing.
func (o *opening) waitsOnHold() bool {
	if o.pkg.Offer == nil || o.pkg.Unhashed() || o.result.place == "" {
		return false
	}
	tangle, paths := []string{Tangle(o.source.Database, o.pkg)}, append([]string{o.result.place}, o.displaces...)
	return slices.ContainsFunc(paths, func(path string) bool { return o.Held(install.Location{Path: path}, tangle) })
}

// listUnfetched lists a package from its record. If the plan installs it all the same, only those bytes will do.
func (o *opening) listUnfetched(ctx context.Context, database *db.Database) (err error) {
	want := o.pkg.File.Content
	o.result.makers[o.result.place] = func(ctx context.Context, _ install.Location) (*install.Staged, error) {
		staged, err := o.fetch(ctx, func(int64) {})
		if err == nil && !staged.Content().Matches(want) {
			defer staged.Discard()
			return nil, &content.MismatchError{Want: want, Got: staged.Content()}
		}
		return staged, err
	}
	if err = o.kind.list(ctx, o); err == nil {
		err = o.applyRules(database)
	}
	return err
}

// partial is the name and size under which a broken download of the package waits.
func (o *opening) partial() content.ID {
	id := o.pkg.File.Content
	if o.pkg.Offer != nil {
		id.MD5 = md5.Sum([]byte(o.source.Database + " " + o.pkg.Offer.Key))
	}
	return id
}

// fetchOffer does not hold the download to the hashes on record, as the file behind an unchanged offer may have
// been replaced. It resumes that of an earlier run if the offer has a hash, or the server vouches for the same version.
func (o *opening) fetchOffer(ctx context.Context, fetched func(int64)) (*install.Staged, error) {
	if o.pkg.File.URL == "" {
		return nil, errNotOffered
	}
	offer := o.pkg.Offer
	staged, bookmark, err := o.Staging.StageOffered(ctx, o.home(), o.partial().MD5, offer.Size)
	if err != nil {
		return nil, err
	}
	sink := &offerSink{Staged: staged, opening: o, room: o.pkg.File.Content.Size, marked: staged.Size()}
	sink.version.ETag, sink.version.Modified, _ = strings.Cut(bookmark, "\n")
	request := o.origin.AtPublisher(o.pkg.File.URL)
	request.Changing, request.Resuming = !offer.HasHash(), &sink.version
	switch _, err = o.origin.Client.Download(ctx, request, fetch.Counting(sink, fetched)); {
	case err == nil:
		o.learn(staged.Content())
		return staged, nil
	case ctx.Err() != nil, errors.As(err, new(*fetch.Error)):
		_ = sink.mark() // If it fails, the bytes are not kept.
		staged.Suspend()
	default:
		staged.Discard()
	}
	return nil, err
}

// An offerSink holds a download to the little that a feed says of it, and to the room on the disk.
type offerSink struct {
	*install.Staged
	opening *opening
	room    int64 // the bytes that have been afforded
	version fetch.Validator
	marked  int64 // its size at the last bookmark
}

// mark lets a later run go on from here. With a hash, it can from anywhere.
func (s *offerSink) mark() error {
	s.marked = s.Size()
	if s.opening.pkg.Offer.HasHash() {
		return nil
	}
	return s.Bookmark(s.version.ETag + "\n" + s.version.Modified)
}

func (s *offerSink) Reset() error {
	s.marked = 0
	return s.Staged.Reset()
}

func (s *offerSink) Write(p []byte) (int, error) {
	o, size := s.opening, s.Size()+int64(len(p))
	switch offer := o.pkg.Offer; {
	case offer.Exact && size > offer.Size:
		return 0, fmt.Errorf("it is longer than the %d bytes that the feed lists; try later, as listings are cached", offer.Size)
	case !offer.Exact && size > MaxUnsized:
		return 0, fmt.Errorf("it is past the limit of %d GiB", MaxUnsized>>30)
	case size > s.room:
		if err := o.Afford(o.home(), content.ID{Size: roomStep}, o.previousBytes()); err != nil {
			return 0, err
		}
		s.room = s.Size() + roomStep
	}
	if s.Size()-s.marked >= max(leastMarkStep, s.marked/8) { // A kill loses little, and a large file has few marks.
		if err := s.mark(); err != nil {
			return 0, err
		}
	}
	return s.Staged.Write(p)
}

func (s *offerSink) Verify() error {
	offer, got := s.opening.pkg.Offer, s.Content()
	if offer.Exact && got.Size != offer.Size {
		return fmt.Errorf("it has %d bytes, not the %d that the feed lists; try later, as listings are cached", got.Size, offer.Size)
	}
	if want := (content.ID{MD5: got.MD5, SHA256: offer.SHA256}); !got.Matches(want) {
		return &content.MismatchError{Want: want, Got: got}
	}
	if err := s.Staged.Verify(); err != nil || offer.GitBlob == "" {
		return err
	}
	return checkGitBlob(s.Path(), offer.GitBlob)
}

// A gitMismatch is a content.MismatchError too, so that the download is tried again from its start and past caches.
type gitMismatch struct{ got, want string }

func (e gitMismatch) Error() string {
	return fmt.Sprintf("its git hash is %s, not the %.64s that GitHub lists; try later, as files are cached", e.got, e.want)
}

func (gitMismatch) Unwrap() error { return new(content.MismatchError) }

// checkGitBlob reads the file again, as git hashes the size before the content.
func checkGitBlob(name, want string) error {
	return container.WithFile(name, func(file *os.File, size int64) error {
		digest := sha1.New()
		fmt.Fprintf(digest, "blob %d\x00", size)
		if _, err := io.Copy(digest, file); err != nil {
			return err
		}
		if got := hex.EncodeToString(digest.Sum(nil)); got != want {
			return gitMismatch{got, want}
		}
		return nil
	})
}
