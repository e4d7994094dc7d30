package intercept_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/steps"
)

const (
	chatURL      = "https://llm.test/v1/chat/completions"
	responsesURL = "https://llm.test/v1/responses"
	realtimeURL  = "https://llm.test/v1/realtime"
	anyToolRule  = `tools: {other: {allow: false}}`
)

func chat(prompt string) string {
	return fmt.Sprintf(`{"model":"gpt-4o","messages":[{"role":"user","content":%q}]}`, prompt)
}

// eachModelTransport sends a Responses call, given as its JSON members, and returns all that came back.
func eachModelTransport(t *testing.T, document string, test func(*testing.T, *rig, func(members string) string)) {
	t.Parallel()
	t.Run("request", func(t *testing.T) {
		r := newRig(t, document)
		test(t, r, func(members string) string { return r.do(http.MethodPost, responsesURL, "{"+members+"}") })
	})
	t.Run("socket", func(t *testing.T) {
		r := newRig(t, document)
		conn := r.socket(responsesURL)
		test(t, r, func(members string) (all string) {
			_ = conn.Write(t.Context(), websocket.MessageText, []byte(`{"type":"response.create",`+members+"}"))
			for message := "{"; message[0] == '{' && !strings.Contains(all, `"response.completed"`) && !strings.Contains(all, `"error",`); {
				message = next(conn)
				all += message
			}
			return all
		})
	})
}

func TestEveryModelOfACallMustBeAllowed(t *testing.T) {
	eachModelTransport(t, `capabilities: {allow: ["model:gpt-4o"]}`, func(t *testing.T, r *rig, call func(string) string) {
		wantContains(t, call(`"model":"gpt-4o","input":"first"`), "completed")
		wantContains(t, call(`"model":"o3","input":"second"`), "capability not in allow list")
		wantContains(t, call(`"prompt":{"id":"pmpt_1"},"input":"second"`), "capability not in allow list")
		fallback := `{"model":"gpt-4o","models":["o3"],"messages":[{"role":"user","content":"second"}]}`
		wantContains(t, r.do(http.MethodPost, chatURL, fallback), "capability not in allow list")
		if strings.Contains(r.origin.received(), "second") {
			t.Error("a refused call was sent")
		}
	})
}

func TestACallThatCanBeReadInTwoWaysIsNotSent(t *testing.T) {
	eachModelTransport(t, "", func(t *testing.T, r *rig, call func(string) string) {
		wantContains(t, call(`"model":"gpt-4o","model":"o3","input":"twice"`), "ambiguous")
		if strings.Contains(r.origin.received(), "twice") {
			t.Error("it was sent")
		}
	})
}

func TestToolsAndResultsThatCanBeReadInTwoWaysAreNotSentUnderARule(t *testing.T) {
	const holdResults = `tools: {"*": {requires_approval_if: 'tool_result contains "payroll"'}}`
	eachModelTransport(t, "", func(t *testing.T, r *rig, call func(string) string) {
		for document, members := range map[string]string{
			anyToolRule: `"input":"twice","tool_choice":"auto","tool_choice":{"type":"web_search"}`,
			holdResults: `"input":[{"type":"function_call_output","call_id":"c","call_id":"twice","output":"the payroll"}]`,
		} {
			r.setPolicy(document)
			if wantContains(t, call(`"model":"gpt-4o",`+members), "ambiguous"); strings.Contains(r.origin.received(), "twice") {
				t.Errorf("%s was sent", members)
			}
		}
	})
}

func TestACallThatCannotLoseADeniedToolIsNotSent(t *testing.T) {
	t.Parallel()
	r := newRig(t, `tools: {web_search: {allow: false}}`)
	const body = `{"model":"gpt-4o","input":"go","tools":[{"type":"web_search"}]}`
	got := r.do(http.MethodPost, responsesURL, body, "X-Amz-Checksum-Crc32: AAAAAA==")
	if wantContains(t, got, "must be taken out of the request"); r.origin.received() != "" {
		t.Error("it was sent")
	}
}

func TestUnreadableArgumentsNeverReachTheAgent(t *testing.T) {
	eachModelTransport(t, anyToolRule, func(t *testing.T, r *rig, call func(string) string) {
		for _, arguments := range []string{`{"command":"ls","command":"rm"}`, `{"command":"ls","COMMAND":"rm"}`, `{"command":"rm`} {
			r.origin.askFor(llmtest.Call{ID: "call_1", Name: "shell", Arguments: arguments})
			got := call(`"model":"gpt-4o","input":"go"`)
			if strings.Contains(got, `"function_call"`) || !strings.Contains(got, steps.ReasonToolUnseen) || r.lastBlock().Tool != "shell" {
				t.Errorf("%s: got %s", arguments, got)
			}
		}
	})
}

