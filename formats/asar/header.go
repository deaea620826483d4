package asar

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"

	"downloader/formats"
	"downloader/internal/names/relpath"
)

// writeHeader writes the index with the key order of the reference implementation.
func writeHeader(w io.Writer, entries []*packed) error {
	folders := map[string]*packed{"": {}}
	for _, e := range entries {
		parent, _ := relpath.Split(e.Name)
		folders[parent].children = append(folders[parent].children, e)
		if e.Kind == formats.Folder {
			folders[e.Name] = e
		}
	}
	header := folders[""].appendFolder(make([]byte, prefixBytes))
	length := len(header) - prefixBytes
	if length > maxHeaderBytes {
		return fmt.Errorf("the header would be past the limit of %d MiB", maxHeaderBytes>>20)
	}
	header = append(header, make([]byte, -length&3)...)
	for i, word := range []int{4, len(header) - 8, len(header) - 12, length} {
		binary.LittleEndian.PutUint32(header[4*i:], uint32(word))
	}
	_, err := w.Write(header)
	return err
}

func (e *packed) open(out []byte) []byte {
	if e.unpacked {
		return append(out, `{"unpacked":true,`...)
	}
	return append(out, '{')
}

func (e *packed) appendFolder(out []byte) []byte {
	out = append(e.open(out), `"files":{`...)
	slices.SortStableFunc(e.children, func(a, b *packed) int { return cmp.Compare(arrayIndex(a.Name), arrayIndex(b.Name)) })
	for i, child := range e.children {
		if i > 0 {
			out = append(out, ',')
		}
		_, name := relpath.Split(child.Name)
		out = append(quote(out, name), ':')
		switch child.Kind {
		case formats.Folder:
			out = child.appendFolder(out)
		case formats.Link:
			out = append(quote(append(child.open(out), `"link":`...), child.Link), '}')
		default:
			out = child.appendFile(out)
		}
	}
	return append(out, "}}"...)
}

// arrayIndex orders names as JavaScript orders keys: numbers first.
func arrayIndex(path string) uint64 {
	_, name := relpath.Split(path)
	if name[0] > '9' || name[0] == '0' && name != "0" {
		return math.MaxUint32
	}
	if n, err := strconv.ParseUint(name, 10, 32); err == nil {
		return n
	}
	return math.MaxUint32
}

func quote(out []byte, s string) []byte {
	out, _ = jsontext.AppendQuote(out, s) // Names were checked to be UTF-8.
	return out
}

func (e *packed) appendFile(out []byte) []byte {
	out = fmt.Appendf(out, `{"size":%d,`, e.Size)
	if e.unpacked {
		out = append(out, `"unpacked":true,`...)
	} else {
		out = fmt.Appendf(out, `"offset":"%d",`, e.offset)
	}
	if e.Executable {
		out = append(out, `"executable":true,`...)
	}
	out = fmt.Appendf(out, `"integrity":{"algorithm":"SHA256","hash":"%s","blockSize":%d,"blocks":[`, e.integrity.whole, e.integrity.blockSize)
	for _, block := range e.integrity.blocks {
		out = fmt.Appendf(out, `"%s",`, block)
	}
	return append(out[:len(out)-1], "]}}"...)
}
