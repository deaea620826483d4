package poly1305

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math"
	"math/rand"
	"strings"
	"testing"
)

func TestVectorsOfRFC8439(t *testing.T) {
	block := func(start string) string { return start + strings.Repeat("0", 2*TagSize-len(start)) }
	ones, zeros := strings.Repeat("ff", TagSize), block("")
	wide := block("e33594d7505e43b9") + block("3394d7505e4379cd01") + zeros
	for _, v := range []struct{ section, r, s, message, want string }{
		{"2.5.2", "85d6be7857556d337f4452fe42d506a8", "0103808afb0db2fd4abff6af4149f51b",
			hex.EncodeToString([]byte("Cryptographic Forum Research Group")), "a8061dc1305136c6c22b8baf0c0127a9"},
		{"A.3, 1", "", "", strings.Repeat(zeros, 4), ""},
		{"A.3, 5", "02", "", ones, "03"},
		{"A.3, 6", "02", ones, block("02"), "03"},
		{"A.3, 7", "01", "", ones + "f0" + ones[2:] + block("11"), "05"},
		{"A.3, 8", "01", "", ones + "fb" + strings.Repeat("fe", 15) + strings.Repeat("01", 16), ""},
		{"A.3, 9", "02", "", "fd" + ones[2:], "fa" + ones[2:]},
		{"A.3, 10", "010000000000000004", "", wide + block("01"), "140000000000000055"},
		{"A.3, 11", "010000000000000004", "", wide, "13"},
	} {
		key, _ := hex.DecodeString(block(v.r) + block(v.s))
		message, _ := hex.DecodeString(v.message)
		var got [TagSize]byte
		if Sum(&got, message, (*[32]byte)(key)); hex.EncodeToString(got[:]) != block(v.want) {
			t.Errorf("section %s: got %x", v.section, got)
		}
	}
}

// edgy returns words that are mostly at the ends of their range. Random ones would almost never carry across a limb.
func edgy(random *rand.Rand, n int) (b []byte) {
	for len(b) < n {
		small := uint32(random.Intn(8))
		words := []uint32{0, 0, math.MaxUint32, math.MaxUint32, small, ^small, 1 << random.Intn(32), random.Uint32()}
		b = binary.LittleEndian.AppendUint32(b, words[random.Intn(len(words))])
	}
	return b[:n]
}

func TestAgainstStock(t *testing.T) {
	random := rand.New(rand.NewSource(1))
	fills := []func(int) []byte{
		func(n int) []byte { b := make([]byte, n); random.Read(b); return b },
		func(n int) []byte { return edgy(random, n) },
		func(n int) []byte { return bytes.Repeat([]byte{0xff}, n) },
	}
	for round := range 4000 {
		length, offset := random.Intn([]int{40, 40, 100, 100, 300, 300, 5000}[round%7]), random.Intn(8)
		key := (*[32]byte)(fills[random.Intn(3)](32))
		message := append(make([]byte, offset, offset+length), fills[random.Intn(3)](length)...)[offset:]
		var want [TagSize]byte
		sumGeneric(&want, message, key)

		ours, rest := New(key), message
		for splits := round % 4; splits >= 0; splits-- {
			part := rest
			if splits > 0 {
				part = rest[:random.Intn(len(rest)+1)]
			}
			if n, err := ours.Write(part); n != len(part) || err != nil {
				t.Fatalf("round %d: wrote %d of %d bytes: %v", round, n, len(part), err)
			}
			rest = rest[len(part):]
		}
		if !ours.Verify(want[:]) {
			t.Fatalf("round %d: the tags of %d bytes at offset %d differ, under the key %x", round, length, offset, *key)
		}
	}
}

// A message cannot easily steer the accumulator, so this test sets it: to anything that the stock code may leave.
func TestOneBlockFromAnyAccumulator(t *testing.T) {
	random := rand.New(rand.NewSource(2))
	for round := range 30000 {
		key, block, low := (*[32]byte)(edgy(random, 32)), edgy(random, TagSize), edgy(random, 16)
		h := [3]uint64{binary.LittleEndian.Uint64(low), binary.LittleEndian.Uint64(low[8:]), uint64(random.Intn(6))}
		if round%4 == 0 { // With r = 1 the result is the sum, here within 8 of the prime.
			*key, block = [32]byte{1}, make([]byte, TagSize)
			h = [3]uint64{p0 - 8, p1, p2 - 1}
			block[0] = byte(random.Intn(17))
		}
		ours, stock := New(key), newMACGeneric(key)
		ours.h, stock.h = h, h
		ours.Write(block)
		stock.Write(block)
		if ours.h[2] > 4 {
			t.Fatalf("round %d: %x is not reduced enough", round, ours.h)
		}
		// The tag leaves out the top limb, so one more block brings that down.
		for range 2 {
			var got, want [TagSize]byte
			ours.mac.Sum(&got)
			if stock.Sum(&want); got != want {
				t.Fatalf("round %d: the tags differ, with h %x, block %x and key %x", round, h, block, *key)
			}
			ours.macGeneric.Write(block)
			stock.Write(block)
		}
	}
}
