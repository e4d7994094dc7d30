package inspect

import (
	"bytes"
	"encoding/json"
	"io"
	"slices"
	"strings"
	"sync"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/llm"
)

// Message inspects one whole message of a WebSocket or an RPC stream. It returns what was
// found and the redacted message, which is data itself if nothing was.
func Message(data []byte, binary bool, to secrets.Destination, scanner *secrets.Scanner) (Result, []byte) {
	var result Result
	e := examiner{scanner: scanner, to: to, result: &result}
	format := sniff(data)
	signed := signedFields{source: io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))}
	toModel := sync.OnceValue(func() bool { return to.Model || llm.LooksLikePrompt(data) })
	isFixed := sync.OnceValue(func() bool { return binary && (format != secrets.JSON || !json.Valid(data)) })
	isFinding := func(m secrets.Match) bool {
		if isOutsidePrompt(m) || m.Named() && (!toModel() || isFixed()) {
			return false
		}
		result.ToModel = toModel()
		at := place{part: "message", name: m.Path, authenticates: signsIn(m.Path)}
		switch {
		case e.passesInMessage(m, data, binary), m.FromPolicy() && binary && secrets.IsMedia(data):
			return false
		case signed.covers(m):
			if m.Generic() {
				return false
			}
			at.fixed = inProviders
		}
		if to.Waives(m) {
			return false
		}
		e.report(m, at)
		return true
	}
	if format == secrets.JSON {
		scanner = scanner.ForModel()
	}
	redacted := redactMessage(data, format, scanner, isFinding)
	if len(result.Findings) == 0 {
		return result, data
	}
	if isFixed() {
		result.Unredactable = inBinaryMessage
	}
	return result, redacted
}

func (e examiner) passesInMessage(m secrets.Match, data []byte, binary bool) bool {
	if e.result.ToModel {
		return e.passesBesidePrompt(m, m.Path)
	}
	at := fieldAt(m.Path)
	if at.SignsIn = signsIn(m.Path); m.Path == "" {
		at.Field = true
		m.Whole = m.Fills(data[:m.Start], data[m.End:]) || binary && m.Start >= 2 && fillsProtobufField(data[m.Start-2:m.Start], m)
	}
	return e.scanner.Passes(m, at, e.to)
}

func redactMessage(data []byte, format secrets.Format, scanner *secrets.Scanner, isFinding func(secrets.Match) bool) []byte {
	if len(data) > scanAtOnce {
		// Memory neither fails to read nor to write. The first pass spares a clean message its copy.
		dirty := false
		_ = scanner.Stream(io.Discard, bytes.NewReader(data), format, func(m secrets.Match) bool {
			dirty = dirty || isFinding(m)
			return false
		})
		if !dirty {
			return data
		}
		out := bytes.NewBuffer(make([]byte, 0, len(data)))
		_ = scanner.Stream(out, bytes.NewReader(data), format, isFinding)
		return out.Bytes()
	}
	found := slices.DeleteFunc(scanner.Scan(data, format), func(m secrets.Match) bool { return !isFinding(m) })
	if len(found) == 0 {
		return data
	}
	return secrets.Apply(data, found)
}

// signsIn reports whether a JSON path is like payload.Authorization. A browser cannot
// set headers on a WebSocket, so many services take their token in a message.
func signsIn(path string) bool {
	const maxDots = 2
	return strings.Count(path, ".") <= maxDots && !strings.Contains(path, "[") &&
		!strings.Contains(path, "arguments.") && secrets.IsAuthHeader(path)
}
