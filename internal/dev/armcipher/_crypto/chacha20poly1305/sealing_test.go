package chacha20poly1305

import (
	"bytes"
	"encoding/hex"
	"io"
	"runtime"
	"runtime/pprof"
	"sync"
	"testing"
)

func TestVectorOfRFC8439(t *testing.T) { // Section 2.8.2.
	const plain = "Ladies and Gentlemen of the class of '99: If I could offer you only one tip for the future, sunscreen would be it."
	const want = "d31a8d34648e60db7b86afbc53ef7ec2a4aded51296e08fea9e2b5a736ee62d63dbea45e8ca9671282fafb69da92728b1a71de0a9e060b2905d6a5b67ecd3b36" +
		"92ddbd7f2d778b8c9803aee328091b58fab324e4fad675945585808b4831d7bc3ff4def08e4b7a9de576d26586cec64b6116" +
		"1ae10b594f09e26a7e902ecbd0600691"
	key, _ := hex.DecodeString("808182838485868788898a8b8c8d8e8f909192939495969798999a9b9c9d9e9f")
	nonce, _ := hex.DecodeString("070000004041424344454647")
	header, _ := hex.DecodeString("50515253c0c1c2c3c4c5c6c7")
	aead, _ := New(key)
	sealed := aead.Seal(nil, nonce, []byte(plain), header)
	if hex.EncodeToString(sealed) != want {
		t.Errorf("sealed as %x", sealed)
	}
	for i := range sealed {
		changed := bytes.Clone(sealed)
		changed[i] ^= 1 << (i % 8)
		if _, err := aead.Open(nil, nonce, changed, header); err == nil {
			t.Errorf("opened with byte %d changed", i)
		}
	}
	if got, err := aead.Open(sealed[:0], nonce, sealed, header); string(got) != plain {
		t.Errorf("opened as %q: %v", got, err)
	}
}

// The profiler and the collector send signals. Their handler needs R10, and walks the stack that it interrupts.
func TestRecordsSurviveSignals(t *testing.T) {
	aead, _ := New(make([]byte, KeySize))
	nonce, plain := make([]byte, NonceSize), bytes.Repeat([]byte("a record"), 2048)
	want := aead.Seal(nil, nonce, plain, nil)
	if err := pprof.StartCPUProfile(io.Discard); err != nil {
		t.Fatal(err)
	}
	defer pprof.StopCPUProfile()
	var workers sync.WaitGroup
	for range 4 {
		workers.Go(func() {
			for round := range 300 {
				if !bytes.Equal(aead.Seal(nil, nonce, plain, nil), want) {
					t.Errorf("round %d differs", round)
					return
				}
				if round%30 == 0 {
					runtime.GC()
				}
			}
		})
	}
	workers.Wait()
}
