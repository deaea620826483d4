package chacha20

import (
	"bytes"
	"encoding/hex"
	"math"
	"math/rand"
	"testing"
)

func TestVectorsOfRFC8439(t *testing.T) {
	const counting = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"
	zeros := string(make([]byte, blockSize))
	for _, v := range []struct {
		section, key, nonce string
		counter             uint32
		plain, want         string
	}{
		{"2.3.2", counting, "000000090000004a00000000", 1, zeros,
			"10f1e7e4d13b5915500fdd1fa32071c4c7d1f4c733c068030422aa9ac3d46c4ed2826446079faa0914c2d705d98b02a2b5129cd1de164eb9cbd083e8a2503c4e"},
		{"2.4.2", counting, "000000000000004a00000000", 1,
			"Ladies and Gentlemen of the class of '99: If I could offer you only one tip for the future, sunscreen would be it.",
			"6e2e359a2568f98041ba0728dd0d6981e97e7aec1d4360c20a27afccfd9fae0bf91b65c5524733ab8f593dabcd62b3571639d624e65152ab8f530c359f0861d8" +
				"07ca0dbf500d6a6156a38e088a22b65e52bc514d16ccf806818ce91ab77937365af90bbf74a35be6b40b8eedf2785e42874d"},
		{"A.1, 1", hex.EncodeToString(make([]byte, KeySize)), "000000000000000000000000", 0, zeros,
			"76b8e0ada0f13d90405d6ae55386bd28bdd219b8a08ded1aa836efcc8b770dc7da41597c5157488d7724e03fb8d84a376a43b8f41518a11cc387b669b2ee6586"},
	} {
		key, _ := hex.DecodeString(v.key)
		nonce, _ := hex.DecodeString(v.nonce)
		c, err := NewUnauthenticatedCipher(key, nonce)
		if err != nil {
			t.Fatal(err)
		}
		c.SetCounter(v.counter)
		got := []byte(v.plain)
		if c.XORKeyStream(got, got); hex.EncodeToString(got) != v.want {
			t.Errorf("section %s: got %x", v.section, got)
		}
		if c.precompDone { // Only the portable code sets it.
			t.Errorf("section %s: the portable code ran", v.section)
		}
	}
}

func TestAgainstStock(t *testing.T) {
	random := rand.New(rand.NewSource(1))
	fill := func(n int) []byte {
		b := make([]byte, n)
		random.Read(b)
		return b
	}
	for round := range 4000 {
		length := random.Intn([]int{70, 70, 300, 300, 1100, 1100, 17000}[round%7])
		blocks := uint32(length+blockSize-1) / blockSize
		counters := []uint32{0, random.Uint32() >> 1, 1<<16 - 1, 1<<31 - 1, -blocks} // The last ends on the last block.
		ours, _ := NewUnauthenticatedCipher(fill(KeySize), fill(NonceSize))
		ours.SetCounter(counters[round%5])
		stock := *ours

		// The bytes around the output are compared too.
		from, to := random.Intn(8), random.Intn(8)
		src, buffer := fill(from + length)[from:], fill(to+length+blockSize)
		want, padded := bytes.Clone(buffer), make([]byte, blocks*blockSize)
		copy(padded, src)
		stock.xorKeyStreamBlocksGeneric(padded, padded)
		copy(want[to:], padded[:length])

		dst := buffer[to : to+length]
		if round%2 == 0 {
			src = dst[:copy(dst, src)]
		}
		for splits := round % 3; splits > 0; splits-- {
			n := random.Intn(len(src) + 1)
			ours.XORKeyStream(dst[:n], src[:n])
			dst, src = dst[n:], src[n:]
		}
		ours.XORKeyStream(dst, src)
		if !bytes.Equal(buffer, want) || ours.counter != stock.counter {
			t.Fatalf("round %d: %d bytes from offset %d to offset %d differ, at counter %#x", round, length, from, to, counters[round%5])
		}
	}
}

func TestCounterNeverWraps(t *testing.T) {
	c, _ := NewUnauthenticatedCipher(make([]byte, KeySize), make([]byte, NonceSize))
	c.SetCounter(math.MaxUint32)
	block := make([]byte, blockSize)
	c.XORKeyStream(block, block)
	defer func() {
		if got := recover(); got != "chacha20: counter overflow" {
			t.Errorf("past the last block: %v", got)
		}
	}()
	c.XORKeyStream(block[:1], block[:1])
}
