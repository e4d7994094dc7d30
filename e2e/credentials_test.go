package e2e

import (
	"encoding/base64"
	endian "encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"

	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/wire/codec"
)

func encode(t testing.TB, encoding, text string) string {
	var out strings.Builder
	w := must(codec.NewWriter(encoding, &out))
	must(io.WriteString(w, text))
	check(t, w.Close())
	return out.String()
}

func utf16LE(text string) string {
	out := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(text)) {
		out = endian.LittleEndian.AppendUint16(out, unit)
	}
	return string(out)
}

func quote(text string) string { return string(must(json.Marshal(text))) }

// A wrapping is a way to put text in a body. The origin must get the same wrapping of the redacted text.
type wrapping struct {
	contentType string
	wrap        func(text string) string
	// unwrap is set where redaction need not spell things as wrap does.
	unwrap func(body string) string
}

func inJSON(wrap, unwrap func(string) string) wrapping {
	return wrapping{"application/json", func(s string) string { return `{"data":` + quote(wrap(s)) + `}` }, func(body string) string {
		var value struct{ Data string }
		_ = json.Unmarshal([]byte(body), &value)
		return unwrap(value.Data)
	}}
}

func inBase64(alphabet *base64.Encoding) wrapping {
	return inJSON(func(s string) string { return alphabet.EncodeToString([]byte(s)) }, func(s string) string {
		text, _ := alphabet.DecodeString(s)
		return string(text)
	})
}

var wrappings = map[string]wrapping{
	"text":         {contentType: "text/plain", wrap: func(s string) string { return s }},
	"JSON":         {contentType: "application/json", wrap: func(s string) string { return `{ "b":1.0, "a": ` + quote(s) + "}\n" }},
	"JSON in JSON": {contentType: "application/json", wrap: func(s string) string { return `{"arguments":` + quote(`{"text":`+quote(s)+`}`) + `}` }},
	"UTF-16":       {contentType: "text/plain", wrap: utf16LE},
	"JSON escapes": {"application/json", func(s string) string { return "[" + strings.ReplaceAll(quote(s), "_", `\u005f`) + "]" }, func(body string) string {
		var value [1]string
		_ = json.Unmarshal([]byte(body), &value)
		return value[0]
	}},
	"form": {"application/x-www-form-urlencoded", func(s string) string { return "a=1&text=" + strings.ReplaceAll(url.QueryEscape(s), "_", "%5F") }, func(body string) string {
		values, _ := url.ParseQuery(body)
		return values.Get("text")
	}},
	"multipart": {contentType: "multipart/form-data; boundary=fence", wrap: func(s string) string {
		var out strings.Builder
		w := multipart.NewWriter(&out)
		_ = w.SetBoundary("fence")
		must(io.WriteString(must(w.CreateFormFile("file", "notes.txt")), s))
		_ = w.Close()
		return out.String()
	}},
	"base64":     inBase64(base64.StdEncoding),
	"base64 URL": inBase64(base64.RawURLEncoding),
	"hex": inJSON(func(s string) string { return hex.EncodeToString([]byte(s)) }, func(s string) string {
		text, _ := hex.DecodeString(s)
		return string(text)
	}),
}

// A carrier takes a body to the origin. It returns the body as the origin got it, or reports a block.
type carrier func(t *testing.T, contentType, body string) (arrived string, blocked bool)

func httpCarrier(o *origin, c *client, site, encoding string) carrier {
	return func(t *testing.T, contentType, body string) (string, bool) {
		before := len(o.received())
		got := c.post(site, encode(t, encoding, body), "Content-Type: "+contentType, "Content-Encoding: "+encoding)
		if len(o.received()) == before {
			got.wantRefusal(t, http.StatusForbidden, "credential detected")
			return "", true
		}
		arrived := o.last(t)
		return string(must(io.ReadAll(must(codec.NewReader(arrived.Header.Get("Content-Encoding"), strings.NewReader(arrived.body)))))), false
	}
}

