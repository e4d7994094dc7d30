package secrets

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"regexp"
	"slices"
)

// A Format says what has to stay valid when text is redacted.
type Format uint8

// The formats. Encodings inside any of them are found without being named.
const (
	Text Format = iota
	JSON        // one value or several: matched on decoded strings
	Path        // the path of a URL
	Form        // a query string or a URL-encoded form
)

// Sniff tells JSON from other text by its first bytes.
func Sniff(data []byte) Format {
	const space = " \t\r\n"
	data = bytes.TrimLeft(bytes.TrimPrefix(data, []byte("\xef\xbb\xbf")), space)
	if len(data) < 2 || data[0] != '{' && data[0] != '[' {
		return Text
	}
	next := bytes.TrimLeft(data[1:], space)
	if len(next) > 0 && (next[0] == '"' || data[0] == '[' && bytes.ContainsAny(next[:1], "{[-0123456789")) {
		return JSON
	}
	return Text
}

// A Match is one secret and the edit that removes it. Secrets that lie close
// together in base64 share one edit, and so have the same Start and End.
type Match struct {
	Kind        string
	Fingerprint string
	Start, End  int
	// Encoded says that the secret lies in base64, hex or UTF-16.
	Encoded bool
	// Unsafe says that the edit would damage what holds the secret, such as an image in base64.
	Unsafe bool
	// Whole says that the secret is all of a JSON string, a form's field or a path's segment.
	Whole bool
	// Path is the place in JSON, as in messages[0].content, or the name of a form field.
	// It is text from the input: scrub it before showing it.
	Path string
	// Object is the offset of the JSON object or array that holds the secret.
	Object int

	rule *rule
	// known is set if the match holds a known secret, even where a format gave it its kind.
	known *rule
	url   urlFacts
	with  []byte
}

// Injected reports whether the match holds a key that agents are never to have.
func (m Match) Injected() bool { return m.known != nil && m.known.kind == KindInjected }

// Fixture reports whether the secret is a made-up password in the URL of a local or example service.
func (m Match) Fixture() bool { return m.url.fixture }

// StandIn returns the text that redaction puts in the secret's place: its label, encoded as the secret was.
func (m Match) StandIn() string { return string(m.with) }

// Label returns the text that stands in for a secret.
func Label(kind string) string { return "[REDACTED:" + kind + "]" }

// Apply returns a copy of data with the edits made. It takes any subset of a scan's matches, in order.
func Apply(data []byte, matches []Match) []byte {
	out, done := make([]byte, 0, len(data)), 0
	for _, m := range matches {
		if m.Start >= done {
			out = append(append(out, data[done:m.Start]...), m.with...)
			done = m.End
		}
	}
	return append(out, data[done:]...)
}

const (
	longPrint, shortPrint = 8, 2 // bytes
	guessableLength       = 16
)

var fingerprintShape = regexp.MustCompile(`^(?:[0-9a-f]{4}|[0-9a-f]{16})$`)

// fingerprint names a secret in logs and waivers. A short value such as an SSN could be
// found by trying them all, so it gets a fingerprint that very many values share.
func fingerprint(value []byte, guessable bool) string {
	sum := sha256.Sum256(value)
	if guessable {
		return hex.EncodeToString(sum[:shortPrint])
	}
	return hex.EncodeToString(sum[:longPrint])
}

// resolve orders matches and makes those that overlap into one.
func resolve(matches []Match) []Match {
	slices.SortStableFunc(matches, func(a, b Match) int {
		return cmp.Or(a.Start-b.Start, b.End-a.End, int(a.rule.origin)-int(b.rule.origin))
	})
	out := matches[:0]
	for _, m := range matches {
		if len(out) == 0 || m.Start >= out[len(out)-1].End {
			out = append(out, m)
			continue
		}
		last := &out[len(out)-1]
		switch {
		case !m.Encoded || !last.Encoded:
			*last = merge(*last, m)
		case m.Start == last.Start && m.End == last.End && bytes.Equal(m.with, last.with):
			if m.Fingerprint != last.Fingerprint {
				out = append(out, m)
			}
		case m.End > last.End:
			// Two decodings of the same characters: no one edit suits both.
			last.End, last.Unsafe = m.End, true
		}
	}
	return out
}

// merge covers both matches, under the name of the more specific rule. a starts first.
func merge(a, b Match) Match {
	merged := a
	switch {
	case a.Encoded != b.Encoded:
		// Where a token's own characters decode to something, the token is the secret.
		if a.Encoded && 2*(b.End-b.Start) >= a.End-a.Start {
			merged = b
		}
	case b.rule.origin < a.rule.origin:
		merged = b
	}
	merged.Start, merged.End = a.Start, max(a.End, b.End)
	if merged.known = cmp.Or(a.known, b.known); b.Injected() {
		merged.known = b.known
	}
	merged.url.fixture = a.url.fixture && b.url.fixture
	return merged
}
