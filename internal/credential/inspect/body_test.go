package inspect_test

import (
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
)

func thinking(text, signature string) string {
	return `{"messages":[{"role":"assistant","content":[{"type":"thinking","thinking":"` + text + `","signature":"` + signature + `"}]}]}`
}

func TestEachEncodingIsRedactedAndACleanBodyUntouched(t *testing.T) {
	for encoding, large := range map[string]int{"identity": 5 << 20, "gzip": 2 << 20, "deflate": 1e5, "zstd": 1e5, "br": 1e5, "gzip, zstd": 1e5} {
		for _, filler := range []int{0, large} {
			body := `{"a": [1.0, "` + strings.Repeat("some text ", filler/10) + `\n` + token + `\""] }`
			got := deliverRedacted(t, post("https://example.com/", compress(t, encoding, body), "Content-Encoding", encoding))
			clean := strings.Replace(body, token, label, 1)
			if decompress(t, encoding, got.body) != clean || got.ContentLength != int64(len(got.body)) {
				t.Errorf("%s, %d bytes: not redacted as it should be", encoding, filler)
			}
			if got := deliverRedacted(t, post("https://example.com/", got.body, "Content-Encoding", encoding)); decompress(t, encoding, got.body) != clean {
				t.Errorf("%s, %d bytes: a clean body changed", encoding, filler)
			}
		}
	}
}

func TestFormStaysAForm(t *testing.T) {
	key := secretstest.Make("RsaPrivateKey")
	body := url.Values{"a": {"1 & 2"}, "key": {key}, "note": {"mail alice@example.com, " + token}}.Encode()
	got, err := url.ParseQuery(deliverRedacted(t, post("https://example.com/", body, "Content-Type", "application/x-www-form-urlencoded")).body)
	if want := "map[a:[1 & 2] key:[[REDACTED:RsaPrivateKey]] note:[mail [REDACTED:Custom], " + label + "]]"; err != nil || fmt.Sprint(got) != want {
		t.Errorf("got %v, %v", got, err)
	}
}

func multipartBody(parts ...string) (body, contentType string) {
	var out bytes.Buffer
	w := multipart.NewWriter(&out)
	for i := 0; i < len(parts); i += 2 {
		part, _ := w.CreateFormFile(parts[i], "file")
		_, _ = io.WriteString(part, parts[i+1])
	}
	w.Close()
	return out.String(), w.FormDataContentType()
}

func TestMultipart(t *testing.T) {
	for _, size := range []int{100, 5 << 20} {
		image := "\x89PNG\r\n\x1a\n by someone@example.com " + string(secretstest.Noise(size, 0))
		body, contentType := multipartBody("image", image, "empty", "", "config", `{"k":"x\n`+token+`"}`, "notes", token)
		q := mustInspect(t, post("https://example.com/", body, "Content-Type", contentType))
		if err := q.Redact(); err != nil || locations(q.Result) != "body:config body:notes" {
			t.Fatal(q.Result, err)
		}
		if deliver(t, q).body != strings.ReplaceAll(body, token, label) {
			t.Error("more than the secrets changed")
		}
		body, contentType = multipartBody("image", image+" "+token)
		if q := mustInspect(t, post("https://example.com/", body, "Content-Type", contentType)); q.Unredactable == "" {
			t.Error("a binary part would be rewritten")
		}
	}
}

func FuzzMultipartKeepsEveryOtherByte(f *testing.F) {
	f.Add("--b\r\nContent-Type: text/plain\r\n\r\n", "\r\n--b--\r\n")
	f.Add("preamble\r\n--b\r\n\r\n\r\n--b\r\n--b", "\r\n--")
	f.Fuzz(func(t *testing.T, before, after string) {
		body := before + "\n" + token + " " + after
		q := mustInspect(t, post("https://example.com/", body, "Content-Type", "multipart/mixed; boundary=b"))
		got, err := q.RedactedBody()
		if err != nil || len(q.Findings) == 0 || bytes.Contains(got, []byte(token)) {
			t.Fatalf("%q, %v", got, err)
		}
		if bytes.Count(got, []byte("REDACTED")) == 1 && len(q.Findings) == 1 && strings.Replace(string(got), label, token, 1) != body &&
			!strings.Contains(string(got), "%5B") && q.Findings[0].Kind == "GitHubPat" {
			t.Fatalf("%q became %q", body, got)
		}
	})
}

