//go:build !purego

#include "textflag.h"

// SPLIT puts the low and high halves of 32 bytes in Y10 and Y11.
#define SPLIT(at) \
	VMOVDQU at(SI), Y10;   \
	VPSRLW  $4, Y10, Y11;  \
	VPAND   Y15, Y10, Y10; \
	VPAND   Y15, Y11, Y11

// LOOKUP puts the buckets that both halves allow in dst.
#define LOOKUP(low, high, dst) \
	VPSHUFB Y10, low, dst;  \
	VPSHUFB Y11, high, Y14; \
	VPAND   Y14, dst, dst

// STORE writes one bit for each byte of src that is not zero.
#define STORE(src, at) \
	VPXOR     Y14, Y14, Y14; \
	VPCMPEQB  Y14, src, src; \
	VPMOVMSKB src, AX;       \
	NOTL      AX;            \
	MOVL      AX, at(DI)

#define HALF(b0, b1, b2, b3, token, anchor) \
	SPLIT(b0);           \
	LOOKUP(Y8, Y9, Y13); \
	STORE(Y13, token);   \
	LOOKUP(Y0, Y1, Y12); \
	SPLIT(b1);           \
	LOOKUP(Y2, Y3, Y13); \
	VPAND Y13, Y12, Y12; \
	SPLIT(b2);           \
	LOOKUP(Y4, Y5, Y13); \
	VPAND Y13, Y12, Y12; \
	SPLIT(b3);           \
	LOOKUP(Y6, Y7, Y13); \
	VPAND Y13, Y12, Y12; \
	STORE(Y12, anchor)

// func classifyAVX2(tables *[4]nibbles, text *byte, out *masks, blocks int)
TEXT ·classifyAVX2(SB), NOSPLIT, $0-32
	MOVQ tables+0(FP), BX
	MOVQ text+8(FP), SI
	MOVQ out+16(FP), DI
	MOVQ blocks+24(FP), CX

	VBROADCASTI128 0(BX), Y0
	VBROADCASTI128 16(BX), Y1
	VBROADCASTI128 32(BX), Y2
	VBROADCASTI128 48(BX), Y3
	VBROADCASTI128 64(BX), Y4
	VBROADCASTI128 80(BX), Y5
	VBROADCASTI128 96(BX), Y6
	VBROADCASTI128 112(BX), Y7
	VBROADCASTI128 128(BX), Y8 // filter.token follows filter.gram
	VBROADCASTI128 144(BX), Y9
	MOVL           $15, AX
	VMOVD          AX, X15
	VPBROADCASTB   X15, Y15

block:
	HALF(0, 1, 2, 3, 0, 8)
	HALF(32, 33, 34, 35, 4, 12)
	ADDQ $64, SI
	ADDQ $16, DI
	DECQ CX
	JNZ  block

	VZEROUPPER
	RET
