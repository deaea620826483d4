//go:build arm.7

#include "textflag.h"

// Poly1305 (RFC 8439, section 2.5) in 32-bit limbs. ../../../README.md has the rules that this file keeps.
//
// Clamping leaves each limb of r below 2^28, and r1, r2 and r3 divisible by 4. As 2^130 is 5 modulo the prime,
// a product with one of these three that lands at 2^128 or above can move down four limbs, with
// s = 5 * r / 4 in the place of r. So h * r is the sum of these columns, each 32 bits above the last:
//
//	d0 = h0*r0 + h1*s3 + h2*s2 + h3*s1
//	d1 = h0*r1 + h1*r0 + h2*s3 + h3*s2 + h4*s1
//	d2 = h0*r2 + h1*r1 + h2*r0 + h3*s3 + h4*s2
//	d3 = h0*r3 + h1*r2 + h2*r1 + h3*r0 + h4*s3
//	d4 =                                 h4*r0
//
// With the block added, h4 is at most 7. Then d0 to d3 stay below 2^63, and d4 with its carry below 12 * 2^28,
// so 5 * d4 / 4 fits a word.
#define H0	R0
#define H1	R1
#define H2	R2
#define H3	R3
#define H4	R4
#define D0	R5
#define D1	R6
#define D2	R7
#define D3	R8
#define D4	R9
#define T	R11
#define NEXT	R12
#define K	R14

// The frame.
#define KEY_R0	4(R13)
#define KEY_R1	8(R13)
#define KEY_R2	12(R13)
#define KEY_R3	16(R13)
#define KEY_S1	20(R13)
#define KEY_S2	24(R13)
#define KEY_S3	28(R13)
#define LIMIT	32(R13)

// Columns are summed two at a time, so that most limbs of the key are loaded once for two products.
// The pairs of registers are (high, low).
#define COLUMN0	(T, D0)
#define COLUMN1	(D2, D1)
#define COLUMN2	(T, D2)
#define COLUMN3	(D4, D3)

// func absorbARM(h *[3]uint64, r *[2]uint64, blocks []byte)
TEXT ·absorbARM(SB), NOSPLIT, $32-20
	MOVW	r+4(FP), T
	MOVM.IA	(T), [R0-R3]
	ADD	R1>>2, R1, R4
	ADD	R2>>2, R2, R5
	ADD	R3>>2, R3, R6
	MOVW	blocks_base+8(FP), NEXT
	MOVW	blocks_len+12(FP), R7
	ADD	NEXT, R7
	MOVM.IB	[R0-R7], (R13)	// the whole frame
	MOVW	h+0(FP), T
	MOVM.IA	(T), [H0, H1, H2, H3, H4]

block:
	// h += block + 2^128
	MOVW.P	4(NEXT), D0
	MOVW.P	4(NEXT), D1
	MOVW.P	4(NEXT), D2
	MOVW.P	4(NEXT), D3
	ADD.S	D0, H0
	ADC.S	D1, H1
	ADC.S	D2, H2
	ADC.S	D3, H3
	ADC	$1, H4

	MOVW	KEY_R0, K
	MULLU	H0, K, COLUMN0
	MULLU	H1, K, COLUMN1
	MOVW	KEY_S3, K
	MULALU	H1, K, COLUMN0
	MULALU	H2, K, COLUMN1
	MOVW	KEY_S2, K
	MULALU	H2, K, COLUMN0
	MULALU	H3, K, COLUMN1
	MOVW	KEY_S1, K
	MULALU	H3, K, COLUMN0
	MULALU	H4, K, COLUMN1
	MOVW	KEY_R1, K
	MULALU	H0, K, COLUMN1
	ADD.S	T, D1
	ADC	$0, D2

	// Column 2 starts from the high word of column 1. K still holds r1.
	MOVW	$0, T
	MULLU	H2, K, COLUMN3
	MULALU	H1, K, COLUMN2
	MOVW	KEY_R3, K
	MULALU	H0, K, COLUMN3
	MOVW	KEY_R2, K
	MULALU	H0, K, COLUMN2
	MULALU	H1, K, COLUMN3
	MOVW	KEY_S2, K
	MULALU	H4, K, COLUMN2
	MOVW	KEY_S3, K
	MULALU	H4, K, COLUMN3
	MULALU	H3, K, COLUMN2
	MOVW	KEY_R0, K
	MULALU	H3, K, COLUMN3
	MULALU	H2, K, COLUMN2
	MUL	H4, K, H4
	ADD.S	T, D3
	ADC	H4, D4

	// h = d mod 2^130 + 5 * (d >> 130)
	AND	$3, D4, H4
	BIC	$3, D4, T
	ADD	D4>>2, T
	MOVW	LIMIT, K
	ADD.S	T, D0, H0
	ADC.S	$0, D1, H1
	ADC.S	$0, D2, H2
	ADC.S	$0, D3, H3
	ADC	$0, H4

	CMP	K, NEXT
	BNE	block

	// The sixth word of h is always zero.
	MOVW	h+0(FP), T
	MOVM.IA	[H0, H1, H2, H3, H4], (T)
	RET