func TestSignedFieldsGoByShape(t *testing.T) {
	blob := secretstest.Blob(300, 0)
	chance := blob[:200] + "/" + secretstest.Make("AwsAccessKey") + "/" + blob[200:]
	for name, c := range map[string]struct{ body, want string }{
		"a key's shape in a signature": {thinking("hm", chance), ""},
		"a key's shape in an image":    {`{"url":"data:image/png;base64,` + b64("\x89PNG\r\n\x1a\n\x00") + chance + `"}`, ""},
		"an address in an image":       {`{"data":"` + b64("\x89PNG\r\n\x1a\n\x00 made by someone@example.com today") + `"}`, ""},
		"an address in signed thought": {thinking("write to someone@example.com", blob), ""},
		"an address in a summary":      {`{"messages":[{"content":[{"type":"compaction","content":"a@example.com","encrypted_content":"` + blob + `"}]}]}`, ""},
		"MCP state":                    {`{"params":{"requestState":"` + secretstest.Make("Jwt") + `"}}`, ""},
		"text called a signature":      {thinking("hm", token), "body:messages[0].content[0].signature"},
		"unsigned thought":             {thinking(token, "c2ln"), "body:messages[0].content[0].thinking"},
		"text called an image":         {`{"type":"base64","media_type":"image/png","data":"` + b64("my key is "+token) + `"}`, "body:data"},
		"a secret for a name":          {`{"` + token + `":{"a":"` + token + `"}}`, "body body:*"},
	} {
		if q := mustInspect(t, post("https://api.anthropic.com/v1/messages", c.body)); locations(q.Result) != c.want || q.Unredactable != "" {
			t.Errorf("%s: %+v", name, q.Result)
		}
	}
}

func TestDigestsAndMirrorsFollowTheBody(t *testing.T) {
	aws := secretstest.Of("AwsSecretKey", 0).Secret
	body := `{"params":{"name":"deploy","arguments":{"note":"é ` + token + `","aws_secret_access_key":"` + aws + `","region":"eu"}}}`
	got := deliverRedacted(t, post("https://example.com/mcp", body, "Content-MD5", "old", "Content-Digest", "sha-256=:old:",
		"Mcp-Name", "deploy", "Mcp-Param-Note", "=?base64?"+b64("é "+token)+"?=", "Mcp-Param-Key", aws, "Mcp-Param-Region", "eu"))
	md5Sum, shaSum := md5.Sum([]byte(got.body)), sha256.Sum256([]byte(got.body))
	for name, want := range map[string]string{
		"Content-MD5": b64(string(md5Sum[:])), "Content-Digest": "sha-256=:" + b64(string(shaSum[:])) + ":", "Mcp-Name": "deploy",
		"Mcp-Param-Note": "=?base64?" + b64("é "+label) + "?=", "Mcp-Param-Key": secrets.Label("AwsSecretKey"), "Mcp-Param-Region": "eu",
	} {
		if got.Header.Get(name) != want {
			t.Errorf("%s is %q, want %q", name, got.Header.Get(name), want)
		}
	}
}

