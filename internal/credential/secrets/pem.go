package secrets

import (
	"bytes"
	"regexp"
	"sync"
)

const (
	maxPEMLen     = 32 << 10
	minPEMLine    = 24
	maxPEMHeaders = 240 // bytes of Proc-Type, Version or Comment lines before the key
	maxPEMGap     = 32  // bytes between lines: indent, quotes, line numbers, diff marks
)

var (
	pemBegin = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`^-{4,5} ?BEGIN[ +]((?:[A-Z0-9]+[ +]){0,3})PRIVATE[ +]KEY(?:[ +]BLOCK)? ?-{4,5}`)
	})
	pemEnd = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`-{4,5} ?END[ +][A-Z0-9 +]{0,30}KEY(?:[ +]BLOCK)? ?-{4,5}`)
	})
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
	finder.anchorOn(choice{literalSequence("BEGIN")})
	finder.worthWindow = func(text []byte, at int) bool {
		return bytes.Contains(text[at:min(at+48, len(text))], []byte("PRIVATE"))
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
	for {
		i := bytes.Index(text[at:], []byte("BEGIN"))
		if i < 0 {
			return span{}, ""
		}
		start := max(at+i-len("-----"), at)
		at += i + len("BEGIN")
		header := text[start:min(at+64, len(text))]
		if !bytes.Contains(header, []byte("PRIVATE")) {
			continue
		}
		if groups := pemBegin().FindSubmatch(header); groups != nil {
			if end := pemBodyEnd(text, start+len(groups[0])); end > 0 {
				return span{start, end}, string(bytes.TrimRight(groups[1], " +"))
			}
		}
	}
}

// pemBodyEnd follows lines of base64 to the END line, or as far as they go in a key that
// was cut short. It returns 0 where a header is only mentioned.
func pemBodyEnd(text []byte, at int) (end int) {
	start := at
	for limit := at + maxPEMHeaders; at < min(limit, len(text)); at++ {
		if bytes.HasPrefix(text[at:], []byte("----")) {
			break
		}
		line := base64Bytes.widen(text, span{at, at}, maxPEMLen).hi
		if chars := text[at:line]; len(chars) >= minPEMLine && uppers.count(chars) > 0 {
			end, limit = line, line+maxPEMGap
			if hexDigits.count(chars) == len(chars) {
				limit = line + maxPEMHeaders // the IV in DEK-Info
			}
		}
		at = max(at, line-1)
	}
	from := max(end, start)
	rest := text[from:min(from+2*maxPEMGap+minPEMLine+64, len(text))]
	var footer []int
	if bytes.Contains(rest, []byte("END")) {
		footer = pemEnd().FindIndex(rest)
	}
	if footer != nil && !bytes.Contains(rest[:footer[0]], []byte("BEGIN")) && (end > 0 || isShortKey(rest[:footer[0]])) {
		return from + footer[1]
	}
	if end > 0 { // the last line of a key may be short
		if next := end + lineBreak(text, end); next > end {
			if last := base64Bytes.widen(text, span{next, next}, minPEMLine).hi; last > next && text[last-1] == '=' {
				return last
			}
		}
	}
	return end
}

func isShortKey(body []byte) bool {
	body = bytes.TrimSpace(body)
	return len(body) >= MinKnownLength && !bytes.Contains(body, []byte("XXXX")) && base64Bytes.count(body)+bytes.Count(body, []byte("\n")) == len(body)
}
