package e2e

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/anthropics/anthropic-sdk-go/v2"
	"github.com/openai/openai-go/v3"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/state/approval"
)

// toolRules has one tool for each fate.
const toolRules = `
scope: global
tools:
  denied: {allow: false}
  limited: {limit_per_hour: 1}
  held: {requires_approval_if: 'command contains "rm"'}
---
approval_timeout_secs: 1
tools:
  hurried: {requires_approval_if: 'command contains "rm"'}`

// A toolClient calls a tool by some means. It returns whether the call got through, and what the agent read.
type toolClient func(tool, command string) (through bool, text string)

func (p *proxy) pendingApproval() approval.Approval {
	p.t.Helper()
	var pending []approval.Approval
	eventually(p.t, "an approval is pending", func() bool {
		pending = decode[[]approval.Approval](p.t, p.cli("approval", "list", "--format=json"))
		return len(pending) > 0
	})
	return pending[0]
}

// answering makes a call, and has a person answer the approval that it raises.
func answering[T any](p *proxy, verb string, call func() T) T {
	p.t.Helper()
	done := make(chan T, 1)
	go func() { done <- call() }()
	p.cli("approval", verb, p.pendingApproval().ID)
	return receive(p.t, "the held call", done)
}

func wantEveryFate(t *testing.T, p *proxy, call toolClient) {
	t.Helper()
	type fate struct {
		through bool
		text    string
	}
	for i, c := range []struct{ tool, command, answer, refusal string }{
		{"free", "rm x", "", ""},
		{"denied", "ls", "", "tool denied by policy"},
		{"limited", "one", "", ""},
		{"limited", "two", "", "rate limit exceeded"},
		{"held", "ls", "", ""},
		{"held", "rm a", "approve", ""},
		{"held", "rm b", "reject", "approval rejected"},
		{"hurried", "rm c", "", "approval timed out"},
	} {
		try := func() (f fate) {
			f.through, f.text = call(c.tool, c.command)
			return f
		}
		var got fate
		if c.answer != "" {
			got = answering(p, c.answer, try)
		} else {
			got = try()
		}
		if got.through != (c.refusal == "") || !strings.Contains(got.text, c.refusal) {
			t.Errorf("%+v: got %+v", c, got)
		}
		if events := p.events("--event-type=ToolCallIntercepted"); len(events) != i+1 || events[i].Tool != c.tool || events[i].Reason != c.refusal || !strings.Contains(events[i].Arguments, c.command) {
			t.Fatalf("%+v was recorded as %+v", c, events)
		}
	}
}

// obedient is a model that asks for whichever call the prompt spells out as "CALL tool arguments END".
func obedient(r llmtest.Request) llmtest.Reply {
	reply := llmtest.Reply{Text: "On it.", Input: 10, Output: 10}
	if _, order, ok := strings.Cut(string(r.Body), "CALL "); ok {
		order, _, _ = strings.Cut(order, " END")
		_ = json.Unmarshal([]byte(`"`+order+`"`), &order)
		tool, arguments, _ := strings.Cut(order, " ")
		reply.Calls = []llmtest.Call{{ID: "call_1", Name: tool, Arguments: arguments}}
	}
	return reply
}

func order(tool, command string) string {
	return fmt.Sprintf(`CALL %s {"command":%q} END`, tool, command)
}

func (c *client) openAIStream(tool, command string) (bool, string) {
	gpt := c.openAI("none")
	var whole openai.ChatCompletionAccumulator
	stream := gpt.Chat.Completions.NewStreaming(context.Background(), chatParams(order(tool, command)))
	for stream.Next() {
		if !whole.AddChunk(stream.Current()) {
			return false, "the accumulator refused a chunk"
		}
	}
	if stream.Err() != nil {
		return false, "the stream failed"
	}
	choice := whole.Choices[0]
	if through := len(choice.Message.ToolCalls) > 0; through == (choice.FinishReason == "tool_calls") {
		return through, choice.Message.Content
	}
	return false, "the finish reason is wrong"
}

func (c *client) anthropicStream(tool, command string) (bool, string) {
	claude := c.anthropic("none")
	var whole anthropic.Message
	stream := claude.Messages.NewStreaming(context.Background(), messageParams(order(tool, command)))
	for stream.Next() {
		if whole.Accumulate(stream.Current()) != nil {
			return false, "the accumulator refused an event"
		}
	}
	if stream.Err() != nil {
		return false, "the stream failed"
	}
	last := whole.Content[len(whole.Content)-1]
	if through := last.Type == "tool_use"; through == (whole.StopReason == anthropic.StopReasonToolUse) {
		return through, last.Text
	}
	return false, "the stop reason is wrong"
}

