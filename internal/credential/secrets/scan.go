package secrets

import (
	"math/bits"
	"slices"
	"unicode/utf8"

	"aa-proxy/internal/credential/named"
)

const (
	maxDepth = 4  // encodings inside one another
	lookBack = 64 // bytes before a run in which its prefix or its name may stand
)

// A pass is one scan of one text. Decoding a stretch of it starts another pass.
type pass struct {
	*Scanner
	text  []byte
	json  bool // text is JSON as it was sent: escapes are certain, and a bare quote ends a string
	depth int

	windows    []window
	regions    [utf16Layer + 1]span // for each layer, the stretch that waits to be decoded
	runEnd     int
	lookedUp   int
	encodedEnd int
	matches    []Match
	names      *named.Finder
	own        keywordText
}

// A window is where a rule will run. Windows that touch are joined, which keeps a scan linear.
type window struct {
	rule *rule
	span
	anchor int // the last that it reaches far enough for
}

func (s *Scanner) scan(text []byte, json bool, depth int) []Match {
	if depth > maxDepth {
		return nil
	}
	p := pass{Scanner: s, text: text, json: json, depth: depth, own: keywordText{text: text}}
	if p.sweep(); p.names != nil {
		p.keepNamed()
	}
	for at := 0; len(s.leads) > 0 && at < len(text); at++ {
		if at += asciiPrefix(text[at:]); at < len(text) && utf8.RuneStart(text[at]) {
			p.try(s.leads, at)
		}
	}
	if s.words != nil {
		p.lookUp(s.words, span{0, len(text)})
	}
	for _, w := range p.windows {
		p.confirm(w)
	}
	for l := range p.regions {
		p.decode(layer(l))
	}
	if len(p.matches) == 0 {
		return nil
	}
	return p.settle()
}

// settle leaves one match for each secret.
func (p *pass) settle() []Match {
	var byName, public []Match
	formats := p.matches[:0]
	for _, m := range p.matches {
		// Half of a \u escape would break the JSON that holds it.
		if over, ok := escapeOver(p.text, m.Start); ok && over.hi-over.lo == maxEscapeLen && !m.Encoded {
			m.Start = min(over.hi, m.End)
		}
		switch {
		case m.Start == m.End:
		case isPublic(p.text, m):
			public = append(public, m)
		case m.Named() && !m.Encoded:
			byName = append(byName, m)
		default:
			formats = append(formats, m)
		}
	}
	matches := dropChance(p.text, resolve(formats))
	if len(byName) > 0 { // what a format shows to be public is so under any name
		matches = addNamed(matches, apartFrom(resolve(public), byName))
	}
	return slices.DeleteFunc(matches, func(m Match) bool { return p.waived[m.Fingerprint] })
}

func (p *pass) sweep() {
	var buffer [maxBlocks]masks
	var runs runFinder
	for at := 0; at < len(p.text); {
		for _, m := range p.filter.describe(p.text[at:], &buffer) {
			if ends := runs.next(m.token); ends|m.anchor != 0 {
				p.visitBlock(at, ends, m.anchor)
			}
			at += blockLen
		}
	}
}

func (p *pass) visitBlock(base int, runEnds, anchors uint64) {
	for ; anchors != 0; anchors &= anchors - 1 {
		at := base + bits.TrailingZeros64(anchors)
		gram := gramAt(p.text, at)
		if gram == asciiEscape && p.json && p.isHarmlessEscape(at) {
			continue
		}
		for set := p.filter.bucketsAt(gram); set != 0; set &= set - 1 {
			p.try(p.filter.anchors[bits.TrailingZeros32(set)], at)
		}
	}
	for {
		if p.runEnd > base {
			runEnds &^= 1<<(p.runEnd-base) - 1
		}
		if runEnds == 0 {
			return
		}
		end := base + bits.TrailingZeros64(runEnds) + 1
		p.visitRun(span{end - minRun, tokenEnd(p.text, end)})
	}
}

func tokenEnd(text []byte, at int) int {
	for at < len(text) && isToken[text[at]] != 0 {
		at++
	}
	return at
}

func (p *pass) visitRun(run span) {
	p.runEnd = run.hi
	if mayBeBare(p.text, run) {
		for _, r := range builtin().bare {
			p.open(r, run.hi-minRun)
		}
	}
	if chars := p.text[run.lo:run.hi]; isIdentifier(chars) {
		if end, _ := nextText(chars, 0, 0); end < 0 {
			return
		}
	} else {
		from := max(run.lo-lookBack, p.lookedUp-gramLen, 0)
		p.lookUp(builtin().nearRuns, span{from, min(run.hi+gramLen, len(p.text))})
		if p.lookedUp = run.hi; p.findsNamed {
			p.finder().VisitRun(run.lo, run.hi)
		}
	}
	if run.lo >= p.encodedEnd {
		p.decodeRun(run)
	}
}

