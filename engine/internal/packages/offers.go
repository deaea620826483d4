package packages

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"downloader/db"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/archive/container"
	"downloader/internal/content"
)

const (
	// maxUnsized bounds a download whose exact size the feed does not give.
	maxUnsized = 2 << 30
	// roomStep is how much room such a download asks for at a time.
	roomStep = 1 << 20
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

// waitsOnHold reports whether a feed's package was checked before and a hold keeps it off the card.
// It is then listed from its record, or every run would fetch it for nothing.
func (o *opening) waitsOnHold() bool {
	if o.pkg.Offer == nil || o.pkg.Unhashed() {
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
		o.result.Listing, err = database.PackageListing(o.entries, nil)
	}
	return err
}

// fetchOffer does not hold the download to the hashes on record, as the file behind
// an unchanged offer may have been replaced. Nor does it resume one of an earlier run.
func (o *opening) fetchOffer(ctx context.Context, fetched func(int64)) (*install.Staged, error) {
	if o.pkg.File.URL == "" {
		return nil, errNotOffered
	}
	staged, err := o.Staging.StageUnhashed(o.home())
	if err != nil {
		return nil, err
	}
	request := o.origin.AtPublisher(o.pkg.File.URL)
	request.Changing = true
	if _, err := o.origin.Client.Download(ctx, request, fetch.Counting(&offerSink{staged, o, o.pkg.File.Content.Size}, fetched)); err != nil {
		staged.Discard()
		return nil, err
	}
	o.learn(staged.Content())
	return staged, nil
}

// An offerSink holds a download to the little that a feed says of it, and to the room on the disk.
type offerSink struct {
	*install.Staged
	opening *opening
	room    int64 // the bytes that have been afforded
}

func (s *offerSink) Write(p []byte) (int, error) {
	o, size := s.opening, s.Size()+int64(len(p))
	switch offer := o.pkg.Offer; {
	case offer.Exact && size > offer.Size:
		return 0, fmt.Errorf("it is longer than the %d bytes that the feed lists; try later, as listings are cached", offer.Size)
	case !offer.Exact && size > maxUnsized:
		return 0, fmt.Errorf("it is past the limit of %d GiB", maxUnsized>>30)
	case size > s.room:
		if err := o.Afford(o.home(), content.ID{Size: roomStep}, o.previousBytes()); err != nil {
			return 0, err
		}
		s.room = s.Size() + roomStep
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
	return s.Staged.Verify()
}
