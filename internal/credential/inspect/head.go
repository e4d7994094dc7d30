package inspect

import (
	"encoding/base64"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"aa-proxy/internal/credential/secrets"
)

// headEdits are the redacted forms of the parts of a request's head that hold findings.
type headEdits struct {
	path, query     string
	header, trailer http.Header
}

func (q *Request) inspectHead() {
	q.examineHost(q.in.Host)
	for _, m := range slices.DeleteFunc(q.scanner.ScanString(q.in.Method, secrets.Text), q.to.Waives) {
		q.report(m, place{part: "method", fixed: inName})
	}
	q.inspectPath()
	q.inspectQuery()
	q.head.header = q.inspectFields("header", q.in.Header, q.fixedIfSigned())
}

func (q *Request) inspectTrailers() {
	q.head.trailer = q.inspectFields("trailer", q.in.Trailer, q.fixedIfSigned())
}

func (q *Request) fixedIfSigned() string {
	if q.signed {
		return inSigned
	}
	return ""
}

func (q *Request) inspectPath() {
	path := q.in.URL.EscapedPath()
	var found []secrets.Match
	for _, m := range q.scanner.ScanString(path, secrets.Path) {
		if !q.passes(m, secrets.Place{Field: true, Segment: true}) {
			found = append(found, m)
			q.report(m, place{part: "path", authenticates: m.AuthenticatesInPath(), fixed: q.fixedIfSigned()})
		}
	}
	if found != nil {
		q.head.path = string(secrets.Apply([]byte(path), found))
	}
}

func (q *Request) inspectQuery() {
	query := q.in.URL.RawQuery
	var found []secrets.Match
	for _, m := range q.scanner.ScanString(query, secrets.Form) {
		authenticates := secrets.IsAuthParameter(m.Path)
		at := secrets.Place{SignsIn: authenticates, Field: true, Named: secrets.IsCredentialField(m.Path), Parameter: true}
		if q.signed && q.signs(m, m.Path) || q.passes(m, at) {
			continue
		}
		found = append(found, m)
		q.report(m, place{part: "query", name: m.Path, authenticates: authenticates, fixed: q.fixedIfSigned()})
	}
	if found != nil {
		q.head.query = string(secrets.Apply([]byte(query), found))
	}
}

// signs reports whether a match identifies the signer of a URL or an upload form. The signer is
// usually a download service and not the agent, so any host is allowed.
func (q *Request) signs(m secrets.Match, field string) bool {
	return secrets.IsSignatureParameter(field) && m.NamesSigner() && q.to.Private()
}

// inspectFields returns the redacted values of the fields that hold findings.
func (e examiner) inspectFields(part string, fields http.Header, fixed string) (edits http.Header) {
	first := len(e.result.Findings)
	for name, values := range fields {
		for _, m := range slices.DeleteFunc(e.scanName(name), e.to.Waives) {
			e.report(m, place{part: part, name: name, fixed: inName})
		}
		at := place{part: part, name: name, authenticates: part == "header" && secrets.IsAuthHeader(name), fixed: fixed}
		for i, value := range values {
			redacted, found := e.inspectField(at, value)
			if !found {
				continue
			}
			if edits == nil {
				edits = http.Header{}
			}
			if edits[name] == nil {
				edits[name] = slices.Clone(values)
			}
			edits[name][i] = redacted
		}
	}
	slices.SortStableFunc(e.result.Findings[first:], func(a, b Finding) int { return strings.Compare(a.Location, b.Location) })
	return edits
}

func (e examiner) inspectField(at place, value string) (string, bool) {
	if decoded, ok := decodeMirror(value); ok {
		redacted, found := e.inspectValue(at, "", decoded)
		return encodeMirror(redacted), found
	}
	if scheme, decoded, ok := secrets.DecodeBasic(value); ok {
		user, password, hasPassword := strings.Cut(decoded, ":")
		user, inUser := e.inspectValue(at, "", user)
		password, inPassword := e.inspectValue(at, "", password)
		if !inUser && !inPassword {
			return "", false
		}
		if hasPassword {
			user += ":" + password
		}
		return scheme + base64.StdEncoding.EncodeToString([]byte(user)), true
	}
	context := ""
	if at.authenticates && at.name != "Authorization" {
		context = at.name + ": " // some kinds are known only by the name beside them
	}
	return e.inspectValue(at, context, value)
}

func (e examiner) inspectValue(at place, context, value string) (redacted string, found bool) {
	text := context + value
	var matches []secrets.Match
	switch {
	case at.authenticates:
		matches = e.scanner.Strays(text, e.to)
	case strings.HasPrefix(text, `{"`):
		matches = e.scanner.ScanString(text, secrets.JSON)
	default:
		matches = e.scanner.ScanString(text, secrets.Text)
	}
	if len(matches) > 0 {
		matches = slices.DeleteFunc(matches, func(m secrets.Match) bool { return e.passesInHeader(m, at.name, text) })
	}
	if len(matches) == 0 {
		return value, false
	}
	for i, m := range matches {
		e.report(m, at)
		matches[i].Start, matches[i].End = max(m.Start-len(context), 0), max(m.End-len(context), 0)
	}
	return string(secrets.Apply([]byte(value), matches)), true
}

func (e examiner) passesInHeader(m secrets.Match, name, value string) bool {
	switch {
	case isMirror(name): // it must agree with the argument that it repeats
		return e.passes(m, secrets.Place{})
	case m.Path != "":
		return e.passes(m, fieldAt(m.Path))
	}
	m.Whole = m.Fills([]byte(value[:m.Start]), []byte(value[m.End:]))
	return e.passes(m, secrets.Place{Field: true, Named: secrets.IsCredentialField(name)})
}

func (h headEdits) apply(out *http.Request) {
	if h.path != "" || h.query != "" {
		u := *out.URL
		if h.path != "" {
			u.Path, _ = url.PathUnescape(h.path) // redaction splits no escape
			u.RawPath = h.path
		}
		if h.query != "" {
			u.RawQuery = h.query
		}
		out.URL = &u
	}
	maps.Copy(out.Header, h.header)
	maps.Copy(out.Trailer, h.trailer)
}

var signatureSchemes = []string{"AWS4-", "AWS ", "GOOG4-", "SharedKey", "Signature ", "OSS", "TC3-", "ACS3-", "HMAC-SHA256 "}

// isSigned reports whether a change to the request would break a signature over it.
func isSigned(r *http.Request) bool {
	if values := r.Header["Authorization"]; len(values) > 0 {
		starts := func(scheme string) bool { return strings.HasPrefix(values[0], scheme) }
		if slices.ContainsFunc(signatureSchemes, starts) || starts("OAuth ") && strings.Contains(values[0], "oauth_signature=") {
			return true
		}
	}
	for _, name := range [...]string{"Signature", "X-Hub-Signature-256", "Stripe-Signature", "X-Slack-Signature", "Webhook-Signature"} {
		if r.Header[name] != nil {
			return true
		}
	}
	for field := range strings.SplitSeq(r.URL.RawQuery, "&") {
		if name, _, _ := strings.Cut(field, "="); name == "sig" || strings.HasSuffix(name, "Signature") || strings.HasSuffix(name, "signature") {
			return true
		}
	}
	return false
}
