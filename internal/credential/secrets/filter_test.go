package secrets

import (
	"math/bits"
	"math/rand/v2"
	"testing"
)

func TestVectorFilterAgreesWithItsTwin(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	hits, wanted := 0, 0
	for round := range 200 {
		top := 128 << (round % 2)
		var anchors []anchor
		for range 1 + random.IntN(maxBanks*anchorsPerBank) {
			s := make(sequence, 1+random.IntN(5))
			for i := range s {
				lo := random.IntN(top)
				s[i] = rangeOf(lo, min(lo+random.IntN(50), top-1))
			}
			anchors = append(anchors, newAnchor(s, nil, noLayer))
		}
		f := newFilter(anchors)
		got, want := make([]masks, 1+random.IntN(maxBlocks)), make([]masks, maxBlocks)
		text := make([]byte, len(got)*blockLen+gramLen-1)
		for i := range text {
			text[i] = byte(random.IntN(top))
		}
		f.classify(text, got)
		f.classifyPortable(text, want[:len(got)])
		for i, m := range got {
			if m.token != want[i].token || m.anchor&want[i].anchor != want[i].anchor {
				t.Fatalf("got %x, want %x", m, want[i])
			}
			hits, wanted = hits+bits.OnesCount64(m.anchor), wanted+bits.OnesCount64(want[i].anchor)
		}
	}
	if wanted == 0 || hits > 2*wanted {
		t.Errorf("%d hits, of which %d are needed", hits, wanted)
	}
}
