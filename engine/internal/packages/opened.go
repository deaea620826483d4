package packages

import (
	"context"
	"os"
	"sync"

	"downloader/db"
	"downloader/formats"
	"downloader/install"
	"downloader/internal/content"
)

// An Opened is a package that has passed every check. Its own index stands in for a summary,
// so from here on it is planned and committed like any other source.
type Opened struct {
	Listing   *db.Listing
	Displaces []string        // untracked files that must make way
	Archive   formats.Archive // has the content of the entries that have no Maker
	HasWindow bool            // reading Archive must await a turn

	place      string          // where the package itself goes; "" if it is only unpacked
	staged     *install.Staged // its bytes, unless the card has them already
	file       restingFile
	size       int64
	content    content.ID
	makers     map[string]Maker
	companions companionStore
}

// A Maker stages the content of an entry that is not a member.
type Maker func(context.Context, install.Location) (*install.Staged, error)

// Maker returns that of an entry, or nil.
func (p *Opened) Maker(path string) Maker { return p.makers[path] }

// StagedAs is the path of the entry whose content is staged already, or "".
func (p *Opened) StagedAs() string {
	if p.staged == nil {
		return ""
	}
	return p.place
}

// Rest closes the package's files until they are next read. A run may have more packages than
// descriptors, and Windows refuses to rename an open file.
func (p *Opened) Rest() {
	p.file.rest()
	p.companions.file.rest()
}

// Close drops the staged bytes, or keeps them for the next run.
func (p *Opened) Close(resumable bool) {
	p.Rest()
	if p.staged != nil && resumable {
		p.staged.Suspend()
	} else if p.staged != nil {
		p.staged.Discard()
	}
	p.staged = nil
	p.companions.remove()
}

// A restingFile opens when it is read.
type restingFile struct {
	name string

	mu   sync.Mutex
	file *os.File
}

func (f *restingFile) ReadAt(p []byte, at int64) (_ int, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.file == nil {
		if f.file, err = os.Open(f.name); err != nil {
			return 0, err
		}
	}
	return f.file.ReadAt(p, at)
}

func (f *restingFile) rest() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.file != nil {
		_ = f.file.Close() // It was only read.
		f.file = nil
	}
}
