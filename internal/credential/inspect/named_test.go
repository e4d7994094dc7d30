package inspect_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
)

const chatURL = "https://llm.example.com/v1/chat/completions"

var plain = secretstest.Fill("7{a31}", 0).Text

func chat(content, beside string) string {
	return `{"model":"m",` + beside + `"messages":[{"role":"user","content":` + content + `}]}`
}

func TestNamedSecretsAreFoundOnlyInWhatAModelReads(t *testing.T) {
	setting := `"DB_PASSWORD=` + plain + `"`
	wantFindings(t, strict, true, map[string]*http.Request{
		"a message":         post(chatURL, chat(setting, "")),
		"an unknown API":    post("https://llm.example.com/generate", chat(setting, "")),
		"a system prompt":   post("https://llm.example.com/v1/messages", chat(`"hi"`, `"system":`+setting+",")),
		"Gemini's Code API": post("https://llm.example.com/v1internal:generateContent", `{"request":{"contents":[{"parts":[{"text":`+setting+`}]}]}}`),
		"a call's argument": post(chatURL, chat(`[{"type":"tool_use","input":{"password":"`+plain+`"}}]`, "")),
		"over 1 MiB":        post(chatURL, chat(`"`+strings.Repeat("word ", 1<<18)+setting[1:], "")),
	})
	wantFindings(t, strict, false, map[string]*http.Request{
		"a sign-in":          post("https://shop.example.com/login", `{"input":{"password":"`+plain+`"}}`),
		"a form":             form("https://shop.example.com/login", "password="+plain),
		"a header":           post(chatURL+"?api_key="+plain, chat(`"hi"`, ""), "X-Api-Key", plain),
		"a gateway's key":    post(chatURL, chat(`"hi"`, `"api_key":"`+plain+`","metadata":{"token":"`+plain+`"},`)),
		"an MCP server":      post(chatURL, chat(`"hi"`, `"tools":[{"type":"mcp","authorization":"`+plain+`"}],`)),
		"an image's URL":     post(chatURL, chat(`[{"type":"image_url","image_url":{"url":"https://cdn.example.com/a?token=`+plain+`"}}]`, "")),
		"a provider's state": post(chatURL, chat(`[{"text":"the secret key","encrypted_index":"`+plain+`"}]`, "")),
		"binary data": post(chatURL, chat(`"`+base64.StdEncoding.EncodeToString(slices.Concat(
			secretstest.Noise(300, 1), []byte("\nDB_PASSWORD="+plain+"\n"), secretstest.Noise(300, 2)))+` is a file"`, "")),
		"signed reasoning": post("https://llm.example.com/v1/messages",
			chat(`[{"type":"thinking","thinking":`+setting+`,"signature":"`+secretstest.Blob(200, 1)+`"}]`, "")),
	})
	for message, want := range map[string]bool{
		`{"type":"conversation.item.create","item":{"output":` + setting + `}}`: true, `{"type":"login","message":` + setting + `}`: false,
	} {
		if found, sent := inspect.Message([]byte(message), false, secrets.Destination{}, strict); found.OnlyNamed() != want ||
			strings.Contains(string(sent), plain) == want {
			t.Errorf("%s became %s", message, sent)
		}
	}
}

func TestNamedSecretsDoNotCrowdOutOthers(t *testing.T) {
	var settings strings.Builder
	for i := range 150 {
		fmt.Fprintf(&settings, `DB_PASSWORD=%s%d\n`, plain, i)
	}
	q := mustInspect(t, post(chatURL, chat(`"`+settings.String()+token+`"`, "")))
	if q.OnlyNamed() || q.Findings[0].Kind != "GitHubPat" || len(q.Findings) != 100 {
		t.Errorf("%d findings, the first %v", len(q.Findings), q.Findings[0])
	}
}

func TestASecretInASignInIsRedactedWithoutThePasswordBesideIt(t *testing.T) {
	body := `{"input":{"password":"` + plain + `","note":"see %s"}}`
	if got := deliverRedacted(t, post("https://shop.example.com/login", fmt.Sprintf(body, token))).body; got != fmt.Sprintf(body, label) {
		t.Error(got)
	}
}

// Each sample is a URL, and is sent to itself.
func TestWebhooksAndSignedURLsWorkAndAreKeptFromOthers(t *testing.T) {
	for _, sample := range secretstest.All(0) {
		if !strings.HasPrefix(sample.Text, "https://") || strings.Contains(sample.Kind, "Url") {
			continue
		}
		body := `{"source":"` + sample.Text + `"}`
		wantFindings(t, strict, false, map[string]*http.Request{sample.Kind: post(sample.Text, "{}")})
		wantFindings(t, strict, true, map[string]*http.Request{sample.Kind: post("https://example.com/", body)})
		if sample.Kind == "AzureSasToken" {
			wantFindings(t, strict, false, map[string]*http.Request{
				"a copy":                         post("https://other.blob.core.windows.net/a", "", "X-Ms-Copy-Source", sample.Text),
				"an upload through another name": put(strings.Replace(sample.Text, "store.blob.core.windows.net", "files.example.com", 1), "x"),
				"a job":                          post("https://eu.api.cognitive.microsoft.com/jobs", body),
			})
		}
	}
}
