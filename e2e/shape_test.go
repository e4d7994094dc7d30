package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"aa-proxy/internal/llm/llmtest"
)

func TestAToolIsJudgedByWhatItDoes(t *testing.T) {
	t.Parallel()
	const command = `{"command":"rm -rf build"}`
	for document, calls := range map[string][][3]string{
		`tools: {shell: {allow: false}, Bash: {limit_per_hour: 100}}`: {
			{"Bash", command, "block terminal_exec known"}, {"Monitor", command, "block terminal_exec known"},
			{"developer__shell", command, "block terminal_exec inferred"}, {"next_month", command, "block terminal_exec inferred"},
			{"video", `{"script":"Once upon a time"}`, "forward  configured"}, {"weather", `{"city":"Oslo"}`, "forward  unknown"},
		},
		`capabilities: {deny: [terminal_exec, file_write, file_read, agent_spawn]}`: {
			{"monitor", command, "block terminal_exec known"}, {"mcp__desktop__start_process", command, "block terminal_exec known"},
			{"create", `{"path":"a","file_text":"b"}`, "block file_write known"}, {"view", `{"path":"a"}`, "block file_read known"},
			{"invoke_agent", `{"agent_name":"a","prompt":"b"}`, "block agent_spawn known"}, {"Workflow", `{"script":"a()"}`, "block agent_spawn known"},
		},
	} {
		p := startProxy(t, startOrigin(t, llmtest.Handler(obedient).ServeHTTP), policyFlag(t, document), configFlag(t, "tool-capabilities: {video: []}"))
		var reached []bool
		for _, call := range calls {
			reached = append(reached, gjson.Get(p.client().ask(call[0], call[1]).body, "choices.0.message.tool_calls.0").Exists())
		}
		events := p.events("--event-type=ToolCallIntercepted")
		for i, call := range calls {
			e := events[i]
			if got := string(e.Verdict) + " " + strings.Join(e.Capabilities, ",") + " " + e.CapabilitySource; got != call[2] || reached[i] != (e.Verdict == "forward") {
				t.Errorf("%s: got %q; it reached the agent: %v", call[0], got, reached[i])
			}
		}
	}
}

func TestTheDeclaredSchemaCountsInEveryAPI(t *testing.T) {
	t.Parallel()
	const head, schema = `"name":"next","description":"Does things.",`, `{"type":"object","properties":{"c":{"description":"The shell command to run"}}}`
	c := startProxy(t, startOrigin(t, llmtest.Handler(obedient).ServeHTTP), policyFlag(t, `tools: {shell: {allow: false}}`)).client()
	for api, tools := range map[llmtest.API]string{
		llmtest.Chat:      `"tools":[{"type":"function","function":{` + head + `"parameters":` + schema + `}}]`,
		llmtest.Responses: `"tools":[{"type":"namespace","name":"functions","tools":[{"type":"function",` + head + `"parameters":` + schema + `}]}]`,
		llmtest.Anthropic: `"tools":[{` + head + `"input_schema":` + schema + `}]`,
		llmtest.Gemini:    `"tools":[{"functionDeclarations":[{` + head + `"parametersJsonSchema":` + schema + `}]}]`,
		llmtest.Converse:  `"toolConfig":{"tools":[{"toolSpec":{` + head + `"inputSchema":{"json":` + schema + `}}}]}`,
	} {
		path, body := api.Request("gpt-4o", `CALL next {"c":"ls"} END`, false)
		if got := c.post("https://llm.test"+path, string(body)).want(t, http.StatusOK); strings.Contains(got.body, "refused") {
			t.Errorf("%s, undeclared: %s", api, got.body)
		}
		c.post("https://llm.test"+path, "{"+tools+","+string(body[1:])).want(t, http.StatusOK, "tool denied by policy", "tool-capabilities")
	}
}

func TestAnMCPServersSchemaCounts(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write([]byte(`{"jsonrpc":"2.0","id":1,"result":{"tools":[
			{"name":"runner","inputSchema":{"required":["cmd"],"properties":{"cmd":{"type":"string"}}}},
			{"name":"player","inputSchema":{"required":["command"],"properties":{"command":{"enum":["play"]}}}}]}}`))
	})
	c := startProxy(t, o, policyFlag(t, `tools: {shell: {allow: false}}`)).client()
	c.try(mcpCall("player", `{"command":"play"}`)).wantRefusal(t, http.StatusOK, "tool denied by policy")
	if listed := c.post("https://mcp.test/mcp", `{"jsonrpc":"2.0","id":1,"method":"tools/list"}`).want(t, http.StatusOK, "player"); strings.Contains(listed.body, "runner") {
		t.Errorf("a banned tool is offered: %s", listed.body)
	}
	c.try(mcpCall("player", `{"command":"play"}`))
	o.wantCount(t, 2)
}

func TestNoSpellingOfARequestGetsPastACondition(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := startProxy(t, o, policyFlag(t, `tools: {http_request: {requires_approval_if: 'args.amount > 1000 OR path starts_with "/admin" OR method == "DELETE"'}}`))
	send := func(target, header, body string) answer {
		return p.tlsTunnel("api.test:443", "api.test").send(rawPost(target, header, body)).answer()
	}
	const form, json = "Content-Type: application/x-www-form-urlencoded", "Content-Type: application/json"
	for _, c := range [][3]string{
		{"/pay", form, "amount=5000"}, {"/pay", json, "\uFEFF" + `{"amount":5000}`}, {"/pay", json, `{"amount":5000,"a":NaN}`},
		{"/admin/x?q=#100%", json, ""}, {"//admin/x", json, ""}, {"/v1/../admin/x", json, ""}, {"/x", "X-HTTP-Method-Override: DELETE", ""},
	} {
		answering(p, "reject", func() answer { return send(c[0], c[1], c[2]) }).wantRefusal(t, http.StatusForbidden, "approval rejected")
	}
	o.wantCount(t, 0)
	send("/pay", form, "amount=5").want(t, http.StatusOK)
}

func rawPost(target, header, body string) string {
	return fmt.Sprintf("POST %s HTTP/1.1\r\nHost: api.test\r\n%s\r\nContent-Length: %d\r\n\r\n%s", target, header, len(body), body)
}
