package inspect

import (
	"bytes"
	"encoding/binary"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"aa-proxy/internal/credential/secrets"
)

// This file says what kind of place a field of a body or a message is. Package secrets says what may pass there.

var (
	// notAField is a tool's argument, which a model wrote, or a file of a gist.
	notAField = regexp.MustCompile(`(?:^|\.)params\.arguments\b|^files\..*\.content$`)
	fileName  = regexp.MustCompile(`\.[A-Za-z]\w{0,7}$`)
	// forModel is where a model's request holds what the model reads. Beside that are settings, and keys for the provider to use.
	forModel = regexp.MustCompile(`^(?:(?:request|response|session|params|generateContentRequest|requests\[\d+\]\.params)\.)?` +
		`(?:messages?|inputs?|inputText|prompt|suffix|contents|system|system_?[iI]nstruction|instructions|texts|documents|query|` +
		`chat_history|instances|item|clientContent|toolResponse)(?:$|[.\[])`)
	// forProvider is, inside those, an address that the provider fetches, or a tool that it signs in to.
	forProvider = regexp.MustCompile(`(?i:ur[il])$|\.tools\[`)
	// inToolData is a tool's arguments or result as an object. Elsewhere, a field that is all one random value is an id or a signature.
	inToolData = regexp.MustCompile(`\]\.(?:\w+\.)*(?:input|args|arguments|response|result|output|json)[.\[]`)
	// forToolServer is where a model's request holds the token with which the provider signs in to an MCP server.
	forToolServer = regexp.MustCompile(`^(?:mcp_servers|tools)\[\d+\]\.(?:authorization(?:_token)?|headers\.[\w-]+)$`)
)

// fieldAt returns the place of a JSON path or a form's field.
func fieldAt(path string) secrets.Place {
	if path == "" || notAField.MatchString(path) {
		return secrets.Place{}
	}
	return secrets.Place{Field: true, Named: secrets.IsCredentialField(path)}
}

// passesBesidePrompt reports whether a secret in a model's request is one that the provider uses, and the model never reads.
func (e examiner) passesBesidePrompt(m secrets.Match, path string) bool {
	return m.Whole && (secrets.IsKeyField(path) && e.scanner.NamedHome(m, e.to) ||
		forToolServer.MatchString(path) && e.scanner.Passes(m, fieldAt(path), e.to))
}

// isOutsidePrompt reports whether a secret that is known only by its name is in nothing that a model reads as text.
func isOutsidePrompt(m secrets.Match) bool {
	return m.Named() && (m.Unsafe || !forModel.MatchString(m.Path) || forProvider.MatchString(m.Path) ||
		m.Whole && !inToolData.MatchString(m.Path))
}

// socketIO is the packet type, namespace and id that Socket.IO puts before its JSON.
var socketIO = regexp.MustCompile(`^4\d(?:/[\w/.-]*,)?\d*(?:\{"|\[")`)

func sniff(head []byte) secrets.Format {
	if len(head) > 0 && head[0] == '4' && socketIO.Match(head[:min(len(head), 256)]) {
		return secrets.JSON
	}
	return secrets.Sniff(head)
}

// fillsProtobufField reports whether a match is as long as the two bytes before it say. The next field's tag may look like more of it.
func fillsProtobufField(before []byte, m secrets.Match) bool {
	const overrun = 2
	length, n := binary.Uvarint(before)
	if n == 1 && len(before) == 2 { // that was the tag, and the length has one byte
		length = uint64(before[1])
	}
	return !m.Encoded && n > 0 && slices.Contains([]uint64{0, 1, overrun}, uint64(m.End-m.Start)-length)
}

var tokenEndpoints = []string{"/token", "/access_token", "/accessToken", "/revoke", "/introspect", "/tokeninfo", "/oauth.v2.access"}

// isTokenRequest reports whether the request trades credentials with an OAuth server or with AWS STS.
func (q *Request) isTokenRequest(head []byte) bool {
	const maxTokenRequest = 64 << 10
	if q.Size() > maxTokenRequest {
		return false
	}
	path := strings.TrimSuffix(q.in.URL.Path, "/")
	return slices.ContainsFunc(tokenEndpoints, func(end string) bool { return strings.HasSuffix(path, end) }) ||
		bytes.Contains(head, []byte("grant_type=")) && secrets.Sniff(head) != secrets.JSON ||
		bytes.Contains(head, []byte(`"grant_type"`)) || bytes.Contains(head, []byte("Action=AssumeRoleWithWebIdentity"))
}

// isUpload reports whether the body is a file on its way to storage, whose fields sign nobody in.
func (q *Request) isUpload() bool {
	r, query := q.in, q.in.URL.RawQuery
	toS3 := r.Header["X-Amz-Content-Sha256"] != nil || strings.Contains(query, "Signature=")
	return r.Method == http.MethodPut && (toS3 || fileName.MatchString(r.URL.Path)) || strings.HasPrefix(q.to.Host, "uploads.") ||
		r.Header["X-Ms-Blob-Type"] != nil || r.Header["Content-Disposition"] != nil || strings.Contains(query, "uploadType=")
}

// placeIn returns where a match in a section stands, and the match with Whole set for what is no JSON or form.
func (s section) placeIn(m secrets.Match, oauth bool) (secrets.Match, secrets.Place) {
	const margin = 8
	switch before := min(int64(m.Start), margin); {
	case s.isFile:
		return m, secrets.Place{}
	case m.Path != "":
		at := fieldAt(m.Path)
		at.SignsIn = oauth && s.name == "" && secrets.IsOAuthField(m.Path)
		return m, at
	case s.name != "" || strings.HasSuffix(s.mediaType, "jwt"):
		m.Whole = m.Fills(s.sample(int64(m.Start)-before, before), s.sample(int64(m.End), margin))
		return m, secrets.Place{Field: true, Named: secrets.IsCredentialField(s.name), SignsIn: oauth && secrets.IsOAuthField(s.name)}
	case strings.Contains(s.mediaType, "proto") && before >= 2:
		m.Whole = fillsProtobufField(s.sample(int64(m.Start)-2, 2), m)
		return m, secrets.Place{Field: true}
	}
	return m, secrets.Place{}
}

// passesInBody reports whether a match may stay. Until the body is known to be a prompt, it is taken for none.
func (q *Request) passesInBody(m secrets.Match, s section, oauth bool) (passes, authenticates bool) {
	if q.ToModel {
		passes = q.passesBesidePrompt(m, m.Path)
		q.KeyInBody = q.KeyInBody || passes && secrets.IsKeyField(m.Path)
		return passes, false
	}
	m, at := s.placeIn(m, oauth)
	signs := s.name != "" && s.size <= peekLen && !s.isFile && q.signs(m, s.name)
	passes = signs || q.scanner.Passes(m, at, q.to)
	q.allowedInBody = q.allowedInBody || passes
	q.KeyInBody = q.KeyInBody || signs || passes && (at.SignsIn || at.Named)
	return passes, at.SignsIn || at.Named && m.Whole
}
