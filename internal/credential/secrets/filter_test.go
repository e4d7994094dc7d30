package secrets

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestVectorFilterAgreesWithItsTwin(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		var anchors []anchor
		for range 1 + random.IntN(12) {
			s := make(sequence, 1+random.IntN(5))
			for i := range s {
				lo := random.IntN(256)
				s[i] = rangeOf(lo, min(lo+random.IntN(100), 255))
			}
			anchors = append(anchors, newAnchor(s, nil, noLayer))
		}
		f := newFilter(anchors)
		got, want := make([]masks, 1+random.IntN(9)), make([]masks, 9)
		text := make([]byte, len(got)*blockLen+gramLen-1)
		for i := range text {
			text[i] = byte(random.Uint32())
		}
		f.classify(text, got)
		if f.classifyPortable(text, want[:len(got)]); !slices.Equal(got, want[:len(got)]) {
			t.Fatalf("got %x, want %x", got, want)
		}
	}
}
