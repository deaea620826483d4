// Package content identifies bytes by their hashes. Every route to a file ends at its Checker.
package content

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
)

// A Sum is an MD5 digest, the hash that every database gives.
type Sum [md5.Size]byte

func (s Sum) String() string { return hex.EncodeToString(s[:]) }

// MarshalText writes the digest in hex.
func (s Sum) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, s[:]), nil }

// UnmarshalText reads hex of either case.
func (s *Sum) UnmarshalText(digits []byte) error { return decodeHex(s[:], digits) }

// A Strong is a SHA-256 digest.
type Strong [sha256.Size]byte

func (s Strong) String() string { return hex.EncodeToString(s[:]) }

// MarshalText writes the digest in hex.
func (s Strong) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, s[:]), nil }

// UnmarshalText reads hex of either case.
func (s *Strong) UnmarshalText(digits []byte) error { return decodeHex(s[:], digits) }

func decodeHex(into, digits []byte) error {
	if len(digits) == 2*len(into) {
		if _, err := hex.Decode(into, digits); err == nil {
			return nil
		}
	}
	return fmt.Errorf("%.70q is not %d hex digits", digits, 2*len(into))
}

// An ID says which bytes are meant. The hashes decide; the size may be slightly off.
type ID struct {
	MD5    Sum
	Size   int64
	SHA256 *Strong // nil if unknown
}

// Of identifies data by both hashes.
func Of(data []byte) ID {
	strong := Strong(sha256.Sum256(data))
	return ID{md5.Sum(data), int64(len(data)), &strong}
}

// Matches compares the hashes that both sides have.
func (id ID) Matches(other ID) bool {
	return id.MD5 == other.MD5 && (id.SHA256 == nil || other.SHA256 == nil || *id.SHA256 == *other.SHA256)
}

// Slack is how far past its declared size a download is read, since real databases
// have wrong sizes beside right hashes.
const Slack = 1 << 20

// A Hasher identifies the bytes written to it.
type Hasher struct {
	md5, sha256 hash.Hash
	size        int64
}

// NewHasher computes MD5, and SHA-256 too if strong is set.
func NewHasher(strong bool) *Hasher {
	h := &Hasher{md5: md5.New()}
	if strong {
		h.sha256 = sha256.New()
	}
	return h
}

func (h *Hasher) Write(p []byte) (int, error) {
	h.size += int64(len(p))
	if h.sha256 != nil {
		h.sha256.Write(p)
	}
	return h.md5.Write(p)
}

// Size is the number of bytes written so far.
func (h *Hasher) Size() int64 { return h.size }

// ID identifies the bytes written so far.
func (h *Hasher) ID() ID {
	id := ID{Size: h.size}
	h.md5.Sum(id.MD5[:0])
	if h.sha256 != nil {
		id.SHA256 = new(Strong)
		h.sha256.Sum(id.SHA256[:0])
	}
	return id
}

// A Checker compares the bytes written to it with an ID.
type Checker struct {
	*Hasher
	want ID
}

// NewChecker expects the bytes that want names.
func NewChecker(want ID) *Checker { return &Checker{NewHasher(want.SHA256 != nil), want} }

// Write fails once more bytes have come than the declared size can explain.
func (c *Checker) Write(p []byte) (int, error) {
	if c.size+int64(len(p))-Slack > c.want.Size {
		return 0, &MismatchError{Want: c.want, TooLong: true}
	}
	return c.Hasher.Write(p)
}

// Verify returns a *MismatchError unless the right bytes were written.
func (c *Checker) Verify() error {
	if got := c.ID(); !got.Matches(c.want) {
		return &MismatchError{Want: c.want, Got: got}
	}
	return nil
}

// A MismatchError says that other bytes came than were promised.
type MismatchError struct {
	Want, Got ID
	TooLong   bool // reading stopped early, so Got is empty
}

func (e *MismatchError) Error() string {
	switch {
	case e.TooLong:
		return fmt.Sprintf("the content is much longer than the declared size of %d bytes", e.Want.Size)
	case e.Want.MD5 == e.Got.MD5:
		return fmt.Sprintf("wrong hash: expected SHA-256 %s, got %s", e.Want.SHA256, e.Got.SHA256)
	}
	return fmt.Sprintf("wrong hash: expected MD5 %s, got %s", e.Want.MD5, e.Got.MD5)
}

// Cause words the error alike for every file, so that a report can group them.
func (e *MismatchError) Cause() string {
	const shortestPointer, longestPointer = 126, 140
	if !e.TooLong && shortestPointer <= e.Got.Size && e.Got.Size <= longestPointer && e.Want.Size > 1<<10 {
		return "the server sent a text as short as a Git LFS pointer in place of the file; tell the database's maintainer"
	}
	return "the content does not match the database's hash; the database may be stale, so try later or tell its maintainer"
}
