package catalog

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"downloader/config"
	"downloader/db"
	"downloader/engine/internal/origin"
	"downloader/install"
	"downloader/internal/address"
	"downloader/internal/trust/signing"
)

const maxSignatureBytes = 1 << 20

func (r Reader) askSignature(ctx context.Context, databaseURL string) ([]byte, error) {
	signature, _, err := r.Client.ReadAll(ctx, origin.AsTyped(address.Beside(databaseURL, signing.Suffix)), maxSignatureBytes)
	if err != nil {
		// The cause is not wrapped: the server did answer for the database, whatever happened here.
		return nil, errors.New("public_key asks for a signature, which could not be had: " + err.Error())
	}
	return signature, nil
}

// checkSignature runs before the database is parsed, and returns the signature, if one is needed.
func (d *Database) checkSignature(got answer) ([]byte, error) {
	if d.PublicKey == "" {
		return nil, nil
	}
	err := signing.Verify(d.PublicKey, got.body.Reader(), got.signature)
	if errors.Is(err, signing.ErrOtherKey) {
		err = fmt.Errorf("its signing key has changed, as %w; if its maintainer has announced a new key, accept that with: %s", err, AcceptKeyCommand(d.URL))
	}
	return got.signature, err
}

// AcceptKeyCommand is how a user replaces a database's key. The key must come from its maintainer, not from the server.
func AcceptKeyCommand(url string) string {
	if address.Redacted(url) != url || strings.ContainsAny(url, ` &;()'"`) { // It is secret, or a shell would split it.
		url = "URL"
	}
	return "downloader add " + url + " --public-key KEY"
}

// NoteKey says which key a database's floor was set under, if an earlier release left that out.
func NoteKey(card *install.Card, d config.Database) (err error) {
	if state := card.Head.Databases[d.ID]; state != nil && LastReading(state).Key == "" && d.PublicKey != "" {
		last := LastReading(state)
		last.Key = d.PublicKey
		state.Memo, err = last.Encode()
	}
	return err
}

// checkAge refuses an old database that someone replays with its true signature.
func (d *Database) checkAge(parsed *db.Database) error {
	if floor := d.floor(); parsed.Timestamp < floor {
		return fmt.Errorf("it is signed, but older (timestamp %d) than the last one accepted (%d); try later, or tell its maintainer", parsed.Timestamp, floor)
	}
	return nil
}

// floor is the least timestamp to accept. A time that came without a signature proves nothing, and sets none.
// Nor does one under another key, whose holder may have been an attacker.
func (d *Database) floor() int64 {
	if d.PublicKey == "" || d.Reading.Key != "" && d.Reading.Key != d.PublicKey {
		return 0
	}
	floor := plausible(d.Reading.Floor)
	if d.Reading.Signed { // State from the first release has no Floor, only the last timestamp.
		floor = max(floor, plausible(d.Reading.Timestamp))
	}
	return floor
}

func (d *Database) floorAfter(parsed *db.Database) int64 {
	if d.PublicKey == "" {
		return 0
	}
	return max(d.floor(), plausible(parsed.Timestamp))
}

// plausible is 0 for a timestamp far in the future, which would lock every later database out.
// A clock that has not been set cannot tell, and leaves that to a later run.
func plausible(timestamp int64) int64 {
	const day, clockIsSet = 24 * 60 * 60, 2026
	if now := time.Now(); now.Year() >= clockIsSet && timestamp > now.Unix()+day {
		return 0
	}
	return timestamp
}

// reliesOnMD5 reports whether a signature leaves something that was read to a hash that can be forged.
func (d *Database) reliesOnMD5() bool {
	if d.PublicKey == "" || d.Parsed == nil {
		return false
	}
	return d.Reading.Linux != nil && d.Reading.Linux.File.Content.SHA256 == nil || slices.ContainsFunc(d.Sources, func(s *Source) bool {
		switch {
		case s.Package != nil:
			return s.Package.File.Content.SHA256 == nil
		case s.Archive != nil && s.Archive.Summary != nil && s.Archive.Summary.Content.SHA256 == nil:
			return true
		}
		return slices.ContainsFunc(s.Entries(), func(e db.Entry) bool { return !e.Folder && e.Content.SHA256 == nil })
	})
}
