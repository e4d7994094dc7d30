package e2e

import (
	"net/http"
	"testing"

	"github.com/tidwall/gjson"

	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
)

func TestAChildCanDoNoMoreThanTheAgentThatRegisteredIt(t *testing.T) {
	t.Parallel()
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		mux := http.NewServeMux()
		mux.HandleFunc("/", answerRan)
		mux.Handle("/v1/", llmtest.Handler(func(llmtest.Request) llmtest.Reply { return llmtest.Reply{Output: 1_000_000} }))
		o, p, dir := startOrigin(t, mux.ServeHTTP), proxyOn(t, opts), t.TempDir()
		const id = "3f2b8c1e-5d4a-4e7b-9a60-1c2d3e4f5a6b"
		parent := p.addAgent("writer", "--org=acme", "--team=core", "--risk-tier=Critical", "--id="+id)
		deployer := p.addAgent("deploy", "--org=acme", "--team=core")
		writeFile(t, dir, "all.yaml", `tools: {agent_spawn: {}, risky: {requires_approval_if: agent.risk_tier >= High}, once: {limit_per_hour: 1}}`)
		writeFile(t, dir, "own.yaml", "scope: agent:"+id+"\nbudget: {daily_limit_usd: 5}")
		p.start(append(o.flags(), "--policy="+dir, configFlag(t, "credentials: [{name: k, file: "+writeFile(t, t.TempDir(), "key", "real-Zq8xK2mW9pLr")+
			", hosts: [keyed.test], agents: [acme.core.deploy*], placeholder: stand-in-key}]"))...)
		register := func(by agent, name string) *client {
			made := p.clientAs(by).post("http://aa-proxy.internal/v1/agents", `{"name":"`+name+`","risk_tier":"Low"}`).want(t, http.StatusCreated)
			return p.clientAs(decode[agent](t, made.body))
		}
		child := register(parent, "deploy2")

		for c, want := range map[*client]string{child: "stand-in-key", register(deployer, "deploy3"): "real-Zq8xK2mW9pLr"} {
			c.get("https://keyed.test/", "Authorization: Bearer stand-in-key")
			wantContains(t, o.last(t).Header.Get("Authorization"), want)
		}
		answering(p, "reject", func() answer { return child.try(mcpCall("risky", "{}")) }).want(t, http.StatusOK, "approval rejected")
		child.try(mcpCall("once", "{}")).want(t, http.StatusOK, `"ran"`)
		p.clientAs(parent).try(mcpCall("once", "{}")).wantRefusal(t, http.StatusOK, "rate limit exceeded")
		child.post(chatURL, centCall).want(t, http.StatusOK)
		p.event("--event-type=SpendRecorded")
		for _, c := range []*client{p.clientAs(parent), register(parent, "sibling")} {
			c.post(chatURL, centCall).wantRefusal(t, http.StatusBadRequest, "budget exceeded")
		}
		if left := gjson.Get(p.cli("budget", "status", "--format=json"), `#(limit_usd==5).remaining_usd`); left.Raw == "" || left.Float() != 0 {
			t.Errorf("the parent has %s left", left.Raw)
		}
	})
}
