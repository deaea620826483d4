package db

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/klauspost/compress/zip"

	"downloader/internal/archive/codec"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
)

// MaxBytes is the limit on a database or summary, once unzipped.
const MaxBytes = 256 << 20

const (
	maxEntries    = 2_000_000
	maxNesting    = 64
	maxValueBytes = 8 << 20 // one string or run of white space, which the decoder must buffer
	maxZipIndex   = 1 << 20
)

// A limitError is a refusal for size alone.
type limitError string

func (e limitError) Error() string { return "it is past the limit of " + string(e) }

var (
	errTooLarge = limitError(fmt.Sprintf("%d MiB for a database or summary", MaxBytes>>20))
	errTooMany  = limitError("2,000,000 entries")
	errTooDeep  = limitError(fmt.Sprintf("%d levels of nesting", maxNesting))
	errTooLong  = limitError(fmt.Sprintf("%d MiB for one value", maxValueBytes>>20))
)

// entryRoom counts the entries of a database and its summaries together.
type entryRoom struct{ used atomic.Int64 }

// readDocument calls field for each top-level field of a JSON document, plain or zipped.
func (d *Database) readDocument(s *scale, file io.ReaderAt, size int64, name string, field func(r *reader, key []byte)) error {
	remark := func(problem string) { d.origin.remark(name, problem, true) }
	open, size, err := unwrap(file, size, remark)
	if err != nil {
		return err
	}
	if size > MaxBytes {
		return errTooLarge
	}
	// A document large enough to hold too many entries is counted first, in constant memory.
	if size > 4*maxEntries {
		if err := walk(open, &entryRoom{}, s, countEntries); err != nil {
			return err
		}
	}
	if d.origin.Remark != nil && !startsPlainly(open) {
		remark("it has a byte-order mark or is UTF-16, which the original may not read; save it as plain UTF-8")
	}
	return walk(open, d.room, s, func(r *reader, key []byte) {
		r.origin, r.where = d.origin, name
		field(r, key)
	})
}

func startsPlainly(open func() (io.ReadCloser, error)) bool {
	body, err := open()
	if err != nil {
		return true // The walk will say why.
	}
	defer body.Close()
	head := []byte("  ")
	_, _ = io.ReadFull(body, head)
	return head[0] < utf8.RuneSelf && head[0] != 0 && head[1] != 0
}

func countEntries(r *reader, key []byte) {
	switch string(key) {
	case "files", "folders", "tag_dictionary", "packages":
		r.members(func([]byte) { r.countEntry() })
	default:
		r.members(func(key []byte) { countEntries(r, key) })
	}
}

// unwrap tells a zip from plain text by its bytes, and returns a way to read the text.
func unwrap(file io.ReaderAt, size int64, remark func(string)) (func() (io.ReadCloser, error), int64, error) {
	var magic [2]byte
	if n, _ := file.ReadAt(magic[:], 0); string(magic[:n]) != "PK" {
		return func() (io.ReadCloser, error) { return io.NopCloser(io.NewSectionReader(file, 0, size)), nil }, size, nil
	}
	index := &rationed{file, maxZipIndex}
	archive, err := zip.NewReader(index, size)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, 0, fmt.Errorf("it is a damaged or incomplete zip: %w", err)
	}
	index.left = 1 << 62
	var found []*zip.File
	for _, f := range archive.File {
		if !relpath.IsMacLitter(f.Name) && !strings.HasSuffix(f.Name, "/") {
			found = append(found, f)
		}
	}
	if len(found) != 1 {
		return nil, 0, fmt.Errorf("it is a zip of %d files, but must hold the JSON file alone", len(found))
	}
	if len(archive.File) > 1 {
		remark("its zip has other entries beside the JSON file, which the original refuses")
	}
	if method := found[0].Method; !slices.Contains([]uint16{zip.Store, zip.Deflate, 12, 14}, method) { // bzip2 and LZMA
		remark("its zip uses a compression method that the original may not read; pack it with Deflate")
	}
	return func() (io.ReadCloser, error) { return codec.OpenZipped(context.Background(), found[0]) }, int64(min(found[0].UncompressedSize64, MaxBytes+1)), nil
}

// rationed stops a zip with a vast index before the index fills the memory.
type rationed struct {
	io.ReaderAt
	left int64
}

func (r *rationed) ReadAt(p []byte, at int64) (int, error) {
	r.left -= int64(len(p))
	if r.left < 0 {
		return 0, limitError("1 MiB for the index of a zipped database")
	}
	return r.ReaderAt.ReadAt(p, at)
}

func walk(open func() (io.ReadCloser, error), room *entryRoom, s *scale, field func(r *reader, key []byte)) error {
	body, err := open()
	if err != nil {
		return fmt.Errorf("it cannot be unzipped: %w", err)
	}
	defer body.Close()
	input := text.UTF8(body)
	if err := expectJSON(input); err != nil {
		return err
	}
	r := newReader(input, room, s)
	r.members(func(key []byte) { field(r, key) })
	if r.err == nil {
		// Reading to the end also makes a zip check its CRC.
		if _, r.err = r.json.ReadToken(); errors.Is(r.err, io.EOF) {
			return nil
		} else if r.err == nil {
			return errors.New("it is not valid JSON: more text follows the closing }")
		}
	}
	return explainSyntax(r.err)
}

func expectJSON(input *bufio.Reader) error {
	head, err := input.Peek(512)
	if err != nil && !errors.Is(err, io.EOF) {
		return fmt.Errorf("it cannot be read: %w", err)
	}
	start := bytes.TrimSpace(head)
	switch {
	case len(start) == 0 && err != nil:
		return errors.New("it is empty")
	case len(start) == 0 || start[0] == '{':
		return nil
	case start[0] == '<':
		return errors.New("it is an HTML page, not a database; check that the URL is the raw file's, and that the network needs no sign-in")
	}
	return fmt.Errorf("it is neither a JSON object nor a zip; it starts with %.24q", start)
}

func explainSyntax(err error) error {
	if limit, ok := errors.AsType[limitError](err); ok {
		return limit
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("it is not valid JSON: the text ends early, so the file was cut short")
	}
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return fmt.Errorf("it is not valid JSON: %w at byte %d, in %q", syntax.Err, syntax.ByteOffset, text.Shorten(string(syntax.JSONPointer)))
	}
	return fmt.Errorf("it cannot be read: %w", err)
}
