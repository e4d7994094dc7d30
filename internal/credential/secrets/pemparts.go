package secrets

import (
	"bytes"
	"strings"

	"aa-proxy/internal/base/lazy"
)

var (
	// pemPiece matches a separator, then base64 with its escapes, then any other escape or byte.
	pemPiece = lazy.Regexp(`(?s)(\\+[nrt]|%0[AaDd]|%20|[\s:,-])|((?:[A-Za-z0-9+/=]|\\+/|\\+u00(?:2[bBfF]|3[dD])|%2[BbFf]|%3[Dd])+)|\\+u[0-9a-fA-F]{4}|\\*.`)
	pemTail  = lazy.Regexp(`^(?:\\+[nr]|\s)*-{4,5} ?END`)
)

// appendKeyParts appends a match, cut up if it is a private key with something else between its markers.
func appendKeyParts(matches []Match, m Match, text []byte) []Match {
	key := text[m.Start:m.End]
	if !strings.HasSuffix(m.Kind, "PrivateKey") && m.Kind != "GcpServiceAccount" || !bytes.Contains(key, []byte("----")) {
		return append(matches, m)
	}
	part, hasKey := m, false
	for _, at := range pemPiece().FindAllSubmatchIndex(key, -1) {
		piece, isSeparator, isBase64 := key[at[0]:at[1]], at[2] >= 0, at[4] >= 0
		isLastLine := len(piece)%4 == 0 && pemTail().Match(key[at[1]:min(at[1]+16, len(key))])
		switch {
		case isSeparator:
		case isBase64 && (isLastLine || bytes.ContainsAny(piece, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789=")):
			if !hasKey && at[0] > 0 && part.Start > m.Start {
				part.Start = m.Start + len(bytes.TrimRight(key[:at[0]], "-"))
			}
			part.End, hasKey = m.End-len(bytes.TrimLeft(key[at[1]:], "-")), true
		default:
			if hasKey {
				matches = append(matches, part)
			}
			part.Start, hasKey = m.Start+at[1], false
		}
	}
	if part.End = m.End; hasKey {
		matches = append(matches, part)
	}
	return matches
}
