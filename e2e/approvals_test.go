package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/state/approval"
)

func answerRan(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprint(w, `{"jsonrpc":"2.0","id":1,"result":{"content":[{"type":"text","text":"ran"}]}}`)
}

// abandoned makes a request that is held, hangs up, and returns its approval.
func (p *proxy) abandoned(r *http.Request) approval.Approval {
	p.t.Helper()
	ctx, leave := context.WithCancel(p.t.Context())
	defer leave()
	before := len(p.events("--verdict=block"))
	go p.client().try(r.WithContext(ctx))
	held := p.pendingApproval()
	leave()
	eventually(p.t, "the proxy sees the client leave", func() bool { return len(p.events("--verdict=block")) > before })
	return held
}

func TestAnApprovalCoversOnlyTheHeadersThatWereShown(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := startProxy(t, o, policyFlag(t, `tools: {http_request: {requires_approval_if: 'method == "PUT"'}}`))
	put := func(acl, signer string, try int) *http.Request {
		return request(http.MethodPut, "https://s3.test/a", "text", "X-Amz-Acl: "+acl, fmt.Sprint("X-Amz-Date: 2026010", try), fmt.Sprint("Amz-Sdk-Request: attempt=", try),
			fmt.Sprintf("Authorization: AWS4-HMAC-SHA256 Credential=%s/2026010%d/s3, Signature=f00%[2]d", signer, try))
	}
	held := p.abandoned(put("private", "ALICE", 1))
	if want := []string{"Authorization: [REDACTED:NamedSecret]", "X-Amz-Acl: private"}; !slices.Equal(held.Headers, want) {
		t.Errorf("the approver sees %q", held.Headers)
	}
	wantContains(t, p.cli("approval", "list"), "X-Amz-Acl: private")
	p.cli("approval", "approve", held.ID)
	for _, other := range []*http.Request{put("public-read", "ALICE", 2), put("private", "BOB", 2)} {
		answering(p, "reject", func() answer { return p.client().try(other) }).want(t, http.StatusForbidden)
	}
	p.client().try(put("private", "ALICE", 3)).want(t, http.StatusOK)
	o.wantCount(t, 1)
}

func TestAnApprovalOfAModelsCallGoesOnlyToItsServer(t *testing.T) {
	t.Parallel()
	mux := http.NewServeMux()
	mux.HandleFunc("/mcp", answerRan)
	mux.Handle("/", llmtest.Handler(obedient))
	p := startProxy(t, startOrigin(t, mux.ServeHTTP), "--mcp-server=set=one.test", policyFlag(t, `tools: {drop_table: {requires_approval_if: tool != ""}}`))
	const args = `{"table":"users"}`
	approve := func(server string) string {
		answering(p, "approve", func() answer { return p.client().ask("mcp__"+server+"__drop_table", args) }).want(t, http.StatusOK, "drop_table")
		return p.event("--event-type=ApprovalGranted").ApprovalID
	}
	send := func(host string) answer {
		r := mcpCall("drop_table", args)
		r.URL.Host, r.Host = host, host
		return p.client().try(r)
	}
	wantAsked := func(host, verb string) {
		t.Helper()
		answering(p, verb, func() answer { return send(host) })
		if e := p.event("--event-type=ToolCallIntercepted"); e.Tool != "drop_table" || e.Host != host || (e.Verdict == "forward") != (verb == "approve") {
			t.Errorf("got %+v", e)
		}
	}
	wantCovered := func(host, id string) {
		t.Helper()
		send(host).want(t, http.StatusOK, `"ran"`)
		if e := p.event("--event-type=ToolCallIntercepted"); e.ApprovalID != id || !strings.HasPrefix(e.Tool, "mcp__") {
			t.Errorf("got %+v", e)
		}
	}

	id := approve("staging")
	wantAsked("prod.test", "reject")
	wantContains(t, strings.Join(p.event("--event-type=ApprovalRequested").Unseen, " "), "mcp__staging__drop_table", "prod.test")
	wantCovered("mcp.staging.test", id)

	id = approve("set")
	wantAsked("set.test", "reject")
	wantCovered("one.test", id)

	// A host that gives no sign is asked about once.
	approve("db")
	wantAsked("vendor.test", "approve")
	id = approve("db")
	wantAsked("db.test", "reject")
	wantCovered("vendor.test", id)
}

func TestAnApproverIsToldWhatIsNotShown(t *testing.T) {
	t.Parallel()
	p := startProxy(t, startOrigin(t, answerOK), policyFlag(t, `
tools:
  shell: {requires_approval_if: command runs "git push"}
  http_request: {requires_approval_if: 'path == "/held"'}
data: {sensitive_patterns: ['<<.*>>']}`))
	key := strings.TrimSpace(secretstest.Of("PrivateKey", 1).Text)
	lines := strings.Split(key, "\n")
	bash := func(script string) *http.Request {
		return mcpCall("Bash", `{"command":`+string(must(json.Marshal(script)))+`}`)
	}
	for _, c := range []struct {
		request       *http.Request
		shown, unseen string
	}{
		{bash("git push"), `{"command":"git push"}`, ""},
		{bash("git push; echo '[REDACTED:PrivateKey]'"), "echo '[REDACTED:PrivateKey]'", ""},
		{bash("git push; echo '" + key + "'"), "echo '[REDACTED:PrivateKey]'", "masked as PrivateKey"},
		{
			bash("git push; echo '" + lines[0] + "\n" + lines[1] + "'; rm -rf ~; echo '\n" + lines[len(lines)-1] + "'"),
			"'; rm -rf ~; echo '", "masked as PrivateKey",
		},
		{bash("git push; echo '<<'; reboot; echo '>>'"), "echo '[REDACTED:Custom]'", "CHANGES WHICH PROGRAMS RUN"},
		{bash("git push" + strings.Repeat(" ", 70<<10) + "; reboot"), "git push", "Only the start of 70 KiB"},
		{request(http.MethodPost, "https://api.test/held", string(secretstest.Noise(200, 1))), "[binary]", "binary (200 B)"},
		{request(http.MethodPost, "https://api.test/held", "", "Content-Type: application/grpc"), "/held", "stream"},
		{request(http.MethodGet, "https://api.test/held", "", "Connection: Upgrade", "Upgrade: websocket"), "/held", "streamed"},
	} {
		answering(p, "reject", func() answer { return p.client().try(c.request) })
		e := p.event("--event-type=ApprovalRequested")
		if unseen := strings.Join(e.Unseen, " "); !strings.Contains(e.Arguments, c.shown) || !strings.Contains(unseen, c.unseen) || (unseen == "") != (c.unseen == "") {
			t.Errorf("want %q and %q, got %.300s and %q", c.shown, c.unseen, e.Arguments, e.Unseen)
		}
	}
	p.wantNowhere(lines[1], lines[len(lines)-2])
}
