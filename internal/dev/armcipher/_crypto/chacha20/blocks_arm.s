//go:build arm.7

#include "textflag.h"

// ChaCha20 (RFC 8439, section 2.3), one block at a time. ../../README.md has the rules that this file keeps.
//
// The state has 16 words, and 13 registers are free. Quarter rounds run in pairs, so that the processor has
// two independent chains to work on:
//
//	columns    (0 4  8 12) (1 5  9 13)   then   (2 6 10 14) (3 7 11 15)
//	diagonals  (0 5 10 15) (1 6 11 12)   then   (2 7  8 13) (3 4  9 14)
//
// No pair needs both one of the words 8, 9, 13 and one of 10, 11, 15. So these two trios take turns in three
// registers, and change places once in the middle of each round.
#define X0	R0
#define X1	R1
#define X2	R2
#define X3	R3
#define X4	R4
#define X5	R5
#define X6	R6
#define X7	R7
#define X8	R8
#define X9	R9
#define X10	R8
#define X11	R9
#define X12	R11
#define X13	R12
#define X14	R14
#define X15	R12

// Between the rounds of one block and those of the next, the registers of words 8 to 15 serve as these.
#define SRC	R8
#define DST	R9
#define T0	R11
#define T1	R12
#define STATE	R14

// The frame: a slot for each of the words 8 to 15, in order, then the places in the buffers.
#define SLOT(word)	(4*(word-7))(R13)
#define NEXT_SRC	36(R13)
#define NEXT_DST	40(R13)
#define SRC_END		44(R13)

#define SWAP(out0, out1, out2, in0, in1, in2) \
	MOVW	R8, SLOT(out0); \
	MOVW	R9, SLOT(out1); \
	MOVW	R12, SLOT(out2); \
	MOVW	SLOT(in0), R8; \
	MOVW	SLOT(in1), R9; \
	MOVW	SLOT(in2), R12

// No rotation has an instruction of its own: whatever reads the word next rotates it on the way in.
// Between quarter rounds, words 4 to 7 still owe a left rotation by 7, and words 12 to 15 one by 8.
#define ROL(x, n)	x@>(32-n)

// HALF is half of two quarter rounds, on a b c d and on e f g h. On entry, b and f owe bOwes, and d and h
// owe dOwes. It leaves d and h owing dTurns, and leaves the rotation of b and f to the next reader.
#define HALF(a, b, c, d, e, f, g, h, bOwes, dOwes, dTurns) \
	ADD	ROL(b, bOwes), a, a; \
	ADD	ROL(f, bOwes), e, e; \
	EOR	ROL(d, dOwes), a, d; \
	EOR	ROL(h, dOwes), e, h; \
	ADD	ROL(d, dTurns), c, c; \
	ADD	ROL(h, dTurns), g, g; \
	EOR	ROL(b, bOwes), c, b; \
	EOR	ROL(f, bOwes), g, f

#define QUARTERS(a, b, c, d, e, f, g, h) \
	HALF(a, b, c, d, e, f, g, h, 7, 8, 16); \
	HALF(a, b, c, d, e, f, g, h, 12, 16, 8)

#define DOUBLE_ROUND \
	QUARTERS(X0, X4, X8, X12, X1, X5, X9, X13); \
	SWAP(8, 9, 13, 10, 11, 15); \
	QUARTERS(X2, X6, X10, X14, X3, X7, X11, X15); \
	QUARTERS(X0, X5, X10, X15, X1, X6, X11, X12); \
	SWAP(10, 11, 15, 8, 9, 13); \
	QUARTERS(X2, X7, X8, X13, X3, X4, X9, X14)

// EMIT adds the next two words of the initial state to x and y, and XORs eight bytes with the sums.
// It overwrites R0 and R1, so their words go first.
#define EMIT(x, y) \
	MOVM.IA.W	(STATE), [T0, T1]; \
	ADD	x, T0, T0; \
	ADD	y, T1, T1; \
	MOVW.P	4(SRC), R0; \
	MOVW.P	4(SRC), R1; \
	EOR	R0, T0; \
	EOR	R1, T1; \
	MOVW.P	T0, 4(DST); \
	MOVW.P	T1, 4(DST)

// func xorBlocksARM(state *[16]uint32, dst *byte, src []byte)
TEXT ·xorBlocksARM(SB), NOSPLIT, $44-20
	MOVW	dst+4(FP), DST
	MOVW	src_base+8(FP), SRC
	MOVW	src_len+12(FP), R0
	ADD	SRC, R0
	MOVW	R0, SRC_END

block:
	MOVW	SRC, NEXT_SRC
	MOVW	DST, NEXT_DST

	// Load the state. Words that will owe a left rotation are rotated right by as much.
	MOVW	state+0(FP), STATE
	ADD	$32, STATE, R0
	MOVM.IA	(R0), [R0-R7]	// words 8 to 15
	MOVW	R2, SLOT(10)
	MOVW	R3, SLOT(11)
	MOVW	R7@>8, R7
	MOVW	R7, SLOT(15)
	MOVW	R4@>8, X12
	MOVW	R5@>8, X13
	MOVW	STATE, R0
	MOVW	R6@>8, X14
	MOVM.IA	(R0), [R0-R9]	// words 0 to 9
	MOVW	X4@>7, X4
	MOVW	X5@>7, X5
	MOVW	X6@>7, X6
	MOVW	X7@>7, X7

	// Unrolled, because no register is left to count in.
	DOUBLE_ROUND
	DOUBLE_ROUND
	DOUBLE_ROUND
	DOUBLE_ROUND
	DOUBLE_ROUND
	DOUBLE_ROUND
	DOUBLE_ROUND
	DOUBLE_ROUND
	DOUBLE_ROUND
	DOUBLE_ROUND

	MOVW	X8, SLOT(8)
	MOVW	X9, SLOT(9)
	MOVW	X12, SLOT(12)
	MOVW	X13, SLOT(13)
	MOVW	X14, SLOT(14)
	MOVW	state+0(FP), STATE
	MOVW	NEXT_SRC, SRC
	MOVW	NEXT_DST, DST

	EMIT(X0, X1)
	EMIT(X2, X3)
	EMIT(ROL(X4, 7), ROL(X5, 7))
	EMIT(ROL(X6, 7), ROL(X7, 7))
	MOVM.IB	(R13), [R0-R7]	// words 8 to 15, from their slots
	EMIT(R0, R1)
	EMIT(R2, R3)
	EMIT(ROL(R4, 8), ROL(R5, 8))
	EMIT(ROL(R6, 8), ROL(R7, 8))

	// Count the block in word 12. STATE now points just past word 15.
	MOVW	-16(STATE), R0
	MOVW	SRC_END, R1
	ADD	$1, R0
	MOVW	R0, -16(STATE)
	CMP	R1, SRC
	BNE	block
	RET