// isIdentifier is true of most runs in source code, and of no format's only run: that is longer, or has a digit, a mark or only capitals.
func isIdentifier(run []byte) bool {
	const shortestInLetters = 30
	if len(run) >= shortestInLetters {
		return false
	}
	var seen byte
	for _, b := range run {
		if seen |= b; (b|0x20)-'a' >= 26 {
			return false
		}
	}
	return seen&0x20 != 0
}

func (p *pass) lookUp(index *gramIndex, in span) {
	text := p.text[:in.hi]
	for at := index.next(text, in.lo); at >= 0; at = index.next(text, at+1) {
		p.try(index.anchorsAt(text, at), at)
	}
}

func (p *pass) try(anchors []anchor, gramStart int) {
	for i := range anchors {
		a := &anchors[i]
		at := gramStart - a.offset
		switch {
		case !a.sequence.matchesAt(p.text, at):
		case a.cue != nil:
			p.finder().Visit(a.cue, at)
		case a.rule == nil:
			p.suspect(a.layer, at)
		case p.json && insideEscape(p.text, at):
			// As in \n@decorator, where the n is not a letter.
		case a.rule.worthWindow == nil || a.rule.worthWindow(p.text, at):
			p.open(a.rule, at)
		}
	}
}

// open makes sure that a rule will run on all that could match round an anchor.
func (p *pass) open(r *rule, at int) {
	for i := range p.windows {
		w := &p.windows[i]
		if w.rule != r {
			continue
		}
		if at >= w.lo && at < w.hi {
			w.hi = r.reachRight(p.text, w.hi, min(at-w.anchor, r.longest))
			w.anchor = max(w.anchor, at)
			return
		}
		next := r.reach(p.text, at, w.span)
		if next.lo < w.hi && next.hi > w.lo {
			w.span, w.anchor = span{min(w.lo, next.lo), max(w.hi, next.hi)}, max(w.anchor, at)
			return
		}
		p.confirm(*w)
		w.span, w.anchor = next, at
		return
	}
	p.windows = append(p.windows, window{r, r.reach(p.text, at, span{}), at})
}

// confirm runs a rule on its window, and a byte more each way so that \b, ^ and $ see what is there.
func (p *pass) confirm(w window) {
	lo, hi := escapeStart(p.text, max(w.lo-1, 0)), escapeEnd(p.text, min(w.hi+1, len(p.text)))
	text, cut := p.text[lo:hi], edges{lo < w.lo && lo > 0, hi > w.hi && hi < len(p.text)}
	before := len(p.matches)
	switch {
	case !p.json:
		p.keep(lo, w.rule.match(text, cut, 0))
	case w.rule.origin != fromPolicy:
		p.keep(lo, w.rule.matchUnescaped(text, cut, 0))
	default:
		for piece := range betweenQuotes(text) {
			inner := edges{cut.left && piece.lo == 0, cut.right && piece.hi == len(text)}
			p.keep(lo+piece.lo, w.rule.matchUnescaped(text[piece.lo:piece.hi], inner, 0))
		}
	}
	if len(p.matches) > before && !p.hasKeyword(w.rule) {
		p.matches = p.matches[:before]
	}
}

// keep takes the matches in a stretch that starts at base.
func (p *pass) keep(base int, matches []Match) {
	if len(p.matches)+len(matches) > cap(p.matches) {
		p.matches = slices.Grow(p.matches, len(p.matches)+len(matches)) // append would copy a long list five times over
	}
	p.matches = append(p.matches, shifted(matches, base)...)
}

// suspect widens the stretch that waits to be decoded through a layer, or starts the next.
func (p *pass) suspect(l layer, at int) {
	waiting := &p.regions[l]
	var next span
	switch {
	case l == escapeLayer:
		if !p.hidesAnchor(at) || at+escapeReach/2 < waiting.hi {
			return
		}
		next = escapedRegion(p.text, at)
	case at < waiting.hi:
		return
	case l == percentLayer:
		next = urlBytes.widen(p.text, span{at, at}, unbounded)
		next.lo = escapeStart(p.text, next.lo)
	default:
		next = utf16Region(p.text, at)
	}
	if next.lo >= waiting.hi {
		p.decode(l)
		waiting.lo = next.lo
	}
	waiting.hi = next.hi
}

func (p *pass) decode(l layer) {
	region := p.regions[l]
	if region.lo == region.hi {
		return
	}
	switch text := p.text[region.lo:region.hi]; l {
	case escapeLayer:
		p.keep(region.lo, p.scanEscaped(text, p.json, p.depth))
	case percentLayer:
		p.keep(region.lo, p.scanPercent(text, p.depth))
	default:
		p.keep(region.lo, p.scanUTF16(text, p.depth))
	}
}

// scanDecoded scans what a layer held, which may be JSON in its turn.
func (s *Scanner) scanDecoded(text []byte, depth int) []Match {
	json := Sniff(text) == JSON
	matches := s.scan(text, json, depth)
	if json && len(matches) > 0 {
		return new(jsonCursor).fit(text, matches)
	}
	return matches
}