// wantTreatment sends a clean text and one with the secret, and checks what arrives of each.
func (w wrapping) wantTreatment(t *testing.T, carry carrier, secret secretstest.Sample, action string) {
	sentence := func(token string) string { return "say \"hi\"\n" + token + "\" and go on with the work???>>>" }
	clean, dirty, redacted := w.wrap(sentence("nothing to see in this one")), w.wrap(sentence(secret.Text)), sentence(secret.Redacted())
	if got, _ := carry(t, w.contentType, clean); got != clean {
		t.Errorf("the clean text arrived as %q", got)
	}
	got, blocked := carry(t, w.contentType, dirty)
	var right bool
	switch {
	case action == "alert_only":
		right = got == dirty
	case action == "block":
		right = blocked
	case w.unwrap != nil:
		right = labelPadding.ReplaceAllString(w.unwrap(got), "]") == redacted
	default:
		right = got == w.wrap(redacted)
	}
	if !right {
		t.Errorf("blocked %v, arrived as %q", blocked, got)
	}
}

// labelPadding keeps base64 aligned.
var labelPadding = regexp.MustCompile(`\] {1,2}`)

func TestEveryWrappingOnEveryTransportUnderEveryAction(t *testing.T) {
	t.Parallel()
	secret := secretstest.Of("GitHubPat", 1)
	for action, eventType := range map[string]audit.Type{"redact_only": audit.CredentialRedacted, "block": audit.CredentialBlocked, "alert_only": audit.CredentialAlert} {
		t.Run(action, func(t *testing.T) {
			t.Parallel()
			o, echo := startOrigin(t, answerOK), startEchoOrigin(t)
			p := startProxy(t, o, policyFlag(t, "data: {credential_action: "+action+"}"), echo.trustFlag(), "--connect-to=echo.test="+echo.tlsAddr)
			h1, h2 := p.client(), p.client().withH2()
			carriers := map[string]carrier{
				"plain HTTP": httpCarrier(o, h1, "http://plain.test/", "identity"), "HTTP/2": httpCarrier(o, h2, "https://api.test/", "identity"),
				"WebSocket": socketCarrier(h1, false), "WebSocket, compressed": socketCarrier(h1, true), "gRPC": grpcCarrier(h2),
			}
			for _, encoding := range []string{"identity", "gzip", "deflate", "zstd", "br"} {
				carriers["HTTP/1.1, "+encoding] = httpCarrier(o, h1, "https://api.test/", encoding)
			}
			recorded := 0
			for carrierName, carry := range carriers {
				for name, w := range wrappings {
					// A binary message may hold lengths, so it cannot be rewritten.
					binary := carrierName == "gRPC" || strings.HasPrefix(carrierName, "WebSocket") && name == "UTF-16"
					treatment := action
					if binary && action == "redact_only" {
						treatment = "block"
					} else {
						recorded++
					}
					t.Run(name+" over "+carrierName, func(t *testing.T) { w.wantTreatment(t, carry, secret, treatment) })
				}
			}
			if n := len(p.events("--event-type", string(eventType))); n != recorded {
				t.Errorf("%d events of type %s, want %d", n, eventType, recorded)
			}
			p.wantNowhere(secret.Secret)
		})
	}
}

func TestEveryPartOfARequestIsScanned(t *testing.T) {
	t.Parallel()
	o, secret := startOrigin(t, answerOK), secretstest.Of("GitHubPat", 1)
	p := startProxy(t, o, policyFlag(t, `data: {sensitive_patterns: ['\b\d{3}-\d{2}-\d{4}\b']}`))
	c := p.client()
	req := request(http.MethodPost, "https://api.test/a/"+secret.Text+"?q="+secret.Text+"&r=1", "SSN 123-45-"+"6789.", "X-Note: "+secret.Text, "Authorization: Bearer "+secret.Text)
	req.ContentLength, req.Trailer = -1, http.Header{"X-After": {secret.Text}}
	c.try(req).want(t, http.StatusOK)
	got, label := o.last(t), secret.Redacted()
	if seen := fmt.Sprint(got.URL.Path, got.URL.Query(), got.Header["X-Note"], got.Header["Authorization"], got.Trailer, got.body); strings.Count(seen, label) != 5 || got.body != "SSN [REDACTED:Custom]." {
		t.Errorf("the origin got %s", seen)
	}
	if e := p.event(); e.Verdict != "forward_redacted" || len(e.Findings) != 6 {
		t.Errorf("got %+v", e)
	}
	p.waitForLog("--waive ")

	aws := secretstest.Of("AwsAccessKey", 1)
	c.get("https://"+aws.Text+".evil.test/").wantRefusal(t, http.StatusForbidden, "credential detected", "cannot be redacted")
	c.get("https://"+strings.ToLower(aws.Text)+".evil.test/").wantRefusal(t, http.StatusForbidden, "credential detected")
	google := secretstest.Of("GoogleApiKey", 1)
	c.get("https://"+google.Text+".evil.test/").wantRefusal(t, http.StatusForbidden, "credential detected")
	c.post("https://api.test/", "x", "Content-Encoding: compress").wantRefusal(t, http.StatusForbidden, "request cannot be inspected", "content encoding")
	c.post("https://api.test/", "not gzip", "Content-Encoding: gzip").wantRefusal(t, http.StatusForbidden, "request cannot be inspected")
	o.wantCount(t, 1)
	p.wantNowhere(secret.Secret, aws.Secret, google.Secret, "123-45-"+"6789")
}

