package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/state/audit"
)

func (p *proxy) adminToken() string {
	return strings.TrimSpace(string(must(os.ReadFile(filepath.Join(p.state, "admin-token")))))
}

func (p *proxy) api(token, method, path string) answer {
	direct := &client{t: p.t, Client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
	return direct.try(request(method, "http://"+p.Admin+path, "", "Authorization: Bearer "+token))
}

func TestTheAdminTokenIsPrivateAndOpensTheMetrics(t *testing.T) {
	t.Parallel()
	p := startProxy(t, startOrigin(t, answerOK), policyFlag(t, "network: {allowlist: [api.test]}"))
	p.waitForLog("to sign in")
	p.client().get("https://other.test/").want(t, http.StatusForbidden)
	p.api("", "GET", "/metrics").want(t, http.StatusUnauthorized)
	p.api(p.adminToken(), "GET", "/metrics").want(t, http.StatusOK, `aa_proxy_events_total{event_type="PolicyViolation",stage="allowlist",verdict="block"} 1`, "aa_proxy_store_up 1")
	if strings.Contains(p.log.String(), p.adminToken()) {
		t.Error("the log holds the admin token")
	}

	private := newProxy(t)
	succeed(t, private.command("run", "--", "true"))
	for _, state := range []string{p.state, private.state} {
		if mode := must(os.Stat(filepath.Join(state, "admin-token"))).Mode(); mode != 0o600 {
			t.Errorf("the token's mode is %v", mode)
		}
	}
}

func TestAPrincipalAnswersOnOneReplicaACallHeldOnAnother(t *testing.T) {
	t.Parallel()
	_, one, two := startReplicas(t, startOrigin(t, answerOK), policyFlag(t, `tools: {http_request: {requires_approval_if: 'method == "DELETE"'}}`))
	bot := one.clientAs(one.addAgent("bot", "--org=acme"))
	lead := decode[agent](t, one.cli("principal", "add", "lead", "--attribute=org=acme", "--attribute=role=org-admin", "--format=json"))
	done := make(chan answer, 1)
	go func() { done <- bot.try(request(http.MethodDelete, "https://api.test/x", "")) }()
	two.api(lead.Token, "POST", "/api/v1/approvals/"+one.pendingApproval().ID+"/approve").want(t, http.StatusOK, `"decided_by":"principal:lead"`)
	receive(t, "the held call", done).want(t, http.StatusOK)
	one.cli("principal", "remove", "lead")
	two.api(lead.Token, "GET", "/api/v1/logs").want(t, http.StatusUnauthorized)
}

func TestRetentionPrunesAndTheTrailStillVerifies(t *testing.T) {
	t.Parallel()
	p := startProxy(t, startOrigin(t, answerOK), "--retention=1s")
	p.client().get("https://api.test/").want(t, http.StatusOK)
	eventually(t, "the request's event is pruned", func() bool { return len(p.events("--host=api.test")) == 0 })
	if e := p.event("--event-type=GovernanceMutation"); e.Actor != "retention" {
		t.Errorf("the prune was recorded as %+v", e)
	}
	wantContains(t, p.cli("audit", "verify"), "intact")
}

func TestALearnedPolicyAllowsItsTrafficAndNoOther(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, llmtest.Handler(obedient).ServeHTTP)
	p := startProxy(t, o, policyFlag(t, "network: {allowlist: [api.openai.com, '*.test']}\ntools: {denied: {allow: false}}"))
	traffic := func(c *client) (through []bool) {
		for _, tool := range []string{"Bash", "mcp__github__Create_Issue", "denied"} {
			ok, _ := c.openAIStream(tool, "ls")
			through = append(through, ok)
		}
		for _, host := range []string{"docs.test", "blocked.example"} {
			through = append(through, c.get("https://"+host+"/").header.Get("X-AA-Reason") == "")
		}
		return through
	}
	before := traffic(p.client())
	learned := filepath.Join(t.TempDir(), "learned.yaml")
	p.cli("policy", "learn", "--output-file", learned)
	p.cli("policy", "validate", "--strict", learned)
	if r := decode[struct{ Decisions, Unchanged int }](t, p.cli("policy", "simulate", learned, "--format=json", "--fail-on-block")); r.Decisions < 8 || r.Unchanged != r.Decisions {
		t.Errorf("simulated on its own traffic: %+v", r)
	}

	strict := startProxy(t, o, "--policy="+learned)
	for i, through := range traffic(strict.client()) {
		if through != before[i] {
			t.Errorf("call %d: through is %v under the learned policy, and was %v", i, through, before[i])
		}
	}
	strict.client().get("https://new.test/").wantRefusal(t, http.StatusForbidden, "host not in network allowlist")
	strict.client().post(chatURL, strings.Replace(centCall, "penny", "pound", 1)).wantRefusal(t, http.StatusBadRequest, "capability not in allow list")
	if through, _ := strict.client().openAIStream("Write", "x"); through || strict.event("--event-type=ToolCallIntercepted").Verdict != audit.Block {
		t.Error("a tool that was never seen got through")
	}
}
