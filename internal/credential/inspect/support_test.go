package inspect_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/wire/codec"
)

var (
	token  = secretstest.Make("GitHubPat")
	label  = secrets.Label("GitHubPat")
	shared = inspect.New(inspect.Limits{})
	// strict has the patterns of both the strict and the balanced example policies.
	strict = secrets.Default().With(secrets.Additions{Named: true, Patterns: []string{
		`sk-[A-Za-z0-9]{20,}`, `AKIA[0-9A-Z]{16}`, `\b\d{3}-\d{2}-\d{4}\b`, `\b[A-Za-z0-9._%+-]+@[A-Za-z0-9.-]+\.[A-Za-z]{2,}\b`,
	}})
)

// post makes a request as a server would hand it over. headers are names and values in turn.
func post(url, body string, headers ...string) *http.Request {
	r := httptest.NewRequest(http.MethodPost, url, strings.NewReader(body))
	for i := 0; i < len(headers); i += 2 {
		r.Header.Add(headers[i], headers[i+1])
	}
	return r
}

func destination(r *http.Request) secrets.Destination {
	return secrets.Destination{Host: r.URL.Hostname(), TLS: r.URL.Scheme == "https"}
}

func mustInspect(t testing.TB, r *http.Request) *inspect.Request {
	t.Helper()
	q, err := shared.Request(r, destination(r), strict)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(q.Close)
	return q
}

type received struct {
	*http.Request
	body string
}

// deliver sends the outgoing request to an origin on loopback, and returns what arrived.
func deliver(t *testing.T, q *inspect.Request) received {
	t.Helper()
	arrived := make(chan received, 1)
	origin := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		arrived <- received{r, string(body)}
	}))
	defer origin.Close()
	out := q.Outgoing().Clone(t.Context())
	out.RequestURI, out.URL.Scheme, out.URL.Host = "", "http", origin.Listener.Addr().String()
	response, err := origin.Client().Do(out)
	if err != nil {
		t.Fatal(err)
	}
	response.Body.Close()
	return <-arrived
}

func deliverRedacted(t *testing.T, r *http.Request) received {
	t.Helper()
	q := mustInspect(t, r)
	if err := q.Redact(); err != nil {
		t.Fatal(err)
	}
	return deliver(t, q)
}

func compress(t testing.TB, encoding, text string) string {
	t.Helper()
	var wire bytes.Buffer
	w, err := codec.NewWriter(encoding, &wire)
	if err != nil {
		t.Fatal(err)
	}
	_, _ = io.WriteString(w, text)
	w.Close()
	return wire.String()
}

func decompress(t *testing.T, encoding, wire string) string {
	t.Helper()
	r, err := codec.NewReader(encoding, strings.NewReader(wire))
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	text, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func locations(result inspect.Result) string {
	var all []string
	for _, f := range result.Findings {
		all = append(all, f.Location)
	}
	return strings.Join(all, " ")
}
