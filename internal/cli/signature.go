package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"

	"downloader/db"
	"downloader/engine/event"
	"downloader/fetch"
	"downloader/internal/archive/container"
	"downloader/internal/disk/atomicfile"
	"downloader/internal/names/address"
	"downloader/internal/trust/signing"
)

// pinKey puts a public key into the drop-in beside a database, if there is one. dry is nil in a real run.
func (in *invocation) pinKey(ctx context.Context, database, publicKey string, dry *dryRun) error {
	id := idOf(database)
	file := filepath.Join(filepath.Dir(database), signing.DropInName(id))
	ini, err := os.ReadFile(file)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	before := signing.Pinned(ini, id)
	pinned, err := signing.Pin(file, ini, id, publicKey)
	if err != nil {
		return err
	}
	hasSection := pinned != nil
	if !hasSection {
		in.out.Emit(event.Notice{Code: "key", Message: "Users must add this to your section, or nothing checks the signature: public_key = " + publicKey})
	}
	if !hasSection || before == publicKey {
		return nil
	}
	if before != "" {
		in.warn("signature", "the drop-in had another key, "+before+"; users who have that one will refuse the database until they take the new drop-in")
	}
	if dry != nil {
		dry.write(file, int64(len(pinned)), "with public_key")
		return nil
	}
	if err := atomicfile.Write(ctx, file, atomicfile.Bytes(pinned)); err != nil {
		return fmt.Errorf("cannot add public_key to %s: %w", file, err)
	}
	in.out.Emit(event.Notice{Code: "key", Message: "Added public_key to " + file + "."})
	return nil
}

// idOf is "" for a file that is not a database, which may be signed all the same.
func idOf(database string) (id string) {
	location, _ := address.Locate(database)
	_ = container.WithFile(database, func(file *os.File, size int64) error {
		d, err := db.Parse(file, size, db.Origin{URL: location, Reach: address.Local})
		if err == nil {
			id = d.ID
		}
		return err
	})
	return id
}

// warnOfSignature says what a build has left to do about the signature.
func (in *invocation) warnOfSignature(database, id string, changed bool) {
	data, _ := os.ReadFile(database)
	signature, _ := os.ReadFile(database + signing.Suffix)
	dropIn, _ := os.ReadFile(filepath.Join(filepath.Dir(database), signing.DropInName(id)))
	err := signing.Audit(bytes.NewReader(data), id, dropIn, signature)
	if changed && errors.Is(err, signing.ErrUnpinned) { // Without a key, only the change tells.
		in.warn("signature", signing.ErrStale.Error())
	}
	if err != nil {
		in.warn("signature", err.Error())
	}
}

// besideReader gets the small files beside a database. It gives nil for one that cannot be had.
func besideReader(client *fetch.Client, database *url.URL) func(context.Context, string) []byte {
	return func(ctx context.Context, name string) []byte {
		beside := database.ResolveReference(&url.URL{Path: name, RawQuery: database.RawQuery})
		spool := fetch.NewSpool(nil, 64<<10, "")
		defer spool.Close()
		if _, err := client.Download(ctx, fetch.Request{URL: beside.String(), Reach: address.Local, Changing: true}, spool); err != nil {
			return nil
		}
		data := make([]byte, spool.Size())
		n, _ := spool.ReadAt(data, 0)
		return data[:n]
	}
}
