package secrets

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"
)

const (
	maxKeyLen    = 128
	maxPathLen   = 256
	maxPathDepth = 32
)

// A jsonCursor follows the structure of JSON, which may come in pieces. It runs only
// when there are matches, and takes any bytes: what is not JSON just gets a poorer path.
type jsonCursor struct {
	base        int // of the present piece in the whole text
	at          int // in the present piece
	inString    bool
	stringStart int // in the whole text
	depth       int
	frames      [maxPathDepth]jsonFrame
	innerAt     int // in the whole text, the string that inner describes
	inner       *innerJSON
}

type jsonFrame struct {
	start   int
	isArray bool
	wantKey bool
	index   int
	key     string
}

func (c *jsonCursor) top() *jsonFrame {
	if c.depth == 0 || c.depth > maxPathDepth {
		return &jsonFrame{}
	}
	return &c.frames[c.depth-1]
}

// advance moves to text[to], or just past it if that would split an escape.
func (c *jsonCursor) advance(text []byte, to int) {
	for c.at < to {
		if c.inString {
			c.skipString(text, to)
			continue
		}
		switch b := text[c.at]; b {
		case '"':
			c.inString, c.stringStart = true, c.base+c.at+1
		case '{', '[':
			c.depth++
			*c.top() = jsonFrame{start: c.base + c.at, isArray: b == '[', wantKey: b == '{'}
		case '}', ']':
			c.depth = max(c.depth-1, 0)
		case ':':
			c.top().wantKey = false
		case ',':
			top := c.top()
			top.index, top.wantKey = top.index+1, !top.isArray
		}
		c.at++
	}
}

func (c *jsonCursor) skipString(text []byte, to int) {
	end := nextQuote(text[:to], c.at)
	if end == to {
		c.at = min(to+backslashesBefore(text, to, to-c.at)%2, len(text))
		return
	}
	if top, start := c.top(), c.stringStart-c.base; top.wantKey {
		if top.key = "*"; start >= 0 && end-start <= maxKeyLen {
			top.key = string(text[start:end])
		}
	}
	c.at, c.inString = end+1, false
}

func (c *jsonCursor) path() string {
	var path []byte
	frames := c.frames[:min(c.depth, maxPathDepth)]
	for i := range frames {
		switch f := &frames[i]; {
		case len(path) > maxPathLen && i < len(frames)-1:
			// The two ends of a long path say enough.
		case f.isArray:
			path = append(strconv.AppendInt(append(path, '['), int64(f.index), 10), ']')
		case !f.wantKey:
			path = append(append(path, '.'), f.key...)
		}
	}
	return string(bytes.TrimPrefix(path, []byte(".")))
}

var scalarBytes = setOf(`"{}[],:` + " \t\r\n").inverse()

// fit gives matches their paths, and changes their edits so that the JSON stays valid.
func (c *jsonCursor) fit(text []byte, matches []Match) []Match {
	fitted := make([]Match, 0, len(matches))
	for i, m := range matches {
		if i > 0 && m.Start == matches[i-1].Start && len(fitted) > 0 {
			shared := fitted[len(fitted)-1]
			shared.Kind, shared.Fingerprint, shared.rule, shared.known, shared.url = m.Kind, m.Fingerprint, m.rule, m.known, m.url
			fitted = append(fitted, shared)
			continue
		}
		for c.advance(text, m.Start); c.at < m.End; {
			fitted = append(fitted, c.nextPiece(text, m)...)
		}
	}
	return fitted
}

// nextPiece returns the part of a match in the string or scalar at the cursor, and moves past it.
func (c *jsonCursor) nextPiece(text []byte, m Match) []Match {
	whole := span{m.Start, m.End}
	m.Start, m.Path, m.Object, m.Whole = c.at, c.path(), c.top().start, false
	if c.inString {
		m.End = nextQuote(text[:m.End], c.at)
		m.Whole = whole == span{m.Start, m.End} && c.fillsValue(text, m)
		pieces := c.fitInner(text, m)
		c.advance(text, min(m.End+1, whole.hi))
		return pieces
	}
	if !scalarBytes.has(text[c.at]) {
		c.advance(text, c.at+1)
		return nil
	}
	if scalar := scalarBytes.widen(text, span{c.at, c.at}, maxKeyLen); json.Valid(text[scalar.lo:scalar.hi]) {
		m.Start, m.End = scalar.lo, scalar.hi
		m.with = slices.Concat([]byte(`"`), m.rule.label, []byte(`"`))
	} else {
		m.End = nextQuote(text[:m.End], c.at)
	}
	c.advance(text, m.End)
	return []Match{m}
}

// fillsValue reports whether a match is all of the string at the cursor, and that string is no key.
func (c *jsonCursor) fillsValue(text []byte, m Match) bool {
	start, near := c.stringStart-c.base, text[:min(m.End+len(`\r\n"`), len(text))]
	end := nextQuote(near, m.End)
	return start >= 0 && c.depth > 0 && !c.top().wantKey && end < len(near) && m.Fills(text[start:m.Start], text[m.End:end])
}

// innerJSON is a string that holds JSON, such as the arguments of a tool call.
type innerJSON struct {
	decoding
	cursor jsonCursor
}

// fitInner keeps JSON that is held in the present string valid too.
func (c *jsonCursor) fitInner(text []byte, m Match) []Match {
	if m.Start == m.End {
		return nil
	}
	start := c.stringStart - c.base
	if start < 0 || m.Encoded || text[start] != '{' && text[start] != '[' {
		return []Match{m}
	}
	if c.innerAt != c.stringStart {
		c.innerAt, c.inner = c.stringStart, &innerJSON{decoding: unescape(text[start:nextQuote(text, start)])}
		if !json.Valid(c.inner.text) {
			c.inner = nil
		}
	}
	if c.inner == nil {
		return []Match{m}
	}
	in := m
	in.Start, in.End = c.inner.offset(m.Start-start), c.inner.offset(m.End-start)
	pieces := c.inner.cursor.fit(c.inner.text, []Match{in})
	if m.FromPolicy() && len(pieces) > 1 {
		// A pattern such as key=\S+ runs past the closing quote, so keep only the pieces that match alone.
		// If none does, the pattern needs the quotes, and every piece is redacted.
		overrun := func(piece Match) bool { return len(m.rule.find(c.inner.text[piece.Start:piece.End])) == 0 }
		if own := slices.DeleteFunc(slices.Clone(pieces), overrun); len(own) > 0 {
			pieces = own
		}
	}
	for i, piece := range pieces {
		m.Start, m.End, m.with = start+c.inner.source(piece.Start), start+c.inner.source(piece.End), escape(piece.with)
		pieces[i] = m
	}
	return pieces
}
