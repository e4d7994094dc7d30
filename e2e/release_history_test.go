package e2e

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"

	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
)

const (
	historyPolicy = "testdata/history/policy"
	// visiblePredicate differs from the default one, so that a store which lost it shows other agents.
	visiblePredicate  = "$principal.admin = 'true' OR owner_id = $principal.id"
	storedResponseURL = "https://api.openai.com/v1/responses/resp_stored"
	pendingCallURL    = "https://api.test/reports/7?force=1"
	// grantedArguments hold each kind of JSON value, since all go into the call's digest.
	grantedArguments  = `{"command":"rm -r build","options":{"depth":2.0,"dry":false,"keep":["é",null]}}`
	rejectedArguments = `{"command":"rm -r src"}`
	countedArguments  = `{"command":"ls"}`
)

// A history is a proxy with made-up traffic that leaves every type and field of event, and rows of every kind.
type history struct {
	*proxy
	origin     *origin
	agents     map[string]agent // agents and principals, by name
	answers    map[string]answer
	deliveries chan arrival // to the webhook
}

// startHistory starts the proxy with the settings under which a history is played, and later read.
func startHistory(p *proxy) *history {
	h := &history{p, startOrigin(p.t, historyOrigin), map[string]agent{}, map[string]answer{}, make(chan arrival, 1000)}
	webhook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		h.deliveries <- arrival{r, string(body)}
	}))
	p.t.Cleanup(webhook.Close)
	key := writeFile(p.t, p.t.TempDir(), "key", secretstest.Make("GitHubPat"))
	p.start(append(h.origin.flags(), "--policy="+historyPolicy, "--prices=testdata/history/prices.yaml", "--passthrough=tunnel.test",
		"--webhook-url="+webhook.URL, "--webhook-secret=made-up",
		configFlag(p.t, fmt.Sprintf("credentials: [{name: vault, file: %q, hosts: [vault.test]}]", key)))...)
	return h
}

func historyOrigin(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	const stored = `{"id":"resp_stored","object":"response","model":"penny","background":true,"status":"completed","output":[],
		"usage":{"input_tokens":10,"output_tokens":%d}}`
	switch r.Host + r.URL.Path {
	case "broken.test/":
		panic(http.ErrAbortHandler)
	case "stalled.test/v1/chat/completions":
		<-r.Context().Done()
	case "mcp.test/mcp":
		fmt.Fprint(w, `{"jsonrpc":"2.0","id":1,"result":{"content":[{"type":"text","text":"ran"}]}}`)
	case "api.openai.com/v1/responses":
		fmt.Fprintf(w, stored, 1000)
	case "api.openai.com/v1/responses/resp_stored":
		fmt.Fprintf(w, stored, 3000)
	case "api.anthropic.com/v1/messages":
		fmt.Fprint(w, `{"type":"message","model":"penny","content":[],"stop_reason":"end_turn",
			"usage":{"input_tokens":10,"cache_read_input_tokens":20,"cache_creation_input_tokens":30,"output_tokens":1000}}`)
	case "reasoning.test/v1/chat/completions":
		fmt.Fprint(w, `{"model":"penny","choices":[],
			"usage":{"prompt_tokens":10,"completion_tokens":1000,"completion_tokens_details":{"reasoning_tokens":400}}}`)
	case "unmetered.test/v1/chat/completions":
		provider(llmtest.Reply{Text: "No usage here.", NoUsage: true})(w, r)
	case "api.openai.com/v1/chat/completions":
		llmtest.Handler(obedient).ServeHTTP(w, r)
	default:
		fmt.Fprint(w, "{}")
	}
}

func playHistory(p *proxy) *history {
	cast := enrolCast(p)
	h := startHistory(p)
	h.agents = cast
	h.abandon("hurried", mcpCall("hurried", `{"command":"rm now"}`)) // first, to time out while the rest is played
	h.spawnChild()
	h.playRequests()
	h.playSpend()
	h.playTools()
	h.playApprovals()
	h.api(cast["alice"].Token, "GET", "/api/v1/agents").want(p.t, http.StatusOK)
	h.api(cast["alice"].Token, "GET", "/api/v1/principals").want(p.t, http.StatusForbidden)
	h.api(h.adminToken(), "GET", "/api/v1/agents/lead").want(p.t, http.StatusOK)
	h.event("--event-type=ApprovalTimedOut")
	return h
}

func enrolCast(p *proxy) map[string]agent {
	cast := map[string]agent{
		"lead": p.addAgent("lead", "--org=acme", "--team=core", "--risk-tier=High", "--level=L2", "--owner=alice",
			"--serves=lead.test", "--visible-to=alice,bob"),
		"paused":  p.addAgent("paused", "--org=acme", "--team=core"),
		"spender": p.addAgent("spender", "--org=acme", "--team=window"),
		"saver":   p.addAgent("saver", "--org=acme", "--team=month"),
		"guest":   p.addAgent("guest", "--org=other"),
		"alice": decode[agent](p.t, p.cli("principal", "add", "alice", "--label=Alice Ré", "--attribute=org=acme",
			"--attribute=role=org-admin", "--format=json")),
	}
	p.cli("agent", "suspend", "paused")
	p.cli("access", "enable")
	p.cli("access", "set-predicate", visiblePredicate)
	return cast
}

