//go:build !purego

#include "textflag.h"

// SPLIT loads the low and high halves of 32 bytes.
#define SPLIT(at, low, high) \
	VMOVDQU at(SI), low;   \
	VPSRLW  $4, low, high; \
	VPAND   Y15, low, low; \
	VPAND   Y15, high, high

// LOOKUP puts the buckets that both halves allow in dst.
#define LOOKUP(tables, low, high, dst) \
	VBROADCASTI128 tables(DX), dst;      \
	VBROADCASTI128 (tables+16)(DX), Y11; \
	VPSHUFB        low, dst, dst;        \
	VPSHUFB        high, Y11, Y11;       \
	VPAND          Y11, dst, dst

// STORE writes one bit for each byte of src that is not zero.
#define STORE(src, at) \
	VPCMPEQB  Y14, src, src; \
	VPMOVMSKB src, AX;       \
	NOTL      AX;            \
	MOVL      AX, at(DI)

// HALF describes 32 bytes. They are split once for all banks.
#define HALF(b0, b1, b2, b3, token, anchor, bank) \
	SPLIT(b0, Y0, Y1);       \
	SPLIT(b1, Y2, Y3);       \
	SPLIT(b2, Y4, Y5);       \
	SPLIT(b3, Y6, Y7);       \
	VPSHUFB Y0, Y12, Y9;     \
	VPSHUFB Y1, Y13, Y10;    \
	VPAND   Y10, Y9, Y9;     \
	STORE(Y9, token);        \
	VPXOR   Y8, Y8, Y8;      \
	MOVQ    BX, DX;          \
bank:                        \
	LOOKUP(0, Y0, Y1, Y9);   \
	LOOKUP(32, Y2, Y3, Y10); \
	VPAND   Y10, Y9, Y9;     \
	LOOKUP(64, Y4, Y5, Y10); \
	VPAND   Y10, Y9, Y9;     \
	LOOKUP(96, Y6, Y7, Y10); \
	VPAND   Y10, Y9, Y9;     \
	VPOR    Y9, Y8, Y8;      \
	ADDQ    $128, DX;        \
	CMPQ    DX, R8;          \
	JB      bank;            \
	STORE(Y8, anchor)

// func classifyAVX2(token *nibbles, banks []bank, text *byte, out []masks)
TEXT ·classifyAVX2(SB), NOSPLIT, $0-64
	MOVQ token+0(FP), DX
	MOVQ banks_base+8(FP), BX
	MOVQ banks_len+16(FP), R8
	MOVQ text+32(FP), SI
	MOVQ out_base+40(FP), DI
	MOVQ out_len+48(FP), CX
	SHLQ $7, R8
	ADDQ BX, R8

	VBROADCASTI128 0(DX), Y12
	VBROADCASTI128 16(DX), Y13
	VPXOR          Y14, Y14, Y14
	MOVL           $15, AX
	VMOVD          AX, X15
	VPBROADCASTB   X15, Y15

block:
	HALF(0, 1, 2, 3, 0, 8, first)
	HALF(32, 33, 34, 35, 4, 12, second)
	ADDQ $64, SI
	ADDQ $16, DI
	DECQ CX
	JNZ  block

	VZEROUPPER
	RET

// BUCKETS looks 64 bytes up in a table of 128, by their low seven bits.
#define BUCKETS(table, bytes, dst) \
	VMOVDQU8 table(DX), dst; \
	VPERMT2B (table+64)(DX), bytes, dst

// func classifyAVX512(token *[256]byte, banks []wideBank, text *byte, out []masks)
TEXT ·classifyAVX512(SB), NOSPLIT, $0-64
	MOVQ token+0(FP), R9
	MOVQ banks_base+8(FP), BX
	MOVQ banks_len+16(FP), R8
	MOVQ text+32(FP), SI
	MOVQ out_base+40(FP), DI
	MOVQ out_len+48(FP), CX
	SHLQ $9, R8
	ADDQ BX, R8

block:
	VMOVDQU8 0(SI), Z0
	VMOVDQU8 1(SI), Z1
	VMOVDQU8 2(SI), Z2
	VMOVDQU8 3(SI), Z3
	MOVQ     R9, DX
	BUCKETS(0, Z0, Z4)
	VPMOVB2M Z0, K1
	VPTESTMB Z4, Z4, K2
	KANDNQ   K2, K1, K2 // a byte beyond ASCII is no token's
	KMOVQ    K2, 0(DI)
	VPXORQ   Z8, Z8, Z8
	MOVQ     BX, DX

bank:
	BUCKETS(0, Z0, Z4)
	BUCKETS(128, Z1, Z5)
	BUCKETS(256, Z2, Z6)
	BUCKETS(384, Z3, Z7)
	VPTERNLOGQ $0x80, Z6, Z5, Z4 // Z4 & Z5 & Z6
	VPTERNLOGQ $0xf8, Z7, Z4, Z8 // Z8 | Z4 & Z7
	ADDQ       $512, DX
	CMPQ       DX, R8
	JB         bank

	VPTESTMB Z8, Z8, K1
	KMOVQ    K1, 8(DI)
	ADDQ     $64, SI
	ADDQ     $16, DI
	DECQ     CX
	JNZ      block

	VZEROUPPER
	RET
