package secrets

import (
	"bytes"
	"fmt"
	"iter"
	"slices"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	maxEscapeLen   = len(`\u0000`)
	maxBackslashes = 32  // more in a row than any nesting makes
	escapeReach    = 256 // bytes around an escape that may hide an anchor, which are decoded with it
)

var shortEscapes = [256]byte{'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t'}

func hexValue(text []byte) (value rune, ok bool) {
	for _, b := range text {
		if !hexDigits.has(b) {
			return 0, false
		}
		value = value<<4 | rune(b&15+b>>6*9)
	}
	return value, true
}

// readEscape returns what the JSON escape at the start of text stands for, and its length, or 0.
func readEscape(text []byte) (rune, int) {
	if len(text) < 2 || text[0] != '\\' {
		return 0, 0
	}
	if b := shortEscapes[text[1]]; b != 0 {
		return rune(b), 2
	}
	if text[1] == 'u' && len(text) >= maxEscapeLen {
		if r, ok := hexValue(text[2:maxEscapeLen]); ok {
			return r, maxEscapeLen
		}
	}
	return 0, 0
}

func hasEscape(text []byte) bool {
	for {
		i := bytes.IndexByte(text, '\\')
		if i < 0 {
			return false
		}
		if _, n := readEscape(text[i:]); n > 0 {
			return true
		}
		text = text[i+1:]
	}
}

func unescape(text []byte) decoding {
	return decodeLazily(text, '\\', func(d *decoding) { d.appendUnescaped(text) })
}

func (d *decoding) appendUnescaped(text []byte) {
	for at := 0; at < len(text); {
		r, n := readEscape(text[at:])
		if n == 0 {
			plain := 1 + bytes.IndexByte(text[at+1:], '\\')
			if plain == 0 {
				plain = len(text) - at
			}
			d.text = append(d.text, text[at:at+plain]...)
			at += plain
			continue
		}
		if at += n; utf16.IsSurrogate(r) {
			low, n := readEscape(text[at:])
			if r = utf16.DecodeRune(r, low); r != utf8.RuneError {
				at += n
			}
		}
		d.text = utf8.AppendRune(d.text, r)
		d.resume(at)
	}
}

// liftEscaped turns matches in decoded text into matches in the text it came from.
func (d *decoding) liftEscaped(source []byte, matches []Match) []Match {
	for i := range matches {
		m := &matches[i]
		m.Start, m.End = d.source(m.Start), d.source(m.End)
		if m.Encoded && !bytes.ContainsAny(source[m.Start:m.End], "\n\x00") {
			m.with = escape(m.with)
		}
	}
	return matches
}

func escape(text []byte) (out []byte) {
	for _, b := range text {
		if letter := bytes.IndexByte(shortEscapes[:], b); b != 0 && b != '/' && letter >= 0 {
			out = append(out, '\\', byte(letter))
		} else if b < ' ' {
			out = fmt.Appendf(out, `\u%04x`, b)
		} else {
			out = append(out, b)
		}
	}
	return out
}

// backslashesBefore counts the backslashes that end just before text[at], up to a limit.
func backslashesBefore(text []byte, at, limit int) (n int) {
	for n < at && n < limit && text[at-n-1] == '\\' {
		n++
	}
	return n
}

// escapeOver returns the escape that text[at] is a part of but does not start.
func escapeOver(text []byte, at int) (span, bool) {
	for start := at - 1; start >= 0 && start > at-maxEscapeLen; start-- {
		if text[start] == '\\' {
			_, n := readEscape(text[start:])
			return span{start, start + n}, start+n > at
		}
	}
	return span{}, false
}

// insideEscape reports whether a cut before text[at] would split an escape.
func insideEscape(text []byte, at int) bool {
	over, ok := escapeOver(text, at)
	return ok && backslashesBefore(text, over.lo, maxBackslashes)%2 == 0
}

// escapeStart moves at back to where an escape starts, however many times it was escaped itself.
func escapeStart(text []byte, at int) int {
	if over, ok := escapeOver(text, at); ok {
		at = over.lo
	}
	return at - backslashesBefore(text, at, unbounded)
}

// escapeEnd is the opposite of escapeStart.
func escapeEnd(text []byte, at int) int {
	for at > 0 && at < len(text) && text[at-1] == '\\' && text[at] == '\\' {
		at++
	}
	if over, ok := escapeOver(text, at); ok {
		return over.hi
	}
	return at
}

// nextQuote returns the first quote from at on that is not escaped, or len(text).
func nextQuote(text []byte, at int) int {
	for from := at; ; at++ {
		i := bytes.IndexByte(text[at:], '"')
		if i < 0 {
			return len(text)
		}
		if at += i; backslashesBefore(text, at, at-from)%2 == 0 {
			return at
		}
	}
}

// betweenQuotes splits JSON where its strings start and end.
func betweenQuotes(text []byte) iter.Seq[span] {
	return func(yield func(span) bool) {
		for at := 0; at < len(text); {
			end := nextQuote(text, at)
			if end > at && !yield(span{at, end}) {
				return
			}
			at = end + 1
		}
	}
}

// asciiEscape is the gram \u00, which is the commonest hit where an encoder writes <, > and & in that way.
const asciiEscape = '\\' | 'u'<<8 | '0'<<16 | '0'<<24

func (p *pass) isHarmlessEscape(at int) bool {
	if at+6 > len(p.text) {
		return false
	}
	high, low := p.text[at+4], p.text[at+5]
	return (high == '2' || high == '3') && hexDigits.has(low) && !p.hidden.has(hexRadix.values[high]<<4|hexRadix.values[low])
}

func (p *pass) hidesAnchor(at int) bool {
	r, n := readEscape(p.text[at:])
	return n > 0 && slices.ContainsFunc(utf8.AppendRune(make([]byte, 0, utf8.UTFMax), r), p.hidden.has)
}

var wordBytes = setOf(" \"\n").inverse()

func escapedRegion(text []byte, at int) span {
	region := span{max(at-escapeReach, 0), min(at+escapeReach, len(text))}
	region = wordBytes.widen(text, region, 32*escapeReach)
	return span{escapeStart(text, region.lo), escapeEnd(text, region.hi)}
}

// scanEscaped scans text whose escapes may hide an anchor.
func (s *Scanner) scanEscaped(text []byte, json bool, depth int) []Match {
	decoded := unescape(text)
	matches := decoded.liftEscaped(text, s.scan(decoded.text, false, depth+1))
	matches = slices.DeleteFunc(matches, func(m Match) bool { return m.Named() && !m.Encoded }) // those are read through their escapes
	if !json || !slices.ContainsFunc(matches, Match.FromPolicy) {
		return matches
	}
	// A policy's pattern sees one string at a time, while other rules may need the name before it.
	matches = slices.DeleteFunc(matches, Match.FromPolicy)
	for piece := range betweenQuotes(text) {
		matches = append(matches, shifted(s.scanEscaped(text[piece.lo:piece.hi], false, depth), piece.lo)...)
	}
	return matches
}

// FromPolicy reports whether the match is a policy's pattern, or personal data that it asked for.
func (m Match) FromPolicy() bool { return m.rule.origin == fromPolicy }