func (h *history) as(name string) *client { return h.clientAs(h.agents[name]) }

const spawnBody = `{"name":"worker","risk_tier":"Low"}`

func (h *history) spawnChild() {
	spawned := h.as("lead").post("http://aa-proxy.internal/v1/agents", spawnBody).want(h.t, http.StatusCreated)
	h.answers["POST aa-proxy.internal/v1/agents"], h.agents["worker"] = spawned, decode[agent](h.t, spawned.body)
}

func (h *history) playRequests() {
	lead, leak := h.as("lead"), `{"note":"`+secretstest.Of("GitHubPat", 1).Text+`"}`
	lead.get("https://api.test/").want(h.t, http.StatusOK)
	lead.get("https://vault.test/", "Authorization: Bearer aa-proxy-vault-placeholder").want(h.t, http.StatusOK)
	lead.post("https://api.test/redacted", leak).want(h.t, http.StatusOK)
	h.as("guest").post("https://api.test/alerted", leak).want(h.t, http.StatusOK)
	tunnelled := h.as("guest")
	tunnelled.transport.TLSClientConfig.RootCAs.AddCert(h.origin.ca.Certificate())
	tunnelled.get("https://tunnel.test/").want(h.t, http.StatusOK)

	impostor := h.clientAs(agent{Username: h.agents["lead"].Username, Token: h.agents["guest"].Token})
	h.answers["a blocked host"] = lead.get("http://blocked.example/")
	h.answers["a blocked credential"] = h.as("spender").post("https://api.test/blocked", leak)
	h.answers["a broken upstream"] = lead.get("https://broken.test/")
	h.answers["a suspended agent"] = h.as("paused").get("http://plain.test/")
	h.answers["an impostor"] = impostor.get("http://plain.test/")
	h.answers["no token"] = h.client().get("http://plain.test/")
}

func (h *history) playSpend() {
	lead := h.as("lead")
	lead.post("https://api.openai.com/v1/responses", `{"model":"penny","input":"hi","background":true,"max_output_tokens":1000,
		"tools":[{"type":"web_search"}]}`).want(h.t, http.StatusOK)
	lead.post("https://unmetered.test/v1/chat/completions", centCall).want(h.t, http.StatusOK)
	h.as("saver").post("https://api.anthropic.com/v1/messages", centCall).want(h.t, http.StatusOK)
	for range 2 {
		h.as("spender").post("https://reasoning.test/v1/chat/completions", centCall).want(h.t, http.StatusOK)
	}
	h.answers["a spent budget"] = h.as("spender").post(chatURL, centCall)
}

func mcpCall(tool, arguments string) *http.Request {
	body := fmt.Sprintf(`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":%q,"arguments":%s}}`, tool, arguments)
	return request(http.MethodPost, "https://mcp.test/mcp", body, "Content-Type: application/json", "Accept: application/json")
}

func (h *history) playTools() {
	worker := h.as("worker")
	worker.try(mcpCall("free", `{"note":"it's \"quoted\"\n"}`)).want(h.t, http.StatusOK, `"ran"`)
	h.answers["a denied MCP call"] = worker.try(mcpCall("denied", "{}"))
	// The call is counted, and then expected at an MCP server.
	prompt := fmt.Sprintf("%q", "CALL limited "+countedArguments+" END")
	worker.post(chatURL, strings.Replace(centCall, `"hi"`, prompt, 1)).want(h.t, http.StatusOK, `"tool_calls"`)
	worker.post(chatURL, strings.Replace(centCall, `"hi"`, `"CALL mcp__files__read {} END"`, 1)).
		want(h.t, http.StatusOK)
}

func (h *history) playApprovals() {
	h.cli("approval", "reject", h.abandon("held", mcpCall("held", rejectedArguments)), "--reason=not that")
	h.cli("approval", "approve", h.abandon("held", mcpCall("held", grantedArguments)), "--reason=go ahead")
	h.abandon("http_request", request(http.MethodDelete, pendingCallURL, ""))
}

// abandon makes a call that is held, and hangs up so that no answer can be delivered. It returns the approval's id.
func (h *history) abandon(tool string, call *http.Request) string {
	h.t.Helper()
	before := len(h.events("--event-type=ApprovalRequested"))
	ctx, hangUp := context.WithCancel(h.t.Context())
	defer hangUp()
	go h.as("lead").try(call.WithContext(ctx))
	var requests []audit.Event
	eventually(h.t, "a call of "+tool+" is held", func() bool {
		requests = h.events("--event-type=ApprovalRequested")
		return len(requests) > before
	})
	held := requests[before]
	hangUp()
	eventually(h.t, "the proxy sees the hang-up", func() bool {
		return slices.ContainsFunc(h.events("--event-type=ToolCallIntercepted"), func(e audit.Event) bool { return e.Seq > held.Seq })
	})
	return held.ApprovalID
}

func (h *history) approvals() []approval.Approval {
	return decode[[]approval.Approval](h.t, h.cli("approval", "list", "--all", "--format=json"))
}
