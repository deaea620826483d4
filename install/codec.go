package install

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"downloader/internal/content"
)

// stateVersion is the format of the head, the shards and the journal.
const stateVersion = 1

var errDamaged = errors.New("it is damaged")

// seal puts a line in front of a payload: "downloader-state VERSION LENGTH CRC".
// Every later version must keep this line, as it is what tells newer state from damaged state.
func seal(payload []byte) []byte { return append(sealLine(stateVersion, payload), payload...) }

func sealLine(version int, payload []byte) []byte {
	line := fmt.Appendf(nil, "downloader-state %d %d ", version, len(payload))
	return fmt.Appendf(line, "%08x\n", crc32.Update(crc32.ChecksumIEEE(line), crc32.IEEETable, payload))
}

const longestSealLine = 64

// parseSealLine returns where the first payload in some data begins, and how long it is.
func parseSealLine(data []byte) (start, version, length int, err error) {
	start = bytes.IndexByte(data[:min(len(data), longestSealLine)], '\n') + 1
	if _, err := fmt.Sscanf(string(data[:start]), "downloader-state %d %d", &version, &length); err != nil || length < 0 {
		return 0, 0, 0, errDamaged
	}
	return start, version, length, nil
}

// unseal returns the first payload in data.
func unseal(data []byte) (payload []byte, err error) {
	start, version, length, err := parseSealLine(data)
	if err != nil || length > len(data)-start {
		return nil, errDamaged
	}
	payload = data[start : start+length]
	if !bytes.Equal(data[:start], sealLine(version, payload)) {
		return nil, errDamaged
	}
	if version > stateVersion {
		return nil, fmt.Errorf("a newer downloader wrote it (format %d; this one knows %d), so use that one", version, stateVersion)
	}
	return payload, nil
}

// readSealed is unseal for the next payload of a reader with so many bytes left. size includes the seal.
func readSealed(reader *bufio.Reader, left int64) (payload []byte, size int64, err error) {
	line, err := reader.Peek(longestSealLine)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, 0, err
	}
	start, _, length, err := parseSealLine(line)
	if err != nil || int64(length) > left-int64(start) {
		return nil, 0, errDamaged
	}
	data := make([]byte, start+length)
	if _, err := io.ReadFull(reader, data); err != nil {
		return nil, 0, err
	}
	payload, err = unseal(data)
	return payload, int64(len(data)), err
}

type encoder []byte

func (e *encoder) number(n int64)    { *e = binary.AppendUvarint(*e, uint64(n)) }
func (e *encoder) sum(s content.Sum) { *e = append(*e, s[:]...) }

func (e *encoder) text(s string) {
	e.number(int64(len(s)))
	*e = append(*e, s...)
}

func (e *encoder) texts(list []string) {
	e.number(int64(len(list)))
	for _, s := range list {
		e.text(s)
	}
}

func (e *encoder) location(at Location) {
	e.text(string(at.Drive))
	e.text(at.Path)
}

// flags packs booleans, the first into the lowest bit.
func (e *encoder) flags(flags ...bool) {
	var bits int64
	for i, on := range flags {
		if on {
			bits |= 1 << i
		}
	}
	e.number(bits)
}

// A decoder hands out substrings of its input, so that a row costs no allocation.
type decoder struct {
	rest   string
	broken bool
}

func (d *decoder) more() bool { return !d.broken && d.rest != "" }

func (d *decoder) take(n int64) string {
	if n < 0 || n > int64(len(d.rest)) {
		d.broken = true
		return ""
	}
	taken := d.rest[:n]
	d.rest = d.rest[n:]
	return taken
}

func (d *decoder) number() int64 {
	n, width := binary.Uvarint([]byte(d.rest[:min(len(d.rest), binary.MaxVarintLen64)]))
	if width <= 0 {
		d.broken = true
		return 0
	}
	d.rest = d.rest[width:]
	return int64(n)
}

func (d *decoder) text() string { return d.take(d.number()) }

func (d *decoder) sum() (s content.Sum) {
	copy(s[:], d.take(int64(len(s))))
	return s
}

func (d *decoder) texts() (list []string) {
	for n := d.number(); n > 0 && !d.broken; n-- {
		list = append(list, d.text())
	}
	return list
}

func (d *decoder) location() Location { return Location{DriveID(d.text()), d.text()} }

func (d *decoder) flags(flags ...*bool) {
	bits := d.number()
	for i, flag := range flags {
		*flag = bits&(1<<i) != 0
	}
}
