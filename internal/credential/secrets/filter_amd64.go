//go:build !purego

package secrets

import "golang.org/x/sys/cpu"

//go:noescape
func classifyAVX2(tables *[gramLen]nibbles, text *byte, out *masks, blocks int)

func (f *filter) classify(text []byte, out []masks) {
	if !cpu.X86.HasAVX2 {
		f.classifyPortable(text, out)
		return
	}
	_ = text[len(out)*blockLen+gramLen-2] // the last byte that the assembly reads
	classifyAVX2(&f.gram, &text[0], &out[0], len(out))
}
