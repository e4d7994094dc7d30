package secrets

import (
	"bytes"
	"net/url"
	"slices"
)

var urlBytes = alnums.or(setOf("%-._~:/?#@!$&()*+,;="))

func unpercent(text []byte, plusIsSpace bool) decoding {
	if bytes.IndexByte(text, '%') < 0 && (!plusIsSpace || bytes.IndexByte(text, '+') < 0) {
		return decoding{text: text}
	}
	return decodeLazily(text, '%', func(d *decoding) { d.appendUnpercented(text, plusIsSpace) })
}

func (d *decoding) appendUnpercented(text []byte, plusIsSpace bool) {
	for at := 0; at < len(text); at++ {
		b := text[at]
		if b == '%' && at+2 < len(text) {
			if value, ok := hexValue(text[at+1 : at+3]); ok {
				at += 2
				d.text = append(d.text, byte(value))
				d.resume(at + 1)
				continue
			}
		}
		if b == '+' && plusIsSpace {
			b = ' '
		}
		d.text = append(d.text, b)
	}
}

// scanPercent scans a stretch of some other text that holds percent escapes.
func (s *Scanner) scanPercent(text []byte, depth int) []Match {
	if len(text) < MinKnownLength {
		return nil // a printf verb
	}
	if _, n := readEscape(text); n > 0 {
		return shifted(s.scanPercent(text[n:], depth), n)
	}
	matches := s.scanField(text, depth)
	for i, m := range matches {
		if bytes.IndexByte(text[m.Start:m.End], '%') >= 0 {
			matches[i].with = []byte(url.QueryEscape(string(m.with)))
		}
	}
	return matches
}

// scanField reads a plus as a space, and again as itself for base64 that its sender did not escape.
func (s *Scanner) scanField(text []byte, depth int) []Match {
	matches := s.scanUnpercented(text, true, depth)
	if bytes.IndexByte(text, '+') < 0 {
		return matches
	}
	return resolve(append(matches, slices.DeleteFunc(s.scanUnpercented(text, false, depth), Match.FromPolicy)...))
}

func (s *Scanner) scanUnpercented(text []byte, plusIsSpace bool, depth int) []Match {
	decoded := unpercent(text, plusIsSpace)
	matches := s.scanDecoded(decoded.text, depth+1)
	for i, m := range matches {
		matches[i].Start, matches[i].End = decoded.source(m.Start), decoded.source(m.End)
	}
	return matches
}

// scanForm scans each field by itself, so that no edit takes a separator.
func (s *Scanner) scanForm(text []byte) (all []Match) {
	at := 0
	for field := range bytes.SplitSeq(text, []byte("&")) {
		matches := s.scanField(field, 0)
		name, _, _ := bytes.Cut(field, []byte("="))
		for _, m := range shifted(matches, at) {
			m.with = []byte(url.QueryEscape(string(m.with)))
			if m.Path, m.Whole = "", false; m.Start > at+len(name) && len(name) <= maxKeyLen {
				m.Path = string(unpercent(name, true).text)
				m.Whole = m.fillsEscaped(text[at+len(name)+1:m.Start], text[m.End:at+len(field)])
			}
			all = append(all, m)
		}
		at += len(field) + 1
	}
	return all
}

func (s *Scanner) scanPath(text []byte) []Match {
	matches := s.scanUnpercented(text, false, 0)
	for i, m := range matches {
		matches[i].with = []byte((&url.URL{Path: string(m.with)}).EscapedPath())
		segment := segmentBytes.widen(text, span{m.Start, m.End}, maxMargin+1)
		matches[i].Whole = m.fillsEscaped(text[segment.lo:m.Start], text[m.End:segment.hi])
	}
	return matches
}

// maxMargin is the most that Fills could accept on one side of a match, in percent escapes.
const maxMargin = 24

var segmentBytes = setOf("/").inverse()

func (m Match) fillsEscaped(before, after []byte) bool {
	return max(len(before), len(after)) <= maxMargin && m.Fills(unpercent(before, true).text, unpercent(after, true).text)
}

func shifted(matches []Match, by int) []Match {
	for i := range matches {
		matches[i].Start += by
		matches[i].End += by
	}
	return matches
}