func TestACallThatCannotBeRecordedNeverReachesTheAgent(t *testing.T) {
	t.Parallel()
	for _, tool := range []string{"shell", "mcp__db__query"} {
		r := newRig(t, anyToolRule)
		r.origin.answerWith(func(w http.ResponseWriter, _ *http.Request) {
			_ = r.store.Close()
			_, _ = w.Write(llmtest.Reply{Calls: []llmtest.Call{{ID: "call_1", Name: tool, Arguments: "{}"}}}.Body(llmtest.Responses))
		})
		if got := r.do(http.MethodPost, responsesURL, `{"model":"gpt-4o","input":"go"}`); strings.Contains(got, `"function_call"`) {
			t.Errorf("got %s", got)
		}
	}
}

func TestAnEditedCallIsStillRedacted(t *testing.T) {
	eachModelTransport(t, `tools: {web_search: {allow: false}}`, func(t *testing.T, r *rig, call func(string) string) {
		call(`"model":"gpt-4o","input":"clean","tools":[{"type":"web_search"}]`)
		call(`"model":"gpt-4o","input":"` + githubToken.Text + `","tools":[{"type":"web_search"}]`)
		got := r.origin.received()
		wantContains(t, got, "clean", githubToken.Redacted())
		if strings.Contains(got, "web_search") || strings.Contains(got, githubToken.Secret) {
			t.Errorf("the origin got %s", got)
		}
	})
}

func TestAProvidersToolStopsAtItsLimitOrForAPerson(t *testing.T) {
	const document = `tools: {code_interpreter: {limit_per_hour: 1}, file_search: {requires_approval_if: 'tool == "file_search"'}}`
	eachModelTransport(t, document, func(t *testing.T, r *rig, call func(string) string) {
		const members = `"model":"gpt-4o","input":"go","tools":[{"type":"code_interpreter"},{"type":"file_search"}]`
		r.answering(false, func() { call(members) })
		eventually(t, "the use is counted", func() bool { return must(r.Limiter.CallsInLastHour(r.agent.ID, "code_interpreter")) == 1 })
		r.answering(false, func() { call(members) })
		if got := r.origin.received(); strings.Count(got, "code_interpreter") != 1 || strings.Contains(got, "file_search") {
			t.Errorf("the origin got %s", got)
		}
	})
}

func TestARefusedResultStaysFromTheModel(t *testing.T) {
	const document = `tools: {"*": {requires_approval_if: 'tool_result contains "payroll"'}}`
	eachModelTransport(t, document, func(t *testing.T, r *rig, call func(string) string) {
		const turn = `"model":"gpt-4o","input":[{"type":"function_call","call_id":"c","name":"read","arguments":"{}"},` +
			`{"type":"function_call_output","call_id":"c","output":"the payroll"}`
		r.answering(false, func() { call(turn + "]") })
		call(turn + `,{"role":"assistant","content":"ok"},{"role":"user","content":"later"}]`)
		if got := r.origin.received(); strings.Contains(got, "the payroll") || !strings.Contains(got, "later") {
			t.Errorf("the origin got %s", got)
		}

		r.setPolicy("")
		r.proxy.User = r.addRecipient()
		if r.do(http.MethodPost, responsesURL, "{"+turn+"]}"); !strings.Contains(r.origin.received(), "the payroll") {
			t.Error("what was withheld from one agent's model was withheld from another's")
		}
	})
}

func TestWhatTheRulesCannotSeeIsRefusedOnlyUnderThem(t *testing.T) {
	t.Parallel()
	const budget = `budget: {daily_limit_usd: 100}`
	const inlineBatch = `{"requests":[{"params":{"model":"claude-sonnet-4-5","max_tokens":1,"messages":[]}}]}`
	r := newRig(t, "")
	for _, c := range []struct{ document, method, path, body, reason string }{
		{anyToolRule, http.MethodGet, "/v1/realtime", "", steps.ReasonToolUnseen},
		{anyToolRule, http.MethodPost, "/v1/batches", `{"input_file_id":"file-1"}`, steps.ReasonToolUnseen},
		{anyToolRule, http.MethodPost, "/v1/messages/batches", inlineBatch, steps.ReasonToolUnseen},
		{budget, http.MethodGet, "/v1/realtime", "", steps.ReasonUnmetered},
		{budget, http.MethodPost, "/v1/audio/speech", `{"model":"tts-1"}`, steps.ReasonUnmetered},
	} {
		for document, arrivals := range map[string]int{c.document: 0, "": 1} {
			r.setPolicy(document)
			before := strings.Count(r.origin.received(), c.path)
			got := r.do(c.method, "https://llm.test"+c.path, c.body)
			if strings.Count(r.origin.received(), c.path) != before+arrivals || strings.Contains(got, c.reason) != (arrivals == 0) {
				t.Errorf("%s under %q: %s", c.path, document, got)
			}
		}
	}
	for _, document := range []string{anyToolRule, budget} {
		r.setPolicy("")
		send := textSocket.open(r, realtimeURL)
		if !send(small) {
			t.Error("a realtime session does not work with no rule")
		}
		if r.setPolicy(document); send(small) {
			t.Errorf("an open realtime session goes on under %s", document)
		}
	}
}
