package secrets

import (
	"encoding/binary"
	"slices"

	"aa-proxy/internal/credential/named"
)

// A layer is an encoding that an anchor gives away.
type layer uint8

const (
	noLayer layer = iota
	escapeLayer
	percentLayer
	utf16Layer
)

// An anchor is bytes that call for a closer look: by a rule, through a layer, or for a secret's name.
type anchor struct {
	sequence  sequence
	offset    int     // of the gram that is looked for
	frequency float64 // of that gram
	rule      *rule
	layer     layer
	cue       *named.Cue
}

func newAnchor(s sequence, r *rule, l layer) anchor {
	offset, frequency := s.rarest()
	return anchor{sequence: s, offset: offset, frequency: frequency, rule: r, layer: l}
}

// maxFilterAnchors is how many extra anchors the filter takes before its buckets blur.
const maxFilterAnchors = 12

// index shares the anchors between the filter and the gram index.
func (s *Scanner) index() {
	var extra []anchor
	s.hidden = tokenBytes.or(setOf("\x00%\\.:=~@ "))
	for _, r := range s.extra {
		extra, s.hasKeywords = append(extra, r.anchors...), s.hasKeywords || r.keywords != nil
	}
	for _, a := range extra {
		for _, set := range a.sequence {
			s.hidden = s.hidden.or(set)
		}
	}
	s.words, s.leads = nil, nil
	extra = slices.DeleteFunc(extra, func(a anchor) bool {
		isLead := len(a.sequence) == 1 && !a.sequence[0].meets(nonASCII.inverse())
		if isLead {
			s.leads = append(s.leads, a)
		}
		return isLead
	})
	if len(extra) > maxFilterAnchors {
		s.words = new(gramIndex)
		extra = slices.DeleteFunc(extra, s.words.add)
	}
	if s.findsNamed {
		extra = append(extra, cueAnchors()...)
	}
	s.filter = newFilter(slices.Concat(builtin().unrun, layerAnchors(s.hidden), extra))
}

func layerAnchors(hidden byteSet) []anchor {
	var short byteSet
	for letter, b := range shortEscapes {
		// An escaped backslash hides nothing: what follows it is seen as it stands.
		if b != 0 && hidden.has(b) && (b != '\\' || hidden.has('"')) {
			short.add(byte(letter))
		}
	}
	unicode := literalSequence(`\u00`)
	if hidden.meets(nonASCII) {
		unicode = unicode[:2]
	}
	printable, nul := rangeOf(0x20, 0x7e), setOf("\x00")
	escape := newAnchor(unicode, nil, escapeLayer)
	escape.frequency = max(escape.frequency, rareEnough) // some encoders write every < and & in this way
	return []anchor{
		escape,
		newAnchor(sequence{setOf(`\`), short}, nil, escapeLayer),
		newAnchor(sequence{setOf("%"), hexDigits, hexDigits}, nil, percentLayer),
		newAnchor(sequence{printable, nul, printable, nul, printable, nul, printable}, nil, utf16Layer),
	}
}

const (
	foldCase        = 0x20202020
	maxGramVariants = 256
)

// A gramIndex finds any number of anchors with one hashed look-up a byte.
type gramIndex struct {
	present [1 << 12]uint64
	anchors map[uint32][]anchor
}

// gramAt pads the end of a text with zeros.
func gramAt(text []byte, at int) uint32 {
	if len(text)-at >= gramLen {
		return binary.LittleEndian.Uint32(text[at:])
	}
	var padded [gramLen]byte
	copy(padded[:], text[at:])
	return binary.LittleEndian.Uint32(padded[:])
}

func hashGram(gram uint32) uint32 { return gram * 0x9e3779b1 >> 14 }

// add reports whether the anchor was narrow enough to be listed.
func (g *gramIndex) add(a anchor) bool {
	if len(a.sequence) < gramLen {
		return false
	}
	grams := []uint32{0}
	for i, set := range a.sequence[a.offset:][:gramLen] {
		var folded byteSet
		for b := range set.members() {
			folded.add(b | foldCase&0xff)
		}
		var longer []uint32
		for b := range folded.members() {
			for _, gram := range grams {
				longer = append(longer, gram|uint32(b)<<(8*i))
			}
		}
		if grams = longer; len(grams) > maxGramVariants {
			return false
		}
	}
	if g.anchors == nil {
		g.anchors = map[uint32][]anchor{}
	}
	for _, gram := range grams {
		h := hashGram(gram)
		g.present[h>>6] |= 1 << (h & 63)
		g.anchors[gram] = append(g.anchors[gram], a)
	}
	return true
}

// next returns the first place from at on where a listed gram may start, or -1.
func (g *gramIndex) next(text []byte, at int) int {
	for ; at <= len(text)-gramLen; at++ {
		h := hashGram(binary.LittleEndian.Uint32(text[at:at+gramLen]) | foldCase)
		if g.present[h>>6]&(1<<(h&63)) != 0 {
			return at
		}
	}
	return -1
}

func (g *gramIndex) anchorsAt(text []byte, at int) []anchor {
	return g.anchors[binary.LittleEndian.Uint32(text[at:])|foldCase]
}
