package inject_test

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"aa-proxy/internal/credential/inject"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
)

const placeholder = "aa-proxy-llm-placeholder"

var realKey = "k/" + secretstest.Blob(24, 0)

func getenv(name string) string { return map[string]string{"LLM_KEY": realKey}[name] }

func injector(t testing.TB, change func(*inject.Binding)) *inject.Injector {
	t.Helper()
	b := inject.Binding{Name: "llm", Env: "LLM_KEY", Hosts: []string{"api.example.com"}, Agents: []string{"acme.*"}}
	if change != nil {
		change(&b)
	}
	in, err := inject.New([]inject.Binding{b}, getenv)
	if err != nil {
		t.Fatal(err)
	}
	return in
}

func swap(in *inject.Injector, agent, url string, headers ...string) (*http.Request, error) {
	r := httptest.NewRequest(http.MethodGet, url, nil)
	for i := 0; i < len(headers); i += 2 {
		r.Header.Add(headers[i], headers[i+1])
	}
	_, err := in.Swap(r, inject.Call{To: secrets.Destination{Host: r.URL.Hostname(), TLS: r.URL.Scheme == "https"}, Agent: agent})
	return r, err
}

func basic(text string) string { return "Basic " + base64.StdEncoding.EncodeToString([]byte(text)) }

func TestSwapsOnlyWhereTheKeyAuthenticates(t *testing.T) {
	in := injector(t, nil)
	r, err := swap(in, "acme.web.bot", "https://api.example.com/?q="+placeholder+"&key="+placeholder,
		"Authorization", basic("me:"+placeholder), "X-Api-Key", placeholder, "X-Note", placeholder)
	got := []string{r.URL.Query().Get("key"), r.Header.Get("Authorization"), r.Header.Get("X-Api-Key"), r.URL.Query().Get("q"), r.Header.Get("X-Note")}
	if want := []string{realKey, basic("me:" + realKey), realKey, placeholder, placeholder}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
	for _, c := range [][2]string{{"acme.web.bot", "http://api.example.com/"}, {"acme.web.bot", "https://example.com/"}, {"other.web.bot", "https://api.example.com/"}} {
		if r, _ := swap(in, c[0], c[1], "X-Api-Key", placeholder); r.Header.Get("X-Api-Key") != placeholder {
			t.Errorf("%v got the key", c)
		}
	}
}

func TestExclusive(t *testing.T) {
	in := injector(t, func(b *inject.Binding) { b.Exclusive = true })
	for _, c := range []struct {
		query   string
		headers []string
		want    error
	}{
		{"", nil, nil},
		{"pageToken=abc&key=" + placeholder, []string{"Authorization", "Bearer " + placeholder, "Cookie", "a=b", "Idempotency-Key", "1"}, nil},
		{"", []string{"Authorization", basic("git:" + placeholder), "Sec-WebSocket-Protocol", "realtime, insecure-api-key." + placeholder}, nil},
		{"", []string{"Authorization", "Bearer stranger"}, inject.ErrOtherKey},
		{"", []string{"Authorization", "Bearer stranger " + placeholder}, inject.ErrOtherKey},
		{"", []string{"Authorization", "Bearer " + placeholder, "X-Api-Key", "stranger"}, inject.ErrOtherKey},
		{"", []string{"Authorization", basic(secretstest.Make("GitHubPat") + ":" + placeholder)}, inject.ErrOtherKey},
		{"", []string{"Sec-WebSocket-Protocol", "realtime, insecure-api-key.stranger"}, inject.ErrOtherKey},
		{"%6bey=stranger", []string{"X-Api-Key", placeholder}, inject.ErrOtherKey},
	} {
		r, err := swap(in, "acme.web.bot", "https://api.example.com/?"+c.query, c.headers...)
		if !errors.Is(err, c.want) || r.Header.Get("Cookie") != "" {
			t.Errorf("%q %q: got %v", c.query, c.headers, err)
		}
	}
}