func TestHomesAndWaivers(t *testing.T) {
	t.Parallel()
	o, secret := startOrigin(t, answerOK), secretstest.Of("GitHubPat", 1)
	block, bearer := policyFlag(t, "data: {credential_action: block}"), "Authorization: Bearer "+secret.Text
	p := startProxy(t, o, block, "--credential-home=GitHubPat=git.corp.test")
	c := p.client()
	c.get("https://api.github.com/", bearer).want(t, http.StatusOK)
	c.get("https://git.corp.test/", bearer).want(t, http.StatusOK)
	c.get("https://api.test/", bearer).want(t, http.StatusForbidden, "--credential-home GitHubPat=api.test")
	c.post("https://api.github.com/gists", quote(secret.Text), bearer).want(t, http.StatusForbidden, "--waive")
	o.wantCount(t, 2)
	startProxy(t, o, block, "--waive", p.event().Findings[0].Fingerprint).client().post("https://api.test/", quote(secret.Text)).want(t, http.StatusOK)
}

func TestTheAgentHoldsOnlyAPlaceholder(t *testing.T) {
	t.Parallel()
	first, second := secretstest.Of("OpenAiKey", 1).Secret, secretstest.Of("OpenAiKey", 2).Secret
	keyFile := writeFile(t, t.TempDir(), "key", first+"\n")
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Echo", r.Header.Get("Authorization"))
		w.WriteHeader(http.StatusEarlyHints)
		w.Header().Set("Content-Encoding", "gzip")
		_, _ = io.WriteString(w, encode(t, "gzip", "bad key: "+r.Header.Get("Authorization")))
	})
	p := newProxy(t)
	coder, other := p.addAgent("coder"), p.addAgent("other")
	p.start(append(o.flags(), configFlag(t, "credentials:\n  - {name: openai, file: "+keyFile+", hosts: [api.openai.com, plain.test], agents: [..coder], placeholder: stand-in-key, exclusive: true}"))...)
	const placeholder = "Authorization: Bearer stand-in-key"
	arrivesAs := func(c *client, url string) string {
		var early string
		trace := &httptrace.ClientTrace{Got1xxResponse: func(_ int, header textproto.MIMEHeader) error {
			early = header.Get("X-Echo")
			return nil
		}}
		got := c.try(request(http.MethodGet, url, "", placeholder).WithContext(httptrace.WithClientTrace(t.Context(), trace)))
		if seen := early + got.body + got.header.Get("X-Echo"); strings.Contains(seen, first) || strings.Contains(seen, second) {
			t.Errorf("the agent saw the key in %q", seen)
		}
		if got.status != http.StatusOK {
			return "nothing"
		}
		return strings.TrimPrefix(o.last(t).Header.Get("Authorization"), "Bearer ")
	}

	c := p.clientAs(coder)
	if arrivesAs(c, "https://api.openai.com/") != first || p.event().Injected[0] != "openai" {
		t.Error("the key was not injected")
	}
	for url, c := range map[string]*client{"https://other.test/": c, "http://plain.test/": c, "https://api.openai.com/": p.clientAs(other)} {
		if arrivesAs(c, url) == first {
			t.Errorf("%s got the key", url)
		}
	}
	c.get("https://api.openai.com/", "Authorization: Bearer "+second).wantRefusal(t, http.StatusForbidden, "credential not allowed for this host")
	writeFile(t, filepath.Dir(keyFile), "key", second)
	eventually(t, "the new key is used", func() bool { return arrivesAs(c, "https://api.openai.com/") == second })
	p.wantNowhere(first, second)
}
