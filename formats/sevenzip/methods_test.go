package sevenzip_test

import (
	"context"
	"errors"
	"io"
	"maps"
	"os/exec"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"downloader/formats/sevenzip"
	"downloader/internal/dev/testformat"
	. "downloader/internal/dev/testworld"
	"downloader/internal/limits/interruptible"
)

func TestFiltersForMachineCode(t *testing.T) {
	files := Files{"program": testformat.MachineCode(100_003)}
	for _, filter := range []string{"ARMT", "IA64", "RISCV"} {
		t.Run(filter, func(t *testing.T) {
			if known, _ := exec.Command("7z", "i").Output(); !strings.Contains(string(known), filter) {
				t.Skip("no 7z that has this filter is installed")
			}
			if got, err := testformat.ReadAll(open(New(t).SevenZip(files, "-mf="+filter))); err != nil || !maps.Equal(got, files) {
				t.Errorf("it differs: %v", err)
			}
		})
	}
}

func TestADictionaryCostsNoMoreThanItsBlock(t *testing.T) {
	const lzma2With3GiB = "\x21\x21\x01\x27"
	index := strings.Replace(oneFile(lzma2With3GiB), "\x09\x05", "\x09\x09", 1)
	if files, err := testformat.ReadAll(open(withIndex("\x01\x00\x04hello\x00", index))); err != nil || files["a"] != "hello" {
		t.Errorf("%q, %v", files, err)
	}
}

func TestZstandardAfterASkippableFrame(t *testing.T) {
	packed := string(zstd.EncodeTo([]byte("\x50\x2a\x4d\x18\x04\x00\x00\x00skip"), []byte("hello")))
	index := strings.Replace(oneFile("\x04\x04\xf7\x11\x01"), "\x09\x05", "\x09"+string(rune(len(packed))), 1)
	if files, err := testformat.ReadAll(open(withIndex(packed, index))); err != nil || files["a"] != "hello" {
		t.Errorf("%q, %v", files, err)
	}
}

// tripwire calls trip at each read, once that is set.
type tripwire struct {
	*strings.Reader
	trip func()
}

func (w *tripwire) ReadAt(p []byte, at int64) (int, error) {
	if w.trip != nil {
		w.trip()
	}
	return w.Reader.ReadAt(p, at)
}

func TestAnInterruptEndsADecoderThatIsStuck(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	file := &tripwire{Reader: strings.NewReader(withIndex("hello", oneFile(stored)))}
	archive, err := sevenzip.Open(interruptible.ReaderAt(ctx, file), file.Size())
	if err != nil {
		t.Fatal(err)
	}
	file.trip = func() {
		cancel()
		<-t.Context().Done()
	}
	err = archive.Extract([]int{0}, func(_ []int, body io.Reader) error {
		_, err := io.ReadAll(body)
		return err
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestASelfExtractorMayHoldTheSignatureItself(t *testing.T) {
	stub := "MZ7z\xbc\xaf\x27\x1c" + strings.Repeat("stub", 5000)
	if files, err := testformat.ReadAll(open(stub + withIndex("hello", oneFile(stored)))); err != nil || files["a"] != "hello" {
		t.Errorf("%q, %v", files, err)
	}
}

func TestMembersArePickedFromSeveralBlocks(t *testing.T) {
	w := New(t)
	files := Many("d", 12, 3000).With(Files{"d/empty": ""})
	archive, err := open(w.SevenZip(files, "-ms=4f"))
	w.Must(err)
	var wanted []int
	for i := len(archive.Members()) - 1; i > 0; i -= 3 {
		wanted = append(wanted, i)
	}
	visited := 0
	w.Must(archive.Extract(wanted, func(members []int, body io.Reader) error {
		head, err := io.ReadAll(io.LimitReader(body, 100)) // The rest is left for the next member to skip.
		if name := archive.Members()[members[0]].Name; string(head) != files[name][:min(100, len(files[name]))] {
			t.Errorf("%s differs", name)
		}
		visited++
		return err
	}))
	if visited != len(wanted) {
		t.Errorf("it visited %d of %d", visited, len(wanted))
	}
}
