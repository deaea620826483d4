package zip_test

import (
	stdzip "archive/zip"
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"strings"
	"testing"

	"downloader/formats"
	"downloader/formats/zip"
	"downloader/internal/dev/testformat"
)

// raw writes one stored member, "hello", under whatever its header claims.
func raw(change func(*stdzip.FileHeader)) []byte {
	header := &stdzip.FileHeader{Name: "a", CRC32: crc32.ChecksumIEEE([]byte("hello")), CompressedSize64: 5, UncompressedSize64: 5}
	change(header)
	var out bytes.Buffer
	w := stdzip.NewWriter(&out)
	member, _ := w.CreateRaw(header)
	_, _ = io.WriteString(member, "hello")
	_ = w.Close()
	return out.Bytes()
}

func open(data []byte) (formats.Archive, error) {
	return zip.Open(bytes.NewReader(data), int64(len(data)))
}

func TestNames(t *testing.T) {
	unicodePath := append(binary.LittleEndian.AppendUint32([]byte{0x75, 0x70, 8, 0, 1}, crc32.ChecksumIEEE([]byte("\x93\xfa"))), "日"...)
	for want, change := range map[string]func(*stdzip.FileHeader){
		"a/b":  func(h *stdzip.FileHeader) { h.Name = `a\b` },
		"Café": func(h *stdzip.FileHeader) { h.Name = "Caf\x82" },
		"世界":   func(h *stdzip.FileHeader) { h.Name = "世界" },
		"日":    func(h *stdzip.FileHeader) { h.Name, h.Extra = "\x93\xfa", unicodePath },
	} {
		if files, err := testformat.ReadAll(open(raw(change))); err != nil || files[want] != "hello" {
			t.Errorf("want %s, got %q, %v", want, files, err)
		}
	}
}

func TestRefusedMembers(t *testing.T) {
	for phrase, change := range map[string]func(*stdzip.FileHeader){
		"method PPMd":      func(h *stdzip.FileHeader) { h.Method = 98 },
		"method number 77": func(h *stdzip.FileHeader) { h.Method = 77 },
		"encryption":       func(h *stdzip.FileHeader) { h.Flags = 1 },
		"CRC":              func(h *stdzip.FileHeader) { h.CRC32 = 1 },
		"declared size":    func(h *stdzip.FileHeader) { h.UncompressedSize64 = 2 },
	} {
		if _, err := testformat.ReadAll(open(raw(change))); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("want %q, got %v", phrase, err)
		}
	}
}

func FuzzOpen(f *testing.F) {
	f.Add(raw(func(*stdzip.FileHeader) {}))
	f.Add(raw(func(h *stdzip.FileHeader) { h.Name, h.Extra = "\x93", []byte{0x75, 0x70, 6, 0, 1, 0, 0, 0, 0, 'x'} }))
	for _, method := range []uint16{9, 12, 14, 93, 95} {
		f.Add(raw(func(h *stdzip.FileHeader) { h.Method = method }))
	}
	outside := raw(func(*stdzip.FileHeader) {})
	outside[bytes.Index(outside, []byte("PK\x01\x02"))+43] = 1 // The member starts past the end.
	f.Add(outside)
	f.Fuzz(func(t *testing.T, data []byte) { testformat.Exercise(t, len(data))(open(data)) })
}
