package secrets

import (
	"bytes"

	"aa-proxy/internal/base/lazy"
)

const (
	maxPEMLen  = 32 << 10
	minPEMLine = 24
	// These are the bytes that may stand before the first line and between lines, whatever they are:
	// Proc-Type, Version or Comment lines; indent, quotes, line numbers, diff marks.
	maxPEMHeaders, maxPEMGap = 240, 32
	// A file's name or a log's time may stand before each line. Then lines must be whole, and follow one another.
	maxLinePrefix, minWholeLine, maxHeaderLines = 512, 60, 6
)

var (
	pemMark     = lazy.Regexp(`-{4,5} ?(BEGIN|END)[ +]((?:[A-Z0-9]+[ +]){0,3})PRIVATE[ +]KEY(?:[ +]BLOCK)? ?-{4,5}`)
	pemEnd      = lazy.Regexp(`-{4,5} ?END[ +][A-Z0-9 +]{0,30}KEY(?:[ +]BLOCK)? ?-{4,5}`)
	base64Bytes = setOf(base64Alphabet + "=")
)

// pemRules returns a rule for each kind of private key. The first finds them all.
func pemRules() []*rule {
	newKind := func(kind string) *rule {
		return &rule{kind: kind, label: []byte(Label(kind)), distinct: true}
	}
	finder, gcp := newKind("PrivateKey"), newKind("GcpServiceAccount")
	rules, byType := []*rule{finder, gcp}, map[string]*rule{}
	for _, t := range [][2]string{{"RSA", "Rsa"}, {"EC", "Ec"}, {"DSA", "Dsa"}, {"OPENSSH", "Openssh"}, {"PGP", "Pgp"}} {
		byType[t[0]] = newKind(t[1] + "PrivateKey")
		rules = append(rules, byType[t[0]])
	}
	finder.alphabet, finder.longest = anyByte, maxPEMLen
	finder.anchorOn(choice{literalSequence("PRIVATE")})
	finder.worthWindow = func(text []byte, at int) bool {
		before := text[max(at-48, 0):at]
		return bytes.Contains(before, []byte("BEGIN")) || bytes.Contains(before, []byte("END")) && bytes.Contains(before, []byte("---"))
	}
	finder.find = func(text []byte) (hits []hit) {
		for key, keyType := nextPEM(text, 0); key.hi > 0; key, keyType = nextPEM(text, key.hi) {
			as := byType[keyType]
			if as == nil && isServiceAccount(text, key) {
				as = gcp
			}
			hits = append(hits, hit{whole: key, secret: key, as: as})
		}
		return hits
	}
	return rules
}

func isServiceAccount(text []byte, key span) bool {
	around := text[max(key.lo-512, 0):min(key.hi+512, len(text))]
	return bytes.Contains(text[max(key.lo-32, 0):key.lo], []byte("private_key")) &&
		(bytes.Contains(around, []byte("service_account")) || bytes.Contains(around, []byte("gserviceaccount.com")))
}

// nextPEM returns the first private key from at on, and the word that names its type.
func nextPEM(text []byte, at int) (key span, keyType string) {
	for floor := at; ; {
		i := bytes.Index(text[at:], []byte("PRIVATE"))
		if i < 0 {
			return span{}, ""
		}
		from := max(at+i-48, at)
		at += i + len("PRIVATE")
		groups := pemMark().FindSubmatchIndex(text[from:min(at+24, len(text))])
		if groups == nil {
			continue
		}
		key, keyType = span{from + groups[0], from + groups[1]}, string(bytes.TrimRight(text[from+groups[4]:from+groups[5]], " +"))
		if text[from+groups[2]] == 'B' {
			key.hi = pemBodyEnd(text, key.hi)
		} else if key.lo = pemBodyStart(text[floor:], key.lo-floor) + floor; key.lo < floor {
			key.hi = 0
		}
		if key.hi > 0 {
			return key, keyType
		}
	}
}

// lineBreaks counts escaped ones too.
func lineBreaks(text []byte) int {
	return bytes.Count(text, []byte("\n")) + bytes.Count(text, []byte(`\n`))
}

