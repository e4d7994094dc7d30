package e2e

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
)

func chatWith(model string) string {
	return fmt.Sprintf(`{"model":%q,"stream":false,%s}`, model, userSaysHi)
}

var statedCost = regexp.MustCompile(`"(cost|upstream_inference_cost)": ?([0-9.e-]+)`)

func TestOpenRoutersRecordingsCostWhatTheyState(t *testing.T) {
	t.Parallel()
	rows := testenv.Recordings[recording](t, "other-providers.jsonl")
	p := startProxy(t, startOrigin(t, replay(rows)))
	for i, row := range rows {
		p.client().play(i, row)
	}
	stating := 0
	for i, spend := range p.spends(len(rows)) {
		amounts := map[string]money.USD{}
		for _, match := range statedCost.FindAllStringSubmatch(rows[i].Response, -1) {
			amounts[match[1]] = must(money.Parse(match[2]))
		}
		want, states := amounts["cost"]
		if want == 0 { // with the caller's own key
			want = amounts["upstream_inference_cost"]
		}
		if stating += len(amounts); states != (spend.CostSource == "provider") || states && *spend.Cost != want {
			t.Errorf("%s states %s, and was charged %s", rows[i].Source, want, spend.Cost)
		}
	}
	if stating == 0 {
		t.Error("no recording states a cost")
	}
}

func TestOnlyTheCallsThatCostMoneyStopAtASpentBudget(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, provider(llmtest.Reply{Text: "ok", Input: 10_000, Output: 5000}))
	p := newProxy(t).start(append([]string{"--connect-to=localhost=" + o.plainAddr, "--connect-to=127.0.0.1=" + o.plainAddr,
		"--prices=" + writeFile(t, t.TempDir(), "prices.yaml", "models: [{model: gratis, input: 0, output: 0}]"),
		policyFlag(t, "budget: {daily_limit_usd: 0.01}")}, o.flags()...)...)
	c := p.client()
	c.post(chatURL, chatWith("gpt-4o")).want(t, http.StatusOK)
	const ollama, v1 = "http://localhost:11434", "/v1/chat/completions"
	free := [][2]string{
		{ollama + "/api/chat", "llama3.2"}, {ollama + v1, "gpt-oss:20b"}, {"http://127.0.0.1:1234" + v1, "qwen/qwen3-coder-30b"},
		{"http://localhost:9999/api/chat", "llama3.2"}, {"http://localhost:8080" + v1, "Qwen3-8B-Q4_K_M.gguf"},
		{"https://gateway.test" + v1, "gratis"}, {"https://openrouter.ai/api" + v1, "next/month:free"},
	}
	for _, call := range free {
		c.post(call[0], chatWith(call[1])).want(t, http.StatusOK)
	}
	for _, call := range [][2]string{
		{ollama + "/api/chat", "gpt-oss:120b-cloud"}, {ollama + v1, "glm-4.6:cloud"}, {"https://ollama.com/api/chat", "llama3.2:3b"},
		{"http://localhost:4000" + v1, "gpt-4o"}, {"http://localhost:4000" + v1, "our-alias"}, // a gateway
		{"https://openrouter.ai/api" + v1, "next/month:free:online"}, {"https://gateway.test" + v1, "next/month:free"},
	} {
		c.post(call[0], chatWith(call[1])).wantRefusal(t, http.StatusBadRequest, "budget exceeded")
	}
	for i, spend := range p.spends(1 + len(free))[1:] {
		if *spend.Cost != 0 || spend.OutputTokens != 5000 {
			t.Errorf("%v: got %+v", free[i], spend)
		}
	}
}

func TestAnUnknownModelIsNamedWithALineThatPricesIt(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, provider(llmtest.Reply{Text: "ok", Input: 1_000_000, Output: 1}))
	const url = "https://dashscope.aliyuncs.com/compatible-mode/v1/chat/completions"
	p := startProxy(t, o)
	p.client().post(url, chatWith("qwen3-coder-plus"))
	p.client().post(url, chatWith("next: month"))
	spends := p.spends(2)
	if spends[0].CostSource != "same_name" || *spends[0].Cost > 2*money.Dollar || spends[1].CostSource != "unknown_model" {
		t.Errorf("got %+v", spends)
	}
	p.waitForLog("charged at the high rate: next: month")
	_, line, _ := strings.Cut(spends[1].Hint, "tokens: ")
	p = startProxy(t, o, "--prices="+writeFile(t, t.TempDir(), "prices.yaml", strings.Replace(line, "input: 30", "input: 2", 1)))
	p.client().post(url, chatWith("next: month"))
	if spend := p.spends(1)[0]; spend.CostSource != "" || *spend.Cost/money.Dollar != 2 {
		t.Errorf("with %s got %+v", line, spend)
	}
}

func TestAzureStreamsAreChargedForTheirReasoning(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, provider(llmtest.Reply{Model: "gpt-5", Text: "42", Input: 10, Output: 4000}))
	const url = "https://x.openai.azure.com/openai/deployments/smart/chat/completions?api-version=2025-04-01-preview"
	p := startProxy(t, o, policyFlag(t, "budget: {daily_limit_usd: 100}"))
	if got := p.client().post(url, `{"stream":true,`+userSaysHi+"}").want(t, http.StatusOK); strings.Contains(got.body, "prompt_tokens") {
		t.Error("the client got a chunk that it did not ask for")
	}
	if spend := p.spends(1)[0]; spend.Estimated || spend.OutputTokens != 4000 {
		t.Errorf("got %+v", spend)
	}
	p = startProxy(t, o) // with no cap the request stays as it is
	p.client().post(url, `{"stream":true,`+userSaysHi+"}")
	if spend := p.spends(1)[0]; !spend.Estimated || spend.OutputTokens < 1024 {
		t.Errorf("got %+v", spend)
	}
}

