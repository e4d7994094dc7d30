package intercept_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/waiver"
)

var (
	dotEnv    = "TOKEN=" + githubToken.Text + "\nPORT=3000\nDB_PASSWORD=" + secretstest.Blob(12, 1) + "\n"
	rewritten = "TOKEN=" + secrets.Label("GitHubPat") + "\nPORT=8080\nDB_PASSWORD=" + secrets.Label(secrets.KindNamed) + "\n"
	readEnv   = llmtest.Step{Call: llmtest.Call{ID: "read", Name: "read_file", Arguments: `{"path":".env"}`}, Result: dotEnv}
)

func quoted(text string) string { return string(must(json.Marshal(text))) }

func writeTo(path string) llmtest.Call {
	return llmtest.Call{Name: "write_file", Arguments: `{"path":"` + path + `","content":` + quoted(rewritten) + "}"}
}

// converse has the model ask for a call once it has read .env. It returns the calls that the client gets, and the whole reply.
func (r *rig) converse(api llmtest.API, stream bool, asked llmtest.Call) (calls, reply string) {
	r.origin.answerWith(llmtest.Handler(func(sent llmtest.Request) llmtest.Reply {
		_, _ = r.origin.Write(sent.Body)
		return llmtest.Reply{Calls: []llmtest.Call{asked}}
	}).ServeHTTP)
	path, body := api.RequestAfter("gpt-4o", "go", stream, readEnv)
	resp, err := r.client().Post("https://llm.test"+path, "application/json", bytes.NewReader(body))
	if err != nil {
		r.t.Fatal(err)
	}
	defer resp.Body.Close()
	raw := must(io.ReadAll(resp.Body))
	request := must(llm.Recognize(http.MethodPost, resp.Request.URL.Path).Parse(body))
	reader := request.NewReply(io.Discard, resp.StatusCode, nil, llm.Tools{Observe: func(c llm.ToolCall) { calls += string(c.Arguments) }})
	_, _ = reader.Write(raw)
	_ = reader.Close()
	return calls, string(raw)
}

func TestLabelsComeBackInEveryDialect(t *testing.T) {
	t.Parallel()
	want := `{"path":".env","content":` + quoted(strings.Replace(dotEnv, "3000", "8080", 1)) + "}"
	for _, document := range []string{"", anyToolRule} {
		r := newRig(t, document)
		for _, api := range llmtest.APIs {
			for _, stream := range []bool{false, true} {
				if calls, reply := r.converse(api, stream, writeTo(".env")); calls != want {
					t.Errorf("%s, stream %v, %q: %s\n%s", api, stream, document, calls, reply)
				}
				calls, reply := r.converse(api, stream, writeTo("copy.env"))
				if calls != "" || api != llmtest.Invoke && !strings.Contains(reply, "edit only the text beside the label") {
					t.Errorf("%s, stream %v, %q, another file: %s", api, stream, document, reply)
				}
			}
		}
		if e := r.lastBlock(); e.Type != audit.ToolCallIntercepted || e.Stage != "credentials" || e.Tool != "write_file" {
			t.Errorf("the refusal was recorded as %+v", e)
		}
		wantContains(t, r.stored(), "secrets put back in the file")
		if strings.Contains(r.origin.received()+r.stored(), githubToken.Secret) {
			t.Error("the provider or the record has the secret")
		}
	}
}

func TestRulesAndApproversSeeTheLabel(t *testing.T) {
	t.Parallel()
	r := newRig(t, `tools: {write_file: {requires_approval_if: 'args.content contains "REDACTED"'}}`)
	for _, grant := range []bool{true, false} {
		var reply string
		asked := r.answering(grant, func() { _, reply = r.converse(llmtest.Anthropic, true, writeTo(".env")) })
		wantContains(t, asked[0].Arguments, "[REDACTED:GitHubPat]")
		if len(asked) != 1 || strings.Contains(reply, githubToken.Secret) != grant {
			t.Errorf("granted %v: %d approvals, and %s", grant, len(asked), reply)
		}
	}
}

var responseID = regexp.MustCompile(`"id":"(resp_\w+)"`)

