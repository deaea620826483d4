// Package formats is the one interface behind which every archive format is read.
//
// Each subpackage opens its format from an io.ReaderAt, so the bytes may be a file or byte
// ranges of a remote one. Readers stream: none holds a member or an archive in memory.
// Names come out as the archive has them; whoever writes them to a disk must judge them first.
package formats

import (
	"errors"
	"fmt"
	"io"
)

// Kind says what a Member is.
type Kind uint8

// The kinds of Member.
const (
	File Kind = iota
	Folder
	Link
)

// A Member is one entry of an archive.
type Member struct {
	Name       string // with / between folders, and none at the end
	Alias      string // another tool's reading of the name, where its encoding is in doubt
	Kind       Kind
	Size       int64 // -1 where only reading it can tell
	Executable bool
	// Start and End bound the bytes of the archive that the member needs.
	// Both are 0 where it cannot be read on its own.
	Start, End int64
}

// A Visit receives content, and the indexes of the wanted members that hold it. A link's
// content is its target, relative to the link. Damage to one member is an error from body.
type Visit func(members []int, body io.Reader) error

// An Archive is an opened archive of any format.
type Archive interface {
	Members() []Member
	// Extract visits the wanted members in stored order and decodes nothing twice.
	// It stops at an error from visit, or at damage that it cannot read past.
	Extract(wanted []int, visit Visit) error
}

// Exactly returns a reader that fails unless body has the declared size.
func Exactly(body io.Reader, size int64) io.Reader { return &exact{body, size, size} }

type exact struct {
	body       io.Reader
	size, left int64
}

func (e *exact) Read(p []byte) (int, error) {
	n, err := e.body.Read(p)
	e.left -= int64(n)
	if e.left < 0 {
		return 0, fmt.Errorf("it grows past the limit of its declared size, %d bytes", e.size)
	}
	if errors.Is(err, io.EOF) && e.left > 0 {
		err = fmt.Errorf("it ends after %d of its declared %d bytes", e.size-e.left, e.size)
	}
	return n, err
}

// Broken returns the body of a member that cannot be read.
func Broken(err error) io.Reader {
	if errors.Is(err, io.EOF) { // Passed on, it would read as an empty member.
		err = errors.New("it is cut short")
	}
	return broken{err}
}

type broken struct{ err error }

func (b broken) Read([]byte) (int, error) { return 0, b.err }
