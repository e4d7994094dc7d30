package secrets

import (
	"bytes"
	"slices"

	"aa-proxy/internal/base/lazy"
)

// A pair is an id's pattern, and the format of the secret that goes with it.
type pair struct {
	id string
	format
}

const pairReach = 400 // bytes between the two

var (
	// Hashes look like a secret in hex, so that needs to follow its id at once, or a word such as these.
	secretWord = lazy.Regexp(`(?i:token|secret|pass\w*)\W{1,16}$`)
	// inLongerValue are the bytes that make a value a part of a token, a URL or padded base64.
	inLongerValue = tokenBytes.or(setOf("%"))
)

func (p pair) compile() *rule {
	r := p.newRule(p.id)
	r.alphabet, r.longest, r.distinct = anyByte, 2*pairReach, true
	id := lazy.Regexp(wordStart + `(` + p.id + `)\b`)
	secret := lazy.Regexp(`^` + p.pattern + `$`)
	r.find = func(text []byte) (hits []hit) {
		for _, groups := range id().FindAllSubmatchIndex(text, -1) {
			at := span{groups[2], groups[3]}
			if isExample(text[at.lo:at.hi], id().Match) || namesSignerAt(text, at) {
				continue
			}
			for _, value := range valuesNear(text, at) {
				if secret().Match(text[value.lo:value.hi]) && p.goesWith(text, at, value) {
					hits = append(hits, hit{whole: value, secret: value})
				}
			}
		}
		return hits
	}
	return r
}

// namesSignerAt reports whether an id is in a signed URL or header, which never holds the secret.
func namesSignerAt(text []byte, id span) bool {
	before := bytes.ToLower(text[max(id.lo-len("credential="), 0):id.lo])
	return bytes.Equal(before, []byte("credential=")) || signatureParameter().Match(text[id.hi:min(id.hi+pairReach, len(text))])
}

// valuesNear returns the whole runs of token bytes around an id.
func valuesNear(text []byte, id span) (values []span) {
	for at := max(id.lo-pairReach, 0); at < min(id.hi+pairReach, len(text)); at++ {
		run := inLongerValue.widen(text, span{at, at}, pairReach)
		if at = max(at, run.hi); run.hi-run.lo >= minRun && run != id && !bytes.HasPrefix(text[run.hi:], []byte("=")) {
			values = append(values, run)
		}
	}
	return values
}

func (p pair) goesWith(text []byte, id, value span) bool {
	if !p.accepts(text, value) || isExample(text[value.lo:value.hi], func([]byte) bool { return false }) {
		return false
	}
	return p.traits&random != 0 || value.lo > id.hi && !slices.ContainsFunc(text[id.hi:value.lo], letters.has) ||
		secretWord().Match(text[max(value.lo-nameReach, 0):value.lo])
}
