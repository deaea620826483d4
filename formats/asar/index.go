package asar

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"path"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"downloader/formats"
	"downloader/internal/content"
	"downloader/internal/limits/memory"
	"downloader/internal/names/relpath"
)

const (
	maxEntries = 2_000_000
	maxDepth   = 64
	maxName    = 4096
	maxSize    = 1<<53 - 1
)

// An indexReader walks the header as it streams in.
type indexReader struct {
	*Archive
	json            *jsontext.Decoder
	dataStart, size int64
	index           *memory.Index
}

// weighedHeader counts the header's bytes, as the decoder holds a value whole however long it is.
type weighedHeader struct {
	io.Reader
	index *memory.Index
}

func (w weighedHeader) Read(p []byte) (int, error) {
	n, err := w.Reader.Read(p)
	if err := w.index.Grow(2 * int64(n)); err != nil {
		return 0, err
	}
	return n, err
}

// A node is one entry of the header, less its children.
type node struct {
	isFolder             bool
	link, offset         *string
	size                 *float64
	unpacked, executable bool
	integrity            *writtenIntegrity
}

type writtenIntegrity struct {
	Algorithm string           `json:"algorithm"`
	Hash      content.Strong   `json:"hash"`
	BlockSize int64            `json:"blockSize"`
	Blocks    []content.Strong `json:"blocks"`
}

func (a *Archive) readIndex(header io.Reader, dataStart, size int64) error {
	index := &memory.Index{}
	r := &indexReader{a, jsontext.NewDecoder(weighedHeader{header, index}), dataStart, size, index}
	root, err := r.readNode("", 0)
	if err == nil && !root.isFolder {
		err = errors.New("it has no files object")
	}
	if err == nil {
		if _, err = r.json.ReadToken(); errors.Is(err, io.EOF) {
			return nil
		} else if err == nil {
			err = errors.New("more text follows the JSON")
		}
	}
	return fmt.Errorf("its header is invalid: %w", err)
}

func (r *indexReader) readObject(field func(key string) error) error {
	if token, err := r.json.ReadToken(); err != nil {
		return err
	} else if token.Kind() != '{' {
		return fmt.Errorf("%.200q is not an object", r.json.StackPointer())
	}
	for r.json.PeekKind() != '}' {
		key, err := r.json.ReadToken()
		if err == nil {
			err = field(key.String())
		}
		if err != nil {
			return err
		}
	}
	_, err := r.json.ReadToken()
	return err
}

func (r *indexReader) readNode(prefix string, depth int) (n node, err error) {
	err = r.readObject(func(key string) error {
		switch key {
		case "files":
			n.isFolder = true
			return r.readObject(func(name string) error { return r.readEntry(prefix, name, depth+1) })
		case "link":
			return json.UnmarshalDecode(r.json, &n.link)
		case "offset":
			return json.UnmarshalDecode(r.json, &n.offset)
		case "size":
			return json.UnmarshalDecode(r.json, &n.size)
		case "unpacked":
			return json.UnmarshalDecode(r.json, &n.unpacked)
		case "executable":
			return json.UnmarshalDecode(r.json, &n.executable)
		case "integrity":
			return json.UnmarshalDecode(r.json, &n.integrity)
		}
		return r.json.SkipValue()
	})
	return n, err
}

func (r *indexReader) readEntry(prefix, name string, depth int) error {
	switch {
	case name == "" || name == "." || name == ".." || strings.ContainsAny(name, `/\`):
		return fmt.Errorf("%.200q in %.200q is not a name", name, prefix)
	case depth > maxDepth || len(prefix)+len(name) > maxName:
		return fmt.Errorf("%.200q is past the limit of %d levels or %d bytes", prefix, maxDepth, maxName)
	case len(r.members) == maxEntries:
		return errors.New("it is past the limit of 2,000,000 entries")
	}
	const entryBytes = 200
	if err := r.index.Grow(int64(entryBytes + len(prefix))); err != nil {
		return err
	}
	i := len(r.members)
	r.members, r.details = append(r.members, formats.Member{Name: prefix + name}), append(r.details, detail{})
	n, err := r.readNode(prefix+name+"/", depth)
	if err != nil {
		return err
	}
	if n.link != nil { // A link wins over anything that it claims to hold.
		r.members, r.details = r.members[:i+1], r.details[:i+1]
	}
	if err := r.classify(n, &r.members[i], &r.details[i]); err != nil {
		return fmt.Errorf("%.200q %w", r.members[i].Name, err)
	}
	return nil
}

func (r *indexReader) classify(n node, m *formats.Member, d *detail) (err error) {
	switch {
	case n.link != nil:
		target := path.Clean(strings.ReplaceAll(*n.link, `\`, "/"))
		if *n.link == "" || len(target) > maxName {
			return errors.New("is a link without a usable target")
		}
		d.link = target
		if !path.IsAbs(target) { // An absolute one stays so, to be refused as leaving the archive.
			d.link = relpath.Toward(m.Name, target)
		}
		m.Kind, m.Size, d.unpacked = formats.Link, int64(len(d.link)), n.unpacked
		return nil
	case n.isFolder:
		m.Kind, d.unpacked = formats.Folder, n.unpacked
		return nil
	case n.size == nil || n.offset == nil && !n.unpacked:
		return errors.New("is neither a file, a folder nor a link")
	case *n.size < 0 || *n.size > maxSize || *n.size != float64(int64(*n.size)):
		return fmt.Errorf("has the impossible size %g", *n.size)
	}
	m.Size, m.Executable, d.unpacked = int64(*n.size), n.executable, n.offset == nil
	if !d.unpacked {
		offset, err := strconv.ParseUint(*n.offset, 10, 62)
		if err != nil {
			return fmt.Errorf("has the impossible offset %.30q", *n.offset)
		}
		m.Start, m.End = r.dataStart+int64(offset), r.dataStart+int64(offset)+m.Size
		if m.End > r.size {
			return fmt.Errorf("ends at byte %d of %d, so the archive is cut short or damaged", m.End, r.size)
		}
	}
	if n.integrity != nil {
		d.integrity, err = n.integrity.normal(m.Size)
	}
	return err
}

func (w *writtenIntegrity) normal(size int64) (*integrity, error) {
	if w.Algorithm != "SHA256" || w.BlockSize <= 0 {
		return nil, fmt.Errorf("has an integrity of algorithm %.30q and block size %d; only SHA256 and a positive size are known", w.Algorithm, w.BlockSize)
	}
	count, blocks := (max(size, 1)-1)/w.BlockSize+1, w.Blocks
	// Writers before 4.1.1 add the hash of nothing after a last block that is full.
	if int64(len(blocks)) == count+1 && size%w.BlockSize == 0 && blocks[count] == sha256.Sum256(nil) {
		blocks = blocks[:count]
	}
	if size == 0 && len(blocks) == 0 { // So electron-builder 23 to 25 writes an empty file.
		blocks = []content.Strong{w.Hash}
	}
	if int64(len(blocks)) != count {
		return nil, fmt.Errorf("has %d block hashes in its integrity, and needs %d", len(blocks), count)
	}
	if count == 1 && blocks[0] == w.Hash {
		blocks = nil
	}
	return &integrity{w.Hash, min(w.BlockSize, max(size, 1)), blocks}, nil
}