func TestKeyFileIsReadAgain(t *testing.T) {
	file := filepath.Join(t.TempDir(), "key")
	write := func(text string) {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("first-key-1\r\n")
	in := injector(t, func(b *inject.Binding) { b.File = file })
	in.Scanner(secrets.Default())
	write("other-key-2\n")
	if r, err := swap(in, "acme..a", "https://api.example.com/", "X-Api-Key", placeholder); err != nil || r.Header.Get("X-Api-Key") != "other-key-2" {
		t.Errorf("got %v, %v", r.Header, err)
	}
	if got := in.Scanner(secrets.Default()).Scrub("first-key-1 other-key-2"); got != "[REDACTED:InjectedKey] [REDACTED:InjectedKey]" {
		t.Errorf("the scanner left %q", got)
	}
	write("")
	if _, err := swap(in, "acme..a", "https://api.example.com/", "X-Api-Key", placeholder); !errors.Is(err, inject.ErrUnavailable) {
		t.Errorf("an empty file gave %v", err)
	}
}

func TestBadBindings(t *testing.T) {
	hosts := []string{"a.example.com"}
	for want, b := range map[string]inject.Binding{
		"name must":            {Env: "LLM_KEY", Hosts: hosts},
		"env, file or command": {Name: "a", Hosts: hosts},
		"holds no key":         {Name: "a", Env: "UNSET", Hosts: hosts},
		"no-such-file":         {Name: "a", File: "no-such-file", Hosts: hosts},
		"hosts must":           {Name: "a", Env: "LLM_KEY"},
		"server of its":        {Name: "a", Env: "LLM_KEY", Hosts: []string{"*"}},
		"is a URL":             {Name: "a", Env: "LLM_KEY", Hosts: []string{"https://a.example.com/"}},
		"placeholder mu":       {Name: "a", Env: "LLM_KEY", Hosts: hosts, Placeholder: "x"},
	} {
		if _, err := inject.New([]inject.Binding{b}, getenv); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestEnviron(t *testing.T) {
	environ := []string{"HOME=/home/a", "LLM_KEY=" + realKey, "COPY=Bearer " + realKey}
	for agent, want := range map[string]string{"acme..a": "[HOME=/home/a LLM_KEY=" + placeholder + "]", "other..a": "[HOME=/home/a]"} {
		if got := fmt.Sprint(injector(t, nil).Environ(environ, agent)); got != want {
			t.Errorf("%s got %s", agent, got)
		}
	}
}

func filtered(t testing.TB, body io.Reader, header http.Header) *http.Response {
	t.Helper()
	response := &http.Response{Header: header, Body: io.NopCloser(body), Trailer: http.Header{"X-Seen": {realKey}}}
	if err := injector(t, nil).Echo("api.example.com").Response(response); err != nil {
		t.Fatal(err)
	}
	return response
}

func TestEchoIsTakenOut(t *testing.T) {
	var wire bytes.Buffer
	w := gzip.NewWriter(&wire)
	fmt.Fprintf(w, "bad key %s\n%s", realKey, basic("me:" + realKey)[len("Basic "):])
	w.Close()
	response := filtered(t, &wire, http.Header{"Content-Encoding": {"gzip"}, "X-Seen": {realKey}})
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	text, encoded, _ := strings.Cut(string(body), "\n")
	decoded, err := base64.StdEncoding.DecodeString(encoded)
	all := fmt.Sprint(text, string(decoded), response.Header, response.Trailer)
	if err != nil || strings.Contains(all, realKey[:8]) || !strings.HasPrefix(text, "bad key [REDACTED:InjectedKey]") {
		t.Errorf("got %q, %v", all, err)
	}
}

func TestEchoHoldsBackOnlyWhatCouldStartAKey(t *testing.T) {
	response := filtered(t, io.MultiReader(strings.NewReader("data: 1\n\n"+realKey[:5]), iotest.ErrReader(io.ErrUnexpectedEOF)), nil)
	defer response.Body.Close()
	if got, err := io.ReadAll(response.Body); string(got) != "data: 1\n\n" || !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("got %q, %v", got, err)
	}
}

func FuzzEchoIgnoresReadBoundaries(f *testing.F) {
	f.Add("k/k/", "k")
	f.Fuzz(func(t *testing.T, before, after string) {
		want := []byte(before + realKey + after)
		response := filtered(t, iotest.OneByteReader(bytes.NewReader(bytes.Clone(want))), nil)
		defer response.Body.Close()
		injector(t, nil).Echo("api.example.com").Mask(want)
		if got, _ := io.ReadAll(response.Body); !bytes.Equal(got, want) || bytes.Contains(got, []byte(realKey)) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}