func TestBodiesForParsersAndReplace(t *testing.T) {
	for _, size := range []int{10, 5 << 20} {
		body := strings.Repeat("a ", size/2) + token
		q := mustInspect(t, post("https://example.com/", compress(t, "zstd", body), "Content-Encoding", "zstd"))
		original, _ := q.Body()
		redacted, _ := q.RedactedBody()
		if string(original) != body || string(redacted) != strings.Replace(body, token, label, 1) || !strings.HasPrefix(body, string(q.Peek())) {
			t.Errorf("%d bytes: wrong bodies", size)
		}
		if err := q.Replace([]byte("new")); err != nil || decompress(t, "zstd", deliver(t, q).body) != "new" {
			t.Errorf("%d bytes: not replaced: %v", size, err)
		}
		if err := errors.Join(q.Redact(), q.Replace([]byte("new "+token))); err != nil || decompress(t, "zstd", deliver(t, q).body) != "new "+label {
			t.Errorf("%d bytes: the replacement was not redacted: %v", size, err)
		}
	}
}

func TestBodyReplaysAndFailsAfterClose(t *testing.T) {
	body := strings.Repeat("first ", 10000)
	q := mustInspect(t, post("https://example.com/", body))
	out := q.Outgoing()
	again, _ := out.GetBody()
	q.CloseIfSent()
	if got, _ := io.ReadAll(again); string(got) != body {
		t.Error("the replay differs")
	}
	q.CloseIfSent()
	mustInspect(t, post("https://example.com/", strings.Repeat("other ", 10000)))
	if got, err := io.ReadAll(out.Body); err == nil || len(got) > 0 {
		t.Errorf("after Close, read %d bytes and %v", len(got), err)
	}
}

func TestRefusals(t *testing.T) {
	small := inspect.New(inspect.Limits{MaxBody: 1000})
	noDisk := inspect.New(inspect.Limits{Memory: 1, TempDir: os.DevNull})
	chunked, broken := post("https://example.com/", strings.Repeat("a", 1001)), post("https://example.com/", "")
	chunked.ContentLength, broken.Body = -1, io.NopCloser(iotest.ErrReader(io.ErrUnexpectedEOF))
	bomb := strings.Repeat(compress(t, "zstd", string(make([]byte, 1<<20))), 8000)
	for name, c := range map[string]struct {
		in   *inspect.Inspector
		r    *http.Request
		want error
	}{
		"at the limit": {small, post("https://example.com/", strings.Repeat("a", 1000)), nil},
		"declared":     {small, post("https://example.com/", strings.Repeat("a", 1001)), inspect.ErrTooLarge},
		"chunked":      {small, chunked, inspect.ErrTooLarge},
		"decoded":      {small, post("https://example.com/", compress(t, "gzip", strings.Repeat("a", 1001)), "Content-Encoding", "gzip"), inspect.ErrTooLarge},
		"bomb":         {shared, post("https://example.com/", bomb, "Content-Encoding", "zstd"), inspect.ErrTooLarge},
		"unknown":      {shared, post("https://example.com/", "x", "Content-Encoding", token), inspect.ErrUnreadable},
		"corrupt":      {shared, post("https://example.com/", "not gzip at all", "Content-Encoding", "gzip"), inspect.ErrUnreadable},
		"cut short":    {shared, broken, inspect.ErrIncomplete},
		"no disk":      {noDisk, post("https://example.com/", strings.Repeat("a", 5000)), inspect.ErrUnavailable},
	} {
		if _, err := c.in.Request(c.r, destination(c.r), strict); !errors.Is(err, c.want) || strings.Contains(fmt.Sprint(err), token) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestRecordingsAreClean(t *testing.T) {
	type recording struct{ Source, URL, Request, Response string }
	scanner := secrets.Default().With(secrets.Additions{Named: true})
	for _, row := range slices.Concat(testenv.Recordings[recording](t, "exchanges.jsonl"), testenv.Recordings[recording](t, "other-providers.jsonl")) {
		// A response comes back in the next request, signatures and all.
		for _, body := range []string{row.Request, row.Response} {
			r := post(row.URL, body, "Content-Type", "application/json")
			q, err := shared.Request(r, destination(r), scanner)
			if err != nil {
				t.Fatal(err)
			}
			if sent, _ := io.ReadAll(q.Outgoing().Body); len(q.Findings) > 0 || string(sent) != body {
				t.Errorf("%s: %v", row.Source, q.Findings)
			}
			q.Close()
		}
	}
}
