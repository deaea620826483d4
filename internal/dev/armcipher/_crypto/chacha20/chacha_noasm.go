//go:build arm.7

// This file takes the place, and so the name, of the one that chooses the portable code.

package chacha20

const bufSize = blockSize

// xorBlocksARM XORs src with the key stream that starts at state, and advances the counter in state.
// The length of src must be a positive multiple of blockSize, and dst must have as much room.
//
//go:noescape
func xorBlocksARM(state *[16]uint32, dst *byte, src []byte)

func (s *Cipher) xorKeyStreamBlocks(dst, src []byte) {
	if len(dst) != len(src) || len(src)%blockSize != 0 {
		panic("chacha20: internal error: not whole blocks")
	}
	state := [16]uint32{j0, j1, j2, j3, 12: s.counter}
	*(*[8]uint32)(state[4:]) = s.key
	*(*[3]uint32)(state[13:]) = s.nonce
	xorBlocksARM(&state, &dst[0], src)
	s.counter = state[12]
}
