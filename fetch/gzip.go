package fetch

import (
	"context"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
)

// A labelReading says whether Content-Encoding: gzip is taken to describe the transfer, and so undone.
// Some servers put it on a stored gzip file instead, and only the hash can tell which is meant.
type labelReading struct{ now, changed bool }

// rereadLabel tries the other meaning, once, after an answer with that label turned out wrong.
func (t *transfer) rereadLabel() bool {
	if !t.labelled || t.unzips.changed {
		return false
	}
	t.unzips, t.furthest = labelReading{!t.unzips.now, true}, 0
	return true
}

// gunzipped undoes the compression of a transfer.
type gunzipped struct {
	body    io.ReadCloser
	host    string
	reader  *gzip.Reader
	damaged bool
}

func (g *gunzipped) Read(p []byte) (n int, err error) {
	if g.reader == nil {
		g.reader, err = gzip.NewReader(g.body)
	}
	if err == nil {
		n, err = g.reader.Read(p)
	}
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, context.Canceled) && !errors.As(err, new(*Error)) {
		g.damaged, err = true, &Error{Kind: Answered, message: g.host + " sent a damaged compressed answer", transient: true}
	}
	return n, err
}

func (g *gunzipped) Close() error { return g.body.Close() }