// hasCapitals tells base64 from a path or a hash.
func hasCapitals(chars []byte) bool { return 6*uppers.count(chars) >= len(chars) }

func isWholeLine(chars []byte) bool { return len(chars) >= minWholeLine && hasCapitals(chars) }

// pemBodyEnd follows lines of base64 to the END line, or as far as they go in a key that
// was cut short. It returns 0 where a header is only mentioned.
func pemBodyEnd(text []byte, start int) (end int) {
	from, near, lines := start, maxPEMHeaders, maxHeaderLines
	for at := start; at < min(from+lines*maxLinePrefix, len(text)) && !bytes.HasPrefix(text[at:], []byte("----")); at++ {
		line := base64Bytes.widen(text, span{at, at}, maxPEMLen).hi
		chars := text[at:line]
		if len(chars) >= minPEMLine && uppers.count(chars) > 0 &&
			(at < from+near || isWholeLine(chars) && lineBreaks(text[from:at+1]) <= lines) {
			if end, from = line, line; hexDigits.count(chars) < len(chars) { // the IV in DEK-Info is still a header
				near, lines = maxPEMGap, 1
			}
		}
		at = max(at, line-1)
	}
	if footer := footerEnd(text[from:], end > 0); footer > 0 {
		return from + footer
	}
	if end > 0 {
		end += shortLastLine(text[end:])
	}
	return end
}

// footerEnd returns the end of an END line that follows a short last line and a checksum, at most.
func footerEnd(rest []byte, afterBody bool) int {
	const lines = 3
	rest = rest[:min(lines*maxLinePrefix, len(rest))]
	if !bytes.Contains(rest, []byte("END")) {
		return 0
	}
	footer := pemEnd().FindIndex(rest)
	if footer == nil {
		return 0
	}
	between := rest[:footer[0]]
	isNear := len(between) < 2*maxPEMGap+minPEMLine+32 || lineBreaks(between) <= lines
	if isNear && !bytes.Contains(between, []byte("BEGIN")) && (afterBody || isShortKey(between)) {
		return footer[1]
	}
	return 0
}

var paddedLine = lazy.Regexp(`^(?:\r?\n|\\+r\\+n|\\+n|[:-]\d+[:-])(?:[^\n]{0,512}?[^A-Za-z0-9+/\n])??[A-Za-z0-9+/]{2,}={1,2}(?:[\s"\\]|$)`)

// shortLastLine returns the length of the next line, if that ends a key whose END line was cut off.
func shortLastLine(rest []byte) int {
	line := paddedLine().Find(rest[:min(2*maxLinePrefix, len(rest))])
	return bytes.LastIndexByte(line, '=') + 1
}

// pemBodyStart follows lines of base64 back from an END line, in a key whose start was cut off. It returns -1 if there are none.
func pemBodyStart(text []byte, footer int) int {
	start, from, lines := -1, footer, 3
	for at := footer; at > max(from-lines*maxLinePrefix, 0); at-- {
		line := base64Bytes.widen(text[:at], span{at, at}, maxPEMLen).lo
		if line > 0 && line < at && text[line-1] == '\\' {
			line++ // the letter of an escape
		}
		chars, gap := text[line:at], text[at:from]
		if len(chars) >= minPEMLine/2 && hasCapitals(chars) && endsLine(gap) && lineBreaks(gap) <= lines &&
			(len(chars) >= minWholeLine || isRandom(chars) && !looksMadeUp(string(chars))) {
			start, from, lines = line, line, 1
		}
		at = min(at, line+1)
	}
	return start
}

// endsLine reports whether a line break comes before any word.
func endsLine(rest []byte) bool {
	rest = bytes.TrimLeft(rest, "\r \"',+")
	return lineBreak(rest, 0) > 0
}

func isShortKey(body []byte) bool {
	body = bytes.TrimSpace(body)
	return len(body) >= MinKnownLength && !bytes.Contains(body, []byte("XXXX")) && base64Bytes.count(body)+bytes.Count(body, []byte("\n")) == len(body)
}
