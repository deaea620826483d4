package sevenzip_test

import (
	"encoding/binary"
	"hash/crc32"
	"io"
	"maps"
	"strings"
	"testing"

	"downloader/formats"
	"downloader/formats/sevenzip"
	"downloader/internal/dev/testformat"
	. "downloader/internal/dev/testworld"
)

func open(data string) (formats.Archive, error) {
	return sevenzip.Open(strings.NewReader(data), int64(len(data)))
}

// withIndex frames packed data and a header, with the CRCs that a reader checks first.
func withIndex(packed, index string) string {
	start := binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, uint64(len(packed))), uint64(len(index)))
	start = binary.LittleEndian.AppendUint32(start, crc32.ChecksumIEEE([]byte(index)))
	return string(binary.LittleEndian.AppendUint32([]byte("7z\xbc\xaf\x27\x1c\x00\x04"), crc32.ChecksumIEEE(start))) + string(start) + packed + index
}

// oneFile is the header of a file "a" of five bytes with the CRC of "hello", under some coder.
func oneFile(coder string) string {
	return "\x01\x04\x06\x00\x01\x09\x05\x00\x07\x0b\x01\x00\x01" + coder + "\x0c\x05\x00\x08\x0a\x01\x86\xa6\x10\x36\x00\x00\x05\x01\x11\x05\x00a\x00\x00\x00\x00\x00"
}

const stored = "\x01\x00"

func TestWeReadWhat7zPacks(t *testing.T) {
	w := New(t)
	files := Many("d", 5, 3000).With(Files{"办公.txt": strings.Repeat("text ", 1000), "empty": ""})
	for _, flags := range [][]string{nil, {"-m0=lzma"}, {"-m0=ppmd"}, {"-m0=copy"}, {"-m0=bzip2"}, {"-ms=off"}, {"-mhc=off"}, {"-mf=BCJ2"}, {"-mf=Delta:256"}, {"-mf=Delta:3"}, {"-m0=deflate64"}} {
		if got, err := testformat.ReadAll(open(w.SevenZip(files, flags...))); err != nil || !maps.Equal(got, files) {
			t.Errorf("%q: %v", flags, err)
		}
	}
	for _, flags := range [][]string{{"-psecret"}, {"-psecret", "-mhe=on"}} {
		if _, err := open(w.SevenZip(files, flags...)); err == nil || !strings.Contains(err.Error(), "encryption") {
			t.Errorf("%q: %v", flags, err)
		}
	}
}

type counted struct {
	*strings.Reader
	bytes int
}

func (c *counted) ReadAt(p []byte, at int64) (int, error) {
	c.bytes += len(p)
	return c.Reader.ReadAt(p, at)
}

func TestASolidBlockIsDecodedOnce(t *testing.T) {
	w := New(t)
	data := w.SevenZip(Many("d", 100, 10_000))
	file := &counted{Reader: strings.NewReader(data)}
	archive, err := sevenzip.Open(file, int64(len(data)))
	w.Must(err)
	var wanted []int
	for i := 99; i > 0; i -= 3 {
		wanted = append(wanted, i)
	}
	w.Must(archive.Extract(wanted, func(_ []int, body io.Reader) error {
		_, err := io.Copy(io.Discard, body)
		return err
	}))
	if file.bytes > len(data)*11/10 {
		t.Errorf("it read %d bytes of %d", file.bytes, len(data))
	}
}

func TestRefusals(t *testing.T) {
	if files, err := testformat.ReadAll(open(withIndex("hello", oneFile(stored)))); err != nil || files["a"] != "hello" {
		t.Fatalf("the sound file: %q, %v", files, err)
	}
	for phrase, data := range map[string]string{
		"CRC does not match":     withIndex("jello", oneFile(stored)),
		"dictionary of 1024 MiB": withIndex("hello", strings.Replace(oneFile("\x21\x21\x01\x24"), "\x0c\x05", "\x0c\xf0\x00\x00\x00\x40", 1)),
		"method Swap4":           withIndex("hello", oneFile("\x03\x02\x03\x04")),
		"method number 7F":       withIndex("hello", oneFile("\x01\x7f")),
		"limit of 2,000,000":     withIndex("", "\x01\x05\xf0\xff\xff\xff\x7f\x00\x00"),
		"cut short":              withIndex("hello", oneFile(stored))[:50],
	} {
		if _, err := testformat.ReadAll(open(data)); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("want %q, got %v", phrase, err)
		}
	}
}

func FuzzOpen(f *testing.F) {
	f.Add("hello", oneFile(stored))
	f.Add("\x01\x00\x04hello\x00", oneFile("\x21\x21\x01\x00"))
	f.Add("\x01\x05\x00\x00\x00", "\x17\x06\x00\x01\x09\x05\x00\x07\x0b\x01\x00\x01\x01\x00\x0c\x05\x00\x00")
	f.Fuzz(func(t *testing.T, packed, index string) {
		data := withIndex(packed, index)
		testformat.Exercise(t, len(data))(open(data))
	})
}
