// Package origin asks for what one database names: at the user's mirror first, then at its publisher.
package origin

import (
	"context"
	"errors"
	"io"
	"net/url"
	"strings"

	"downloader/db"
	"downloader/fetch"
	"downloader/internal/address"
	"downloader/internal/content"
)

// RequestPrice is what one more request is worth in bytes. It is also the widest gap
// between two wanted stretches of a file that is read through rather than skipped.
const RequestPrice = 24 << 10

// An Origin is where one database's content can be had.
type Origin struct {
	Client *fetch.Client
	reach  address.Reach
	login  *url.URL
	mirror string // a URL with its final slash, or ""
	copies *lazyCopies
}

// New takes the mirror and db_url as the INI has them, and how near to the user the database came from.
func New(client *fetch.Client, mirror, database string, reach address.Reach) Origin {
	o := Origin{Client: client, reach: reach, copies: &lazyCopies{}}
	o.login, _ = address.Locate(database) // A malformed one has failed its database.
	if root, err := address.Locate(mirror); mirror != "" && err == nil {
		o.mirror = strings.TrimSuffix(root.String(), "/") + "/"
	}
	return o
}

// AsTyped is the request for a database, feed or signature at a place that the user has named.
func AsTyped(url string) fetch.Request {
	return fetch.Request{URL: url, Reach: address.Local, Database: true}
}

// ObjectPath is where a mirror keeps content.
func ObjectPath(sum content.Sum) string {
	digits := sum.String()
	return "objects/" + digits[:2] + "/" + digits
}

// HasMirror reports whether the user has a mirror.
func (o Origin) HasMirror() bool { return o.mirror != "" }

// AtMirror is the request for content at the mirror. It gives up quickly, as the publisher comes next.
func (o Origin) AtMirror(sum content.Sum) fetch.Request {
	return fetch.Request{URL: o.mirror + ObjectPath(sum), Reach: address.Local, Impatient: true}
}

// AtPublisher is the request for a URL that the database names.
func (o Origin) AtPublisher(named string) fetch.Request {
	return fetch.Request{URL: named, Reach: o.reach, Login: o.login}
}

// WorthWaitingFor reports whether a mirror that failed so should be asked again, with patience, if the
// publisher fails too. At a site with no way to the internet, the mirror is all that there is.
func WorthWaitingFor(err error) bool { return errors.Is(err, fetch.ErrNetwork) }

// tryEach asks each place that should have a blob, until one does.
func (o Origin) tryEach(blob db.Blob, ask func(fetch.Request) error) error {
	if !o.HasMirror() {
		return ask(o.AtPublisher(blob.URL))
	}
	atMirror := o.AtMirror(blob.Content.MD5)
	mirrorErr := ask(atMirror)
	if mirrorErr == nil {
		return nil
	}
	err := ask(o.AtPublisher(blob.URL))
	atMirror.Impatient = false
	if err != nil && WorthWaitingFor(mirrorErr) && ask(atMirror) == nil {
		return nil
	}
	return err
}

// Download fetches something that has a hash.
func (o Origin) Download(ctx context.Context, blob db.Blob, sink fetch.Sink) error {
	return o.tryEach(blob, func(request fetch.Request) error {
		_, err := o.Client.Download(ctx, request, sink)
		return err
	})
}

// Spool is Download into a new Spool, which the caller must close unless there is an error.
func (o Origin) Spool(ctx context.Context, blob db.Blob, limit int64, scratch string) (*fetch.Spool, error) {
	spool := fetch.NewSpool(&blob.Content, limit, scratch)
	if err := o.Download(ctx, blob, spool); err != nil {
		_ = spool.Close()
		return nil, err
	}
	return spool, nil
}

// GetBeside fetches the file whose URL is a blob's with a suffix. The caller checks and closes it.
func (o Origin) GetBeside(ctx context.Context, blob db.Blob, suffix string, size int64, scratch string) (body io.ReadCloser, err error) {
	err = o.tryEach(blob, func(request fetch.Request) (err error) {
		request.URL = address.Beside(request.URL, suffix)
		body, err = o.Client.Get(ctx, request, size+content.Slack, scratch)
		return err
	})
	return body, err
}
