package secrets

import (
	"cmp"
	"slices"
)

const (
	blockLen = 64 // bytes that one pair of masks describes
	buckets  = 8
)

// masks has one bit for each byte of a block.
type masks struct {
	token  uint64 // the byte is one of tokenBytes
	anchor uint64 // a gram of some bucket may start at the byte
}

// nibbles is a test on a byte in the form that a vector shuffle takes:
// the buckets that allow its low half, and those that allow its high half.
type nibbles struct{ low, high [16]byte }

func (n *nibbles) buckets(b byte) byte { return n.low[b&15] & n.high[b>>4] }

// A filter finds a few anchors, and token bytes, in one pass.
type filter struct {
	// The assembly relies on the offsets of these two fields.
	gram  [gramLen]nibbles
	token nibbles

	byByte  [gramLen][256]byte // gram as plain lookup tables
	anchors [buckets][]anchor
}

func newFilter(anchors []anchor) *filter {
	f := new(filter)
	for b := range tokenBytes.members() {
		f.token.low[b&15] |= 1 << (b >> 4)
		f.token.high[b>>4] = 1 << (b >> 4)
	}
	// The commonest get buckets of their own, since the rare can share at little cost.
	slices.SortStableFunc(anchors, func(a, b anchor) int { return cmp.Compare(b.frequency, a.frequency) })
	for i, a := range anchors {
		bucket := i
		if i >= buckets {
			bucket = f.cheapestBucket(a)
		}
		f.gram = admit(f.gram, a, bucket)
		f.anchors[bucket] = append(f.anchors[bucket], a)
	}
	for i := range f.gram {
		for b := range 256 {
			f.byByte[i][b] = f.gram[i].buckets(byte(b))
		}
	}
	return f
}

func admit(gram [gramLen]nibbles, a anchor, bucket int) [gramLen]nibbles {
	for i := range gram {
		set := anyByte
		if a.offset+i < len(a.sequence) {
			set = a.sequence[a.offset+i]
		}
		for b := range set.members() {
			gram[i].low[b&15] |= 1 << bucket
			gram[i].high[b>>4] |= 1 << bucket
		}
	}
	return gram
}

// cheapestBucket returns the bucket where an anchor adds the fewest false hits.
func (f *filter) cheapestBucket(a anchor) (best int) {
	least := 2.0
	for bucket := range buckets {
		if added := hitRate(admit(f.gram, a, bucket), bucket) - hitRate(f.gram, bucket); added < least {
			best, least = bucket, added
		}
	}
	return best
}

func hitRate(gram [gramLen]nibbles, bucket int) float64 {
	rate := 1.0
	for i := range gram {
		sum := 0.0
		for b, frequency := range &byteFrequency {
			sum += frequency * float64(gram[i].buckets(byte(b))>>bucket&1)
		}
		rate *= min(sum, 1)
	}
	return rate
}

// bucketsAt returns the buckets whose gram may start at text[at].
func (f *filter) bucketsAt(text []byte, at int) byte {
	set := byte(0xff)
	for i, b := range text[at:min(at+gramLen, len(text))] {
		set &= f.byByte[i][b]
	}
	return set
}

// describe fills out with the masks of the first blocks of text, and returns those it filled.
func (f *filter) describe(text []byte, out []masks) []masks {
	whole := min(max(len(text)-(gramLen-1), 0)/blockLen, len(out))
	if whole > 0 {
		f.classify(text, out[:whole])
		return out[:whole]
	}
	var padded [blockLen + gramLen]byte
	n := copy(padded[:], text)
	f.classify(padded[:], out[:1])
	if n < blockLen {
		out[0].anchor &= 1<<n - 1
	}
	return out[:1]
}

// classifyPortable does in Go what the assembly does. text holds gramLen-1 bytes more than out describes.
func (f *filter) classifyPortable(text []byte, out []masks) {
	for n := range out {
		block := (*[blockLen + gramLen - 1]byte)(text[n*blockLen:])
		var m masks
		for i := blockLen - 1; i >= 0; i-- {
			set := f.byByte[0][block[i]] & f.byByte[1][block[i+1]] & f.byByte[2][block[i+2]] & f.byByte[3][block[i+3]]
			m.anchor = m.anchor<<1 | (uint64(set)+0xff)>>8
			m.token = m.token<<1 | uint64(isToken[block[i]])
		}
		out[n] = m
	}
}

var isToken = func() (table [256]byte) {
	for b := range tokenBytes.members() {
		table[b] = 1
	}
	return table
}()

// minRun is the length of the run of token bytes that every vendor's format holds.
const minRun = 20

// A runFinder turns token masks into masks of the bytes that end minRun token bytes in a row.
type runFinder struct{ one, two, four, eight uint64 }

func (r *runFinder) next(one uint64) uint64 {
	two := one & (one<<1 | r.one>>63)
	four := two & (two<<2 | r.two>>62)
	eight := four & (four<<4 | r.four>>60)
	twenty := eight & (eight<<8 | r.eight>>56) & (four<<16 | r.four>>48)
	*r = runFinder{one, two, four, eight}
	return twenty
}