func TestSubscriptionsStayOutOfTheCapsThatIgnoreThem(t *testing.T) {
	t.Parallel()
	claudeLogin := "Authorization: Bearer sk-ant-" + "oat01-" + strings.Repeat("x7Kq", 24)
	_, responses := llmtest.Responses.Request("penny", "hi", false)
	calls := [][]string{
		{claudeURL, centCall, claudeLogin},
		{"https://chatgpt.com/backend-api/codex/responses", string(responses), "Authorization: Bearer login"},
		{"https://api.business.githubcopilot.com/chat/completions", centCall, "Authorization: Bearer login"},
		{"https://cloudcode-pa.googleapis.com/v1internal:generateContent", `{"model":"penny","request":{"contents":[]}}`, "Authorization: Bearer login"},
	}
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		r.URL.Path = strings.Replace(r.URL.Path, "v1internal", "models/penny", 1)
		provider(centReply)(w, r)
	})
	p := startProxy(t, o, pennyPrices(t), policyFlag(t, "budget: {daily_limit_usd: 0.02}"))
	p.client().post(calls[0][0], calls[0][1], calls[0][2]).want(t, http.StatusOK)
	p.client().post(calls[0][0], calls[0][1], calls[0][2]).want(t, http.StatusOK)
	p.client().post(calls[0][0], calls[0][1], calls[0][2]).want(t, http.StatusBadRequest, "subscriptions: ignore")

	p = p.sibling().start(append(o.flags(), pennyPrices(t), policyFlag(t, "budget: {daily_limit_usd: 0.02, subscriptions: ignore}"))...)
	c := p.client()
	for range 2 { // what the subscription used before does not count either
		c.post(calls[0][0], calls[0][1], calls[0][2]).want(t, http.StatusOK)
		c.post(chatURL, centCall).want(t, http.StatusOK)
	}
	for _, call := range calls {
		c.post(call[0], call[1], call[2]).want(t, http.StatusOK)
	}
	c.post(claudeURL, centCall, claudeLogin, "X-Api-Key: paid").wantRefusal(t, http.StatusBadRequest, "budget exceeded")
	c.post("https://gateway.test/v1/messages", centCall, "Authorization: Bearer login").wantRefusal(t, http.StatusBadRequest, "budget exceeded")
	for _, spend := range p.spends(10) {
		if spend.Subscription == (spend.Host == "api.openai.com") || *spend.Cost != money.Cent {
			t.Errorf("got %+v", spend)
		}
	}
	if monthly, daily := p.spentByAll(); monthly != 10*money.Cent || daily != 2*money.Cent {
		t.Errorf("the month has %s and the capped day %s", monthly, daily)
	}
}

func (p *proxy) spentByAll() (monthly, daily money.USD) {
	lines := decode[[]ledger.Line](p.t, p.cli("budget", "status", "--format=json"))
	return lines[0].Spent, lines[1].Spent
}

func TestEstimatesAfterACrashAreSmallAndCanBeCorrected(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("X-Hang") != "" {
			<-r.Context().Done()
		}
		answerOK(w, r)
	})
	p := newProxy(t).start(o.flags()...)
	for range 16 {
		go p.client().post(chatURL, chatWith("gpt-4o"), "X-Hang: yes")
	}
	eventually(t, "the calls arrive", func() bool { return len(o.received()) == 16 })
	p.kill()
	p = p.sibling().start(append(o.flags(), policyFlag(t, "budget: {daily_limit_usd: 2, action_on_exceed: suspend}"))...)
	p.client().post(chatURL, chatWith("gpt-4o")).wantRefusal(t, http.StatusBadRequest, "budget exceeded")
	p.waitForLog("aa-proxy budget adjust")
	first := p.spends(16)[0]
	if _, daily := p.spentByAll(); daily > 3*money.Dollar {
		t.Errorf("16 calls of at most 16,384 tokens were charged %s", daily)
	}

	wantContains(t, p.cli("budget", "adjust", first.ID, "--cost=0.05"), "Charges corrected: 1.")
	wantContains(t, p.cli("budget", "adjust", "--estimates", "--cost=0.001", "--reason=invoice"), "Charges corrected: 15.")
	wantContains(t, p.cli("budget", "adjust", "--estimates", "--cost=0"), "Charges corrected: 0.")
	again := decode[[]audit.Event](t, p.cli("budget", "adjust", first.ID, "--cost=0.001", "--format=json"))[0]
	if _, daily := p.spentByAll(); daily != 16*money.Cent/10 || again.Actor == "" || again.RequestID != first.RequestID {
		t.Errorf("the day has %s after %+v", daily, again)
	}
	eventually(t, "the suspension ends", func() bool { return p.client().get("https://api.test/").status == http.StatusOK })
	p.client().post(chatURL, chatWith("gpt-4o")).want(t, http.StatusOK)
	for complaint, args := range map[string][]string{
		"itself a correction": {again.ID, "--cost=1"}, "RequestForwarded": {first.RequestID, "--cost=1"}, "no event": {"nope", "--cost=1"},
		"from $0": {first.ID, "--cost=-1"}, "--estimates": {"--cost=1"}, "cost": {first.ID},
	} {
		if got := execute(t, p.command(append([]string{"budget", "adjust"}, args...)...)); got.code == 0 || !strings.Contains(got.stderr, complaint) {
			t.Errorf("%v: %s", args, got)
		}
	}
	wantContains(t, p.cli("audit", "verify"), "intact")
}
