package zip_test

import (
	stdzip "archive/zip"
	"bytes"
	"compress/flate"
	"context"
	"errors"
	"hash/crc32"
	"io"
	"maps"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"downloader/formats/zip"
	"downloader/internal/dev/testformat"
	. "downloader/internal/dev/testworld"
	"downloader/internal/limits/interruptible"
	"downloader/internal/limits/memory"
)

// packedAs frames a stream that should decode to content.
func packedAs(method uint16, stream, content string, change ...func(*stdzip.FileHeader)) []byte {
	header := &stdzip.FileHeader{Name: "a", Method: method, CRC32: crc32.ChecksumIEEE([]byte(content)), CompressedSize64: uint64(len(stream)), UncompressedSize64: uint64(len(content))}
	for _, change := range change {
		change(header)
	}
	var out bytes.Buffer
	w := stdzip.NewWriter(&out)
	member, _ := w.CreateRaw(header)
	_, _ = io.WriteString(member, stream)
	_ = w.Close()
	return out.Bytes()
}

func TestWeReadWhat7zPacks(t *testing.T) {
	w := New(t)
	far := testformat.MachineCode(60_000) // Only Deflate64 reaches back so far.
	files := Files{"far": far + far + far, "text": strings.Repeat("text ", 50_000), "short": "aaaaaaaaaaaaaaaaaaaaaaaa", "empty": ""}
	for _, method := range []string{"Deflate64", "BZip2", "LZMA", "LZMA:eos=off", "xz"} {
		data := []byte(w.SevenZip(files, "-tzip", "-mm="+method))
		if got, err := testformat.ReadAll(open(data)); err != nil || !maps.Equal(got, files) {
			t.Errorf("%s differs: %v", method, err)
		}
		data[len(data)/2] ^= 0x10
		if _, err := testformat.ReadAll(open(data)); err == nil {
			t.Errorf("%s: damage went unnoticed", method)
		}
	}
}

func TestXZWithFiltersAndBlocks(t *testing.T) {
	w := New(t)
	code := testformat.MachineCode(200_001)
	for _, flag := range []string{"-mf=BCJ", "-mf=Delta:4", "-mf=ARMT", "-ms=50k", "-mcrc=32", "-mcrc=0"} {
		out := filepath.Join(w.TempDir(), "a.xz")
		Tool(w, w.Folder(Files{"a": code}), "7z", "a", flag, out, "a")
		if got, err := testformat.ReadAll(open(packedAs(95, w.Contents(out), code))); err != nil || got["a"] != code {
			t.Errorf("%s differs: %v", flag, err)
		}
	}
}

func TestDeflate64HasLongMatches(t *testing.T) {
	// A fixed block: "a", the length code 285 with all 16 extra bits set, the distance 1, the end.
	const bits = "110" + "10010001" + "11000101" + "1111111111111111" + "00000" + "0000000"
	stream, want := make([]byte, (len(bits)+7)/8), strings.Repeat("a", 1+3+0xffff)
	for i, bit := range []byte(bits) {
		stream[i/8] |= (bit - '0') << (i % 8)
	}
	if got, err := testformat.ReadAll(open(packedAs(9, string(stream), want))); err != nil || got["a"] != want {
		t.Errorf("%d bytes, %v", len(got["a"]), err)
	}
}

func TestDeflate64HasStoredBlocks(t *testing.T) {
	var stream bytes.Buffer
	want := testformat.MachineCode(150_000)
	packer, _ := flate.NewWriter(&stream, flate.NoCompression)
	_, _ = io.WriteString(packer, want)
	_ = packer.Close()
	if got, err := testformat.ReadAll(open(packedAs(9, stream.String(), want))); err != nil || got["a"] != want {
		t.Errorf("%d bytes, %v", len(got["a"]), err)
	}
}

func TestZstandardIsHeldToTheDirectory(t *testing.T) {
	stream := string(zstd.EncodeTo(nil, []byte("hello")))
	if got, err := testformat.ReadAll(open(packedAs(93, stream, "hello"))); err != nil || got["a"] != "hello" {
		t.Errorf("%q, %v", got, err)
	}
	for claimed, phrase := range map[string]string{"jello": "CRC", "hell": "declared size", "hello!": "unexpected EOF"} {
		if _, err := testformat.ReadAll(open(packedAs(93, stream, claimed))); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("want %q, got %v", phrase, err)
		}
	}
}

func TestWindowsAreBounded(t *testing.T) {
	for method, stream := range map[uint16]string{
		14: "\x09\x04\x05\x00\x5d\x00\x00\x00\x40\x00\x00\x00\x00\x00",
		93: "\x28\xb5\x2f\xfd\x00\xa0\x01\x00\x00",
	} {
		data := packedAs(method, stream, "", func(h *stdzip.FileHeader) { h.UncompressedSize64 = 1 << 31 })
		if _, err := testformat.ReadAll(open(data)); !memory.IsWindow(err) || !strings.Contains(err.Error(), "1024 MiB") {
			t.Errorf("method %d: %v", method, err)
		}
	}
}

func TestAnInterruptEndsAMember(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	const emptyBlock = "\x00\x00\x00\xff\xff"
	data := packedAs(9, strings.Repeat(emptyBlock, 100_000)+"\x01\x01\x00\xfe\xffx", "x")
	archive, err := zip.Open(interruptible.ReaderAt(ctx, bytes.NewReader(data)), int64(len(data)))
	if err != nil {
		t.Fatal(err)
	}
	err = archive.Extract([]int{0}, func(_ []int, body io.Reader) error {
		cancel()
		_, err := io.ReadAll(body)
		return err
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestAWholeZipMayNumberItsPartFromOne(t *testing.T) {
	data := packedAs(stdzip.Store, "hello", "hello")
	data[len(data)-22+4] = 1
	if got, err := testformat.ReadAll(open(data)); err != nil || got["a"] != "hello" {
		t.Errorf("%q, %v", got, err)
	}
}

func FuzzMethods(f *testing.F) {
	f.Add(uint16(9), "\x4b\x1c\xfd\xff\x07\x00")
	f.Add(uint16(14), "\x09\x04\x05\x00\x5d\x00\x00\x01\x00\x00\x30\x80\x00\x00")
	f.Add(uint16(93), string(zstd.EncodeTo(nil, []byte("hello"))))
	f.Add(uint16(95), "\xfd7zXZ\x00\x00\x01\x69\x22\xde\x36\x02\x00\x21\x01\x16\x00\x00\x00\x74\x2f\xe5\xa3\x01\x00\x04hello\x00")
	f.Fuzz(func(t *testing.T, method uint16, stream string) {
		data := packedAs(method, stream, "", func(h *stdzip.FileHeader) { h.UncompressedSize64 = 100_000 })
		testformat.Exercise(t, len(data))(open(data))
	})
}