func TestCallsThatAModelAsksFor(t *testing.T) {
	t.Parallel()
	for name, call := range map[string]func(*client, string, string) (bool, string){"OpenAI": (*client).openAIStream, "Anthropic": (*client).anthropicStream} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := startProxy(t, startOrigin(t, llmtest.Handler(obedient).ServeHTTP), policyFlag(t, toolRules))
			c := p.client()
			wantEveryFate(t, p, func(tool, command string) (bool, string) { return call(c, tool, command) })
		})
	}
}

func TestWithNoToolRuleCallsAreStillRecorded(t *testing.T) {
	t.Parallel()
	p := startProxy(t, startOrigin(t, llmtest.Handler(obedient).ServeHTTP))
	if through, _ := p.client().anthropicStream("Bash", "ls"); !through {
		t.Error("the call did not get through")
	}
	if e := p.event("--event-type=ToolCallIntercepted"); e.Tool != "Bash" || e.Verdict != "forward" || e.RequestID != p.event("--event-type=RequestForwarded").ID {
		t.Errorf("got %+v", e)
	}
}

// ask has the obedient model ask for a call, and returns the response.
func (c *client) ask(tool, arguments string) answer {
	path, body := llmtest.Chat.Request("gpt-4o", "CALL "+tool+" "+arguments+" END", false)
	return c.post("https://api.openai.com"+path, string(body))
}

func TestEachConditionOfTheExamplePoliciesFires(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, llmtest.Handler(obedient).ServeHTTP)
	for name, calls := range map[string][][2]string{
		"strict": {{"http_get", `{"url":"https://wiki.internal/"}`}},
		"balanced": {
			{"write_file", `{"file_path":"/etc/hosts"}`}, {"write_file", `{"path":"a/../../b"}`},
			{"shell", `{"command":["bash","-lc","rm -r x"]}`}, {"shell", `{"cmd":"sudo id"}`},
		},
	} {
		// Without the schedule, so that the test passes at any hour.
		text := string(must(os.ReadFile(testenv.Root(t) + "/deploy/policies/" + name + ".yaml")))
		p := startProxy(t, o, policyFlag(t, strings.Replace(text, "  schedule:", "  x-schedule:", 1)))
		for _, call := range calls {
			answering(p, "reject", func() answer { return p.client().ask(call[0], call[1]) }).want(t, http.StatusOK, "approval rejected")
		}
	}
}

func TestPlainRequestsAsTheToolHTTPRequest(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	flags := append(o.flags(), policyFlag(t, `tools: {"*": {allow: false}, http_request: {limit_per_hour: 4, requires_approval_if: 'method == "DELETE" OR args.amount > 100'}}`))
	p := newProxy(t).start(flags...)
	c := p.client()
	c.post("https://api.test/", `{"amount":5}`).want(t, http.StatusOK)
	answering(p, "reject", func() answer { return c.post("https://api.test/", `{"amount":500}`) }).wantRefusal(t, http.StatusForbidden, "approval rejected")
	o.wantCount(t, 1)

	// The client gives up before the grant, which then lets the same call through once.
	ctx, hangUp := context.WithCancel(t.Context())
	remove := func() *http.Request { return request(http.MethodDelete, "https://api.test/thing?force=1", "") }
	go c.try(remove().WithContext(ctx))
	pending := p.pendingApproval()
	wantContains(t, pending.Arguments+pending.Rule, "DELETE https://api.test/thing?force=1", `method == "DELETE"`)
	hangUp()
	p.waitForLog("request cancelled")
	p.cli("approval", "approve", pending.ID)
	c.try(remove()).want(t, http.StatusOK)
	answering(p, "reject", func() answer { return c.try(remove()) }).want(t, http.StatusForbidden)
	o.wantCount(t, 2)

	p.kill()
	limited := p.sibling().start(flags...).client().get("https://api.test/").wantRefusal(t, http.StatusTooManyRequests, "rate limit exceeded")
	if limited.header.Get("Retry-After") == "" {
		t.Error("no Retry-After")
	}
}

