package secrets

import (
	"slices"
	"strings"
	"sync"

	"aa-proxy/internal/credential/named"
)

// KindNamed is a value that is taken for a secret only because of its name.
const KindNamed = "NamedSecret"

var namedRule = &rule{kind: KindNamed, origin: fromName, label: []byte(Label(KindNamed)), distinct: true}

// Named reports whether the secret is known only by its name.
func (m Match) Named() bool { return m.rule == namedRule }

// ForModel returns the scanner for what a model will read.
func (s *Scanner) ForModel() *Scanner { return s.forModel() }

func (s *Scanner) deriveForModel() *Scanner {
	if !s.wantsNamed {
		return s
	}
	next := *s
	next.findsNamed = true
	next.forModel = func() *Scanner { return &next }
	next.index()
	return &next
}

var cueAnchors = sync.OnceValue(func() (anchors []anchor) {
	for i, cue := range named.Cues {
		var s sequence
		for _, set := range cue.Bytes {
			s = append(s, setOf(set))
		}
		anchors = append(anchors, newAnchor(s, nil, noLayer))
		anchors[i].cue = &named.Cues[i]
	}
	return anchors
})

func (p *pass) finder() *named.Finder {
	if p.names == nil {
		p.names = named.NewFinder(p.text, p.json)
	}
	return p.names
}

func (p *pass) keepNamed() {
	for _, secret := range p.names.Finish() {
		value := []byte(secret.Value)
		if isStock(secret.Value) || isExample(value, func([]byte) bool { return false }) || isPublicToken(value) {
			continue
		}
		// A person may have chosen it, and then it could be found from a long fingerprint by trying.
		guessable := len(value) < 2*guessableLength
		p.matches = append(p.matches, Match{
			Kind: KindNamed, Start: secret.Start, End: secret.End, rule: namedRule, with: namedRule.label,
			Fingerprint: fingerprint(value, guessable),
		})
	}
}

// isStock knows a stock password also in base64, as Basic authentication and Docker write it, and a label there.
func isStock(value string) bool {
	_, decoded, isBase64 := DecodeBasic("Basic " + value)
	user, password, _ := strings.Cut(decoded, ":")
	return strings.Contains(decoded, "[REDACTED:") || isStockPassword("", value) ||
		isBase64 && password != "" && isStockPassword(user, password)
}

// apartFrom returns the matches that overlap none of the others, which are in order.
func apartFrom(others, matches []Match) []Match {
	return slices.DeleteFunc(matches, func(m Match) bool {
		i, _ := slices.BinarySearchFunc(others, m.Start, func(other Match, start int) int { return other.End - start - 1 })
		return i < len(others) && others[i].Start < m.End
	})
}

// addNamed adds the named secrets that no format has found, since a format says more.
func addNamed(formats, byName []Match) []Match {
	all := slices.Concat(formats, apartFrom(formats, resolve(byName)))
	slices.SortStableFunc(all, func(a, b Match) int { return a.Start - b.Start })
	return all
}
