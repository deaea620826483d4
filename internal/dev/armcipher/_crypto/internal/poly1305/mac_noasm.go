//go:build arm.7

// This file takes the place, and so the name, of the one that chooses the portable code.

package poly1305

type mac struct{ macGeneric }

// absorbARM computes h = (h + block + 2¹²⁸) * r for each block, reduced to less than 5 * 2¹²⁸.
// The length of blocks must be a positive multiple of TagSize, and h must be less than 6 * 2¹²⁸.
//
//go:noescape
func absorbARM(h *[3]uint64, r *[2]uint64, blocks []byte)

// Write leaves a block that is split between calls to the portable code, which shares the accumulator.
func (m *mac) Write(p []byte) (int, error) {
	head := min(len(p), (TagSize-m.offset)%TagSize)
	tail := len(p) - (len(p)-head)%TagSize
	m.macGeneric.Write(p[:head])
	if head < tail {
		absorbARM(&m.h, &m.r, p[head:tail])
	}
	m.macGeneric.Write(p[tail:])
	return len(p), nil
}
