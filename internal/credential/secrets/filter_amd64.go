//go:build !purego

package secrets

import "golang.org/x/sys/cpu"

//go:noescape
func classifyAVX2(token *nibbles, banks []bank, text *byte, out []masks)

//go:noescape
func classifyAVX512(token *[256]byte, banks []wideBank, text *byte, out []masks)

var hasAVX512 = cpu.X86.HasAVX512BW && cpu.X86.HasAVX512VBMI

func (f *filter) classify(text []byte, out []masks) {
	_ = text[len(out)*blockLen+gramLen-2] // the last byte that the assembly reads
	switch {
	case hasAVX512:
		classifyAVX512(&isToken, f.wide, &text[0], out)
	case cpu.X86.HasAVX2:
		classifyAVX2(&f.token, f.banks, &text[0], out)
	default:
		f.classifyPortable(text, out)
	}
}
