package origin

import (
	"bytes"
	"context"
	"crypto/md5"
	"errors"
	"fmt"
	"os"

	"golang.org/x/sync/semaphore"

	"downloader/db"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/archive/frame"
	"downloader/internal/content"
	"downloader/internal/limits/memory"
)

// A Shortcut is a frame, and all that it takes to use it.
type Shortcut struct {
	db.Frame
	Request  fetch.Request
	Base     string // a file on this machine that should have what a patch applies to
	AtMirror bool
}

// Shortcuts lists the frames that could serve for some content, in the order in which to try them.
// find returns a file that should have some earlier content, or "".
func (o Origin) Shortcuts(ctx context.Context, wanted content.ID, frames *db.Frames, find func(content.Sum) string) (shortcuts []Shortcut) {
	if size := o.mirrorsCopies(ctx)[wanted.MD5]; 0 < size && size < wanted.Size {
		request := o.AtMirror(wanted.MD5)
		request.URL += CopySuffix
		shortcuts = append(shortcuts, Shortcut{Frame: db.Frame{Size: size}, Request: request, AtMirror: true})
	}
	patched := false
	for _, f := range frames.All() {
		s := Shortcut{Frame: f, Request: o.AtPublisher(f.URL)}
		if f.From == nil {
			return append(shortcuts, s) // What follows is larger still.
		}
		if s.Base = find(f.From.MD5); !patched && s.Base != "" && s.memoryFor(wanted) <= memory.Ceiling()/2 {
			shortcuts, patched = append(shortcuts, s), true
		}
	}
	return shortcuts
}

// memoryFor is what a patch takes: decoding holds it, the old content and the new.
func (s Shortcut) memoryFor(wanted content.ID) int64 { return s.From.Size + s.Size + wanted.Size }

// Take fills sink by a shortcut and verifies it. After an error, sink is empty or holds a start worth resuming.
func (o Origin) Take(ctx context.Context, s Shortcut, wanted content.ID, sink fetch.Sink) (err error) {
	s.Request.Optional = true
	switch begun := sink.Size(); {
	// Only the file itself can be resumed, and a download that always starts over may never end.
	case begun > 0 && (s.From == nil || s.Size > (wanted.Size-begun)/4):
		return errors.New("a download of the file itself is under way")
	case s.From != nil:
		err = o.patch(ctx, s, wanted, sink)
	default:
		err = o.expand(ctx, s, sink)
	}
	if err == nil || ctx.Err() != nil || errors.As(err, new(*fetch.Error)) || errors.As(err, new(*install.Error)) {
		return err
	}
	return fmt.Errorf("its compressed copy or patch is of no use: %w", err)
}

// patching lets small patches run side by side, and a large one only alone.
var patching = semaphore.NewWeighted(patchBudget)

const patchBudget = 12 << 20

func (o Origin) patch(ctx context.Context, s Shortcut, wanted content.ID, sink fetch.Sink) error {
	need := s.memoryFor(wanted)
	if err := patching.Acquire(ctx, min(need, patchBudget)); err != nil {
		return err
	}
	defer patching.Release(min(need, patchBudget))
	if !memory.Fits(need) {
		return errors.New("the memory cannot take it")
	}
	old, err := readBase(s.Base, *s.From)
	if err != nil {
		return err
	}
	patch := &heldFrame{limit: s.Size}
	if _, err := o.Client.Download(ctx, s.Request, patch); err != nil {
		return err
	}
	made, err := frame.Apply(old, patch.data, wanted.Size)
	if err != nil {
		return err
	}
	return fetch.Fill(ctx, sink, bytes.NewReader(made))
}

func readBase(path string, wanted content.ID) ([]byte, error) {
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Size() == wanted.Size {
		if old, err := os.ReadFile(path); err == nil && md5.Sum(old) == wanted.MD5 {
			return old, nil
		}
	}
	return nil, fmt.Errorf("%s is not the version that it applies to", path)
}

// expanding bounds the decoders. One that waited in the middle of its download would hold up its connection.
var expanding = semaphore.NewWeighted(8)

func (o Origin) expand(ctx context.Context, s Shortcut, sink fetch.Sink) error {
	const small = 64 << 10
	var whole *heldFrame
	if s.Size <= small { // Many of these travel at once, so each takes a decoder only when it has arrived.
		whole = &heldFrame{limit: s.Size}
		if _, err := o.Client.Download(ctx, s.Request, whole); err != nil {
			return err
		}
	}
	if err := expanding.Acquire(ctx, 1); err != nil {
		return err
	}
	defer expanding.Release(1)
	stream := &expandingFrame{out: sink, limit: s.Size}
	var err error
	if whole != nil {
		err = fetch.Fill(ctx, stream, bytes.NewReader(whole.data))
	} else {
		_, err = o.Client.Download(ctx, s.Request, stream)
	}
	_ = stream.stop() // Its verdict has been heard, if the frame came to its end.
	if err != nil && ctx.Err() == nil && !errors.Is(err, fetch.ErrNetwork) {
		_ = sink.Reset() // A failure here comes back with the next route.
	}
	return err
}
