package catalog

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"downloader/db"
	"downloader/fetch"
	"downloader/internal/address"
	"downloader/internal/signing"
)

const maxSignatureBytes = 1 << 20

// checkSignature runs before the database is parsed, and returns the signature, if one is needed.
func (r Reader) checkSignature(ctx context.Context, d *Database, request fetch.Request, body *fetch.Spool) ([]byte, error) {
	if d.PublicKey == "" {
		return nil, nil
	}
	file, err := r.Client.Get(ctx, fetch.Request{URL: address.Beside(request.URL, signing.Suffix), Reach: request.Reach}, maxSignatureBytes, "")
	if err != nil {
		// The cause is not wrapped: the server did answer for the database, whatever happened here.
		return nil, errors.New("public_key asks for a signature, which could not be had: " + err.Error())
	}
	defer file.Close()
	signature, err := io.ReadAll(file)
	if err != nil {
		return nil, err
	}
	return signature, signing.Verify(d.PublicKey, io.NewSectionReader(body, 0, body.Size()), signature)
}

// checkAge refuses an old database that someone replays with its true signature.
// A time that came without a signature proves nothing, so it sets no bar.
func (d *Database) checkAge(parsed *db.Database) error {
	if d.PublicKey != "" && d.Reading.Signed && parsed.Timestamp < d.Reading.Timestamp {
		return fmt.Errorf("it is signed, but older (timestamp %d) than the last one accepted (%d); try later, or tell its maintainer", parsed.Timestamp, d.Reading.Timestamp)
	}
	return nil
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