func TestLabelsComeBackWhereTheProviderKeepsTheHistory(t *testing.T) {
	eachModelTransport(t, "", func(t *testing.T, r *rig, call func(string) string) {
		turn := func(id, input string, asked ...llmtest.Call) (next, reply string) {
			r.origin.mu.Lock()
			r.origin.reply = llmtest.Reply{ID: "resp_" + id + "x", Calls: asked}
			r.origin.mu.Unlock()
			reply = call(`"model":"gpt-4o","previous_response_id":"resp_` + id + `","input":` + input)
			return strings.TrimPrefix(responseID.FindStringSubmatch(reply)[1], "resp_"), reply
		}
		_, reply := turn("clean", `"hi"`, writeTo(".env"))
		wantContains(t, reply, "[REDACTED:GitHubPat]") // nothing has been redacted, so it is the model's own text

		id, _ := turn("start", `"hi"`, readEnv.Call)
		id, _ = turn(id, `[{"type":"function_call_output","call_id":"read","output":`+quoted(dotEnv)+"}]")
		_, reply = turn(id, `"change the port"`, writeTo(".env"))
		wantContains(t, reply, githubToken.Secret)
		if strings.Contains(reply, "REDACTED") || strings.Contains(r.origin.received(), githubToken.Secret) {
			t.Errorf("a label came back, or the provider has the secret: %s", reply)
		}
		// As after a restart, or on another replica.
		_, reply = turn("unknown", `"change the port"`, writeTo(".env"))
		wantContains(t, reply, "read the whole file again")
	})
}

func TestLabelsComeBackInAnAnthropicThread(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	turn := func(thread, content string, asked llmtest.Call) string {
		r.origin.askFor(asked)
		return r.do(http.MethodPost, "https://llm.test/v1/messages",
			`{"model":"m","thread":`+thread+`,"messages":[{"role":"user","content":`+content+"}]}")
	}
	const goOn = `{"type":"continue","previous_message_id":"resp_1"}`
	turn(`{"type":"create"}`, `"hi"`, readEnv.Call)
	turn(goOn, `[{"type":"tool_result","tool_use_id":"read","content":`+quoted(dotEnv)+"}]", llmtest.Call{Name: "ls"})
	wantContains(t, turn(goOn, `"change the port"`, writeTo(".env")), githubToken.Secret)
}

func TestUnderAlertOnlyNoCallIsTouched(t *testing.T) {
	t.Parallel()
	calls, _ := newRig(t, "data: {credential_action: alert_only}").converse(llmtest.Chat, true, writeTo("copy.env"))
	wantContains(t, calls, "[REDACTED:GitHubPat]")
}

func TestABlockedConversationIsToldWhichMessageAndHowToGoOn(t *testing.T) {
	t.Parallel()
	r := newRig(t, "data: {credential_action: block}")
	for _, api := range llmtest.APIs {
		_, reply := r.converse(api, true, writeTo(".env"))
		wantContains(t, reply, "(message 3, the result of read_file .env)", "start a new conversation", "redact_only")
		if strings.Contains(reply, "waive") {
			t.Errorf("%s is offered a way to let the key out: %s", api, reply)
		}
	}
	wantContains(t, r.do(http.MethodPost, chatURL, chat(dotEnv)), "(message 1)")
	wantContains(t, r.do(http.MethodPost, responsesURL, fmt.Sprintf(`{"model":"m","instructions":%q}`, dotEnv)), "(the system prompt)")
}

func TestAWaivedValueOnALineDoesNotKeepAnotherFromComingBack(t *testing.T) {
	t.Parallel()
	r, sample := newRig(t, ""), secretstest.Make("NpmToken")
	r.do(http.MethodPost, chatURL, chat(sample))
	must(r.Waivers.Add(t.Context(), waiver.Request{EventID: r.events()[0].ID}))
	r.origin.askFor(llmtest.Call{Name: "write_file", Arguments: `{"path":".env","content":"` + sample + ` [REDACTED:GitHubPat]"}`})
	_, body := llmtest.Chat.RequestAfter("gpt-4o", "go", false, llmtest.Step{Call: readEnv.Call, Result: sample + " " + githubToken.Text})
	wantContains(t, r.do(http.MethodPost, chatURL, string(body)), sample+" "+githubToken.Text)
}

func TestNoAllowanceReachesIntoARealtimeSession(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	textSocket.open(r, realtimeURL)(`{"type":"session.update","session":{"instructions":"` + secretstest.Make("Jwt") + `"}}`)
	wantContains(t, r.origin.received(), "[REDACTED:Jwt]")
}
