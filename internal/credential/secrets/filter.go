package secrets

import (
	"cmp"
	"math"
	"slices"
)

const (
	blockLen = 64 // bytes that one pair of masks describes
	bankSize = 8  // buckets
	maxBanks = 4
	// anchorsPerBank is about how many a bank takes before its buckets blur.
	anchorsPerBank = 18
	maxBlocks      = 32 // that are classified at once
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

// A bank is the test for each byte of a gram. Every bank makes the filter slower.
type bank [gramLen]nibbles

// A wideBank is a bank for a shuffle of 128 entries, which ignores a byte's top bit.
type wideBank [gramLen][128]byte

// A filter finds a few anchors, and token bytes.
type filter struct {
	banks []bank
	wide  []wideBank
	token nibbles

	byByte  [gramLen][256]uint32 // the buckets that allow each byte. The banks allow a few more
	anchors [maxBanks * bankSize][]anchor
}

func newFilter(anchors []anchor) *filter {
	f := &filter{banks: make([]bank, min(len(anchors)/anchorsPerBank+1, maxBanks))}
	for b := range tokenBytes.members() {
		f.token.low[b&15] |= 1 << (b >> 4)
		f.token.high[b>>4] = 1 << (b >> 4)
	}
	// The commonest get buckets of their own, since the rare can share at little cost.
	slices.SortStableFunc(anchors, func(a, b anchor) int { return cmp.Compare(b.frequency, a.frequency) })
	for i, a := range anchors {
		bucket := i
		if i >= len(f.banks)*bankSize {
			bucket = f.cheapestBucket(a)
		}
		f.banks[bucket/bankSize] = f.banks[bucket/bankSize].admit(a, bucket%bankSize)
		f.anchors[bucket] = append(f.anchors[bucket], a)
	}
	f.wide = make([]wideBank, len(f.banks))
	for bucket, members := range &f.anchors {
		for _, a := range members {
			for i := range gramLen {
				for b := range a.gramByte(i).members() {
					f.byByte[i][b] |= 1 << bucket
					f.wide[bucket/bankSize][i][b%128] |= 1 << (bucket % bankSize)
				}
			}
		}
	}
	return f
}

func (a anchor) gramByte(i int) byteSet {
	if a.offset+i < len(a.sequence) {
		return a.sequence[a.offset+i]
	}
	return anyByte
}

func (tests bank) admit(a anchor, bucket int) bank {
	for i := range tests {
		for b := range a.gramByte(i).members() {
			tests[i].low[b&15] |= 1 << bucket
			tests[i].high[b>>4] |= 1 << bucket
		}
	}
	return tests
}

// cheapestBucket returns the bucket where an anchor adds the fewest false hits.
func (f *filter) cheapestBucket(a anchor) (best int) {
	least := math.Inf(1)
	for n, tests := range f.banks {
		for bucket := range bankSize {
			// A class of bytes occurs more often than its bytes suggest, and so will all that it is mixed with.
			rate := tests.hitRate(bucket)
			weight := max(f.anchors[n*bankSize+bucket][0].frequency/rate, 1)
			if added := weight * (tests.admit(a, bucket).hitRate(bucket) - rate); added < least {
				best, least = n*bankSize+bucket, added
			}
		}
	}
	return best
}

func (tests bank) hitRate(bucket int) float64 {
	rate := 1.0
	for i := range tests {
		sum := 0.0
		for b, frequency := range &byteFrequency {
			sum += frequency * float64(tests[i].buckets(byte(b))>>bucket&1)
		}
		rate *= min(sum, 1)
	}
	return rate
}

// bucketsAt returns the buckets that allow a gram.
func (f *filter) bucketsAt(gram uint32) uint32 {
	return f.byByte[0][byte(gram)] & f.byByte[1][byte(gram>>8)] & f.byByte[2][byte(gram>>16)] & f.byByte[3][gram>>24]
}

// describe fills out with the masks of the first blocks of text, and returns those it filled.
func (f *filter) describe(text []byte, out *[maxBlocks]masks) []masks {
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

// classifyPortable does in Go what the assembly does, with no false hits of its own. text holds gramLen-1 bytes more than out describes.
func (f *filter) classifyPortable(text []byte, out []masks) {
	for n := range out {
		block := (*[blockLen + gramLen - 1]byte)(text[n*blockLen:])
		var m masks
		for i := blockLen - 1; i >= 0; i-- {
			set := f.byByte[0][block[i]] & f.byByte[1][block[i+1]] & f.byByte[2][block[i+2]] & f.byByte[3][block[i+3]]
			m.anchor = m.anchor<<1 | (uint64(set)+0xffffffff)>>32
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