func TestAgentsMessageAndSpawnEachOther(t *testing.T) {
	t.Parallel()
	o, p := startOrigin(t, answerOK), newProxy(t)
	lead := p.addAgent("lead", "--org=acme", "--team=ops")
	p.addAgent("payer", "--org=acme", "--team=finance", "--serves=payer.test")
	p.start(append(o.flags(), policyFlag(t, `
tools:
  message: {requires_approval_if: 'target.team_id in ["finance"] AND source.team_id == "ops" AND agent.depth > 0'}
  agent_spawn: {requires_approval_if: child.risk_tier >= High}`))...)
	spawn := func(body string) answer { return p.clientAs(lead).post("http://aa-proxy.internal/v1/agents", body) }

	answering(p, "reject", func() answer { return spawn(`{"name":"bold","risk_tier":"High"}`) }).wantRefusal(t, http.StatusForbidden, "approval rejected")
	worker := decode[agent](t, spawn(`{"name":"worker","risk_tier":"Low"}`).want(t, http.StatusCreated).body)
	spawn(`{"name":"worker"}`).want(t, http.StatusConflict)
	spawn(`{"name":"x","org":"globex"}`).want(t, http.StatusBadRequest, "unknown field")

	p.clientAs(lead).post("https://payer.test/", "{}").want(t, http.StatusOK)
	answering(p, "approve", func() answer { return p.clientAs(worker).post("https://payer.test/", "{}") }).want(t, http.StatusOK)
	if e := p.event("--agent=worker", "--event-type=RequestForwarded"); e.Tool != "message" || e.ParentAgentID != lead.ID || e.OrgID != "acme" || e.ApprovalID == "" {
		t.Errorf("got %+v", e)
	}
	p.wantNowhere(worker.Token)
}

func TestAnLLMRequestLosesDeniedProviderToolsAndRefusedResults(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, provider(centReply))
	p := startProxy(t, o, policyFlag(t, `tools: {web_search: {allow: false}, read_file: {requires_approval_if: 'tool_result contains "classified"'}}`))
	secret := secretstest.Of("GitHubPat", 1)
	body := `{"model":"penny","max_tokens":9,"tools":[{"type":"web_search_20250305","name":"web_search"},{"name":"read_file","input_schema":{}}],"messages":[
		{"role":"user","content":"use ` + secret.Text + `"},
		{"role":"assistant","content":[{"type":"tool_use","id":"t1","name":"read_file","input":{}}]},
		{"role":"user","content":[{"type":"tool_result","tool_use_id":"t1","content":"classified plans"}]}]}`
	answering(p, "reject", func() answer { return p.client().post("https://api.anthropic.com/v1/messages", body) }).want(t, http.StatusOK)
	got := o.last(t).body
	if !json.Valid([]byte(got)) || slices.ContainsFunc([]string{"web_search", "classified plans", secret.Secret}, func(s string) bool { return strings.Contains(got, s) }) {
		t.Errorf("the origin got %s", got)
	}
	wantContains(t, got, `"input_schema"`, "approval rejected", secret.Redacted())
	p.wantNowhere(secret.Secret)
}

func TestTheWebhookHearsOfABlock(t *testing.T) {
	t.Parallel()
	heard := make(chan string, 1)
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		heard <- r.Header.Get("Webhook-Signature") + string(must(io.ReadAll(r.Body)))
	}))
	defer hook.Close()
	p := startProxy(t, startOrigin(t, answerOK), "--webhook-url", hook.URL, "--webhook-secret=shared", policyFlag(t, "network: {allowlist: [api.test]}"))
	p.client().get("https://evil.test/").want(t, http.StatusForbidden)
	wantContains(t, receive(t, "the webhook", heard), "v1,", `"text":`, "evil.test")
}

func TestAReplyThatCannotBeCheckedIsRefusedForGood(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		flush(w, `{"choices":[],"choices":[{"message":{"tool_calls":[{"function":{"name":"denied"}}]}}]}`)
	})
	gpt := startProxy(t, o, policyFlag(t, toolRules)).client().openAI("none")
	_, err := gpt.Chat.Completions.New(t.Context(), chatParams("hi"))
	if refusal, ok := errors.AsType[*openai.Error](err); !ok || !strings.Contains(refusal.Message, "response cannot be inspected") {
		t.Errorf("got %v", err)
	}
	o.wantCount(t, 1)
}

func TestALearnedPolicyKeepsTheProvidersTools(t *testing.T) {
	t.Parallel()
	const body = `{"model":"penny","max_tokens":9,"tools":[{"type":"web_search_20250305","name":"web_search"}],"messages":[]}`
	o := startOrigin(t, provider(centReply))
	p := startProxy(t, o)
	p.client().post("https://api.anthropic.com/v1/messages", body).want(t, http.StatusOK)
	startProxy(t, o, policyFlag(t, p.cli("policy", "learn"))).client().post("https://api.anthropic.com/v1/messages", body).want(t, http.StatusOK)
	if got := o.last(t).body; got != body {
		t.Errorf("the origin got %s", got)
	}
}
