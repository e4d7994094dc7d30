package e2e

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/anthropics/anthropic-sdk-go/v2"
	anthropicoption "github.com/anthropics/anthropic-sdk-go/v2/option"
	"github.com/openai/openai-go/v3"
	openaioption "github.com/openai/openai-go/v3/option"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/llm/llmtest"
)

const (
	chatURL = "https://api.openai.com/v1/chat/completions"
	// centCall can cost a cent and no more, and does when centReply answers it.
	centCall = `{"model":"penny","max_tokens":1000,"messages":[{"role":"user","content":"hi"}]}`
)

var centReply = llmtest.Reply{Text: "hello there", Input: 10, Output: 1000}

func pennyPrices(t testing.TB) string {
	return "--prices=" + writeFile(t, t.TempDir(), "prices.yaml", "models: [{model: penny, input: 0, output: 10}]")
}

func provider(reply llmtest.Reply) http.HandlerFunc {
	return llmtest.Handler(func(llmtest.Request) llmtest.Reply { return reply }).ServeHTTP
}

func (c *client) openAI(key string) openai.Client {
	return openai.NewClient(openaioption.WithHTTPClient(c.Client), openaioption.WithAPIKey(key), openaioption.WithBaseURL("https://api.openai.com/v1"))
}

func (c *client) anthropic(key string) anthropic.Client {
	return anthropic.NewClient(anthropicoption.WithHTTPClient(c.Client), anthropicoption.WithAPIKey(key), anthropicoption.WithBaseURL("https://api.anthropic.com"))
}

func chatParams(prompt string) openai.ChatCompletionNewParams {
	return openai.ChatCompletionNewParams{Model: "penny", MaxTokens: openai.Int(1000), Messages: []openai.ChatCompletionMessageParamUnion{openai.UserMessage(prompt)}}
}

func messageParams(prompt string) anthropic.MessageNewParams {
	return anthropic.MessageNewParams{Model: "penny", MaxTokens: 1000, Messages: []anthropic.MessageParam{anthropic.NewUserMessage(anthropic.NewTextBlock(prompt))}}
}

// wantTenOfAHundred makes 100 calls of a cent at once, spread over the proxies, against a cap of 9.5 cents.
func wantTenOfAHundred(t *testing.T, o *origin, proxies ...*proxy) {
	t.Helper()
	var passed, refused atomic.Int64
	var calls sync.WaitGroup
	for i := range 100 {
		c := proxies[i%len(proxies)].client()
		calls.Go(func() {
			switch got := c.post(chatURL, centCall); {
			case got.status == http.StatusOK:
				passed.Add(1)
			case got.status == http.StatusBadRequest && got.header.Get("X-AA-Reason") == "budget exceeded":
				refused.Add(1)
			}
		})
	}
	if calls.Wait(); passed.Load() != 10 || refused.Load() != 90 {
		t.Errorf("%d passed and %d were refused", passed.Load(), refused.Load())
	}
	o.wantCount(t, 10)
}

func TestACapHoldsUnderParallelCallsAndKill9(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, provider(centReply))
	flags := append(o.flags(), pennyPrices(t), policyFlag(t, "budget: {monthly_limit_usd: 0.095}"))
	p := newProxy(t).start(flags...)
	wantTenOfAHundred(t, o, p, p.sibling().start(flags...))
	p.kill()
	p = p.sibling().start(flags...)
	p.client().post(chatURL, centCall).wantRefusal(t, http.StatusBadRequest, "budget exceeded", "global monthly")
	p.client().get("https://api.openai.com/v1/models").want(t, http.StatusNotFound)
	wantContains(t, p.cli("budget", "status"), "$0.10", "$0.095", "penny")
	if approached, exceeded := p.events("--event-type=BudgetLimitApproached"), p.events("--event-type=BudgetLimitExceeded"); len(approached) == 0 || len(exceeded) != 1 {
		t.Errorf("%d warnings, and the limit was announced %d times", len(approached), len(exceeded))
	}
}

func TestACallInFlightAtKill9IsChargedAsAnEstimate(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	flags := append(o.flags(), pennyPrices(t), policyFlag(t, "budget: {monthly_limit_usd: 0.005}"))
	p := newProxy(t).start(flags...)
	go p.client().post(chatURL, centCall)
	eventually(t, "the call arrives", func() bool { return len(o.received()) == 1 })
	p.kill()
	p = p.sibling().start(flags...)
	p.client().post(chatURL, centCall).wantRefusal(t, http.StatusBadRequest, "budget exceeded")
	if spend := p.spends(1)[0]; !spend.Estimated || *spend.Cost != money.Cent {
		t.Errorf("got %+v", spend)
	}
	o.wantCount(t, 1)
}

func TestOneOrgsSpentBudgetLeavesAnotherAlone(t *testing.T) {
	t.Parallel()
	o, p := startOrigin(t, provider(centReply)), newProxy(t)
	acme, globex := p.addAgent("bot", "--org=acme"), p.addAgent("bot", "--org=globex")
	flags := append(o.flags(), pennyPrices(t), policyFlag(t, "budget: {org_monthly_limit_usd: 0.03, action_on_exceed: suspend}"))
	p.start(flags...)
	for range 3 {
		p.clientAs(acme).post(chatURL, centCall).want(t, http.StatusOK)
	}
	p.spends(3)
	for calls := range 2 {
		p.clientAs(acme).post(chatURL, centCall).wantRefusal(t, http.StatusBadRequest, "budget exceeded", "org monthly")
		p.clientAs(acme).get("https://other.test/").wantRefusal(t, http.StatusForbidden, "budget exceeded")
		p.clientAs(globex).post(chatURL, centCall).want(t, http.StatusOK)
		p.spends(4 + calls)
		p.kill()
		p = p.sibling().start(flags...)
	}
}

func TestTheSDKsShowARefusalAndTryOnce(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, provider(centReply))
	p := startProxy(t, o, pennyPrices(t), policyFlag(t, "budget: {monthly_limit_usd: 0.001}\ncapabilities: {deny: ['model:gpt-4o']}"))
	c := p.client()
	gpt, claude := c.openAI("none"), c.anthropic("none")
	c.post(chatURL, strings.Replace(centCall, "penny", "gpt-4o", 1)).wantRefusal(t, http.StatusBadRequest, "capability denied by policy", "model:gpt-4o")
	must(gpt.Chat.Completions.New(t.Context(), chatParams("hi")))

	_, err := gpt.Chat.Completions.New(t.Context(), chatParams("hi"))
	if refusal, ok := errors.AsType[*openai.Error](err); !ok || !strings.Contains(refusal.Message, "budget exceeded") {
		t.Errorf("OpenAI: %v", err)
	}
	if _, err = claude.Messages.New(t.Context(), messageParams("hi")); err == nil || !strings.Contains(err.Error(), "budget exceeded") {
		t.Errorf("Anthropic: %v", err)
	}
	if attempts := p.events("--event-type=PolicyViolation"); len(attempts) != 3 {
		t.Errorf("three refused calls made %d attempts", len(attempts))
	}
	o.wantCount(t, 1)
}

// gzipped compresses what a handler writes, and leaves the result in sent.
func gzipped(handler http.HandlerFunc, sent *atomic.Pointer[[]byte]) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		plain := httptest.NewRecorder()
		handler(plain, r)
		var encoded bytes.Buffer
		zipper := gzip.NewWriter(&encoded)
		_, _ = plain.Body.WriteTo(zipper)
		_ = zipper.Close()
		sent.Store(new(encoded.Bytes()))
		w.Header().Set("Content-Type", plain.Header().Get("Content-Type"))
		w.Header().Set("Content-Encoding", "gzip")
		_, _ = w.Write(encoded.Bytes())
	}
}

func TestEveryDialectIsMeteredOnAnyHostAlsoWhenCompressed(t *testing.T) {
	t.Parallel()
	var sent atomic.Pointer[[]byte]
	p := startProxy(t, startOrigin(t, gzipped(provider(centReply), &sent)), pennyPrices(t))
	for _, api := range llmtest.APIs {
		for _, stream := range []bool{false, true} {
			path, body := api.Request("penny", "hi", stream)
			if got := p.client().post("https://gateway.test"+path, string(body), api.Headers("penny", stream)...).want(t, http.StatusOK); got.body != string(*sent.Load()) {
				t.Errorf("%s, streamed %v: the encoded bytes changed", api, stream)
			}
		}
	}
	for _, spend := range p.spends(2 * len(llmtest.APIs)) {
		if *spend.Cost != money.Cent || spend.Estimated || spend.InputTokens != 10 || spend.OutputTokens != 1000 || spend.Outcome != "complete" {
			t.Errorf("got %+v", spend)
		}
	}
}

func TestWhatACallCostsWhenItDoesNotEndWell(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.Host {
		case "failing.test":
			http.Error(w, `{"error":{"message":"overloaded"}}`, http.StatusInternalServerError)
		case "slow.test":
			w.Header().Set("Content-Type", "text/event-stream")
			flush(w, string(bytes.Join(centReply.Events(llmtest.Chat)[:3], nil)))
			<-r.Context().Done()
		default:
			provider(centReply)(w, r)
		}
	})
	p := startProxy(t, o, pennyPrices(t), "--connect-to=down.test="+closedPort())
	c := p.client()
	c.post("https://down.test/v1/chat/completions", centCall).want(t, http.StatusBadGateway)
	c.post("https://failing.test/v1/chat/completions", centCall).want(t, http.StatusInternalServerError, "overloaded")
	ctx, cancel := context.WithCancel(t.Context())
	stream := c.open(request(http.MethodPost, "https://slow.test/v1/chat/completions", strings.Replace(centCall, "{", `{"stream":true,`, 1)).WithContext(ctx))
	must(io.ReadFull(stream, make([]byte, 10)))
	cancel()
	c.post(chatURL, strings.Replace(centCall, "penny", "never-heard-of", 1)).want(t, http.StatusOK)

	spends := p.spends(3)
	if failed := spends[0]; *failed.Cost != 0 || failed.Status != http.StatusInternalServerError {
		t.Errorf("a provider's error: %+v", failed)
	}
	if cancelled := spends[1]; *cancelled.Cost <= 0 || !cancelled.Estimated || cancelled.Outcome != "cancelled" {
		t.Errorf("a cancelled stream: %+v", cancelled)
	}
	if unknown := spends[2]; *unknown.Cost <= money.Cent {
		t.Errorf("an unknown model: %+v", unknown)
	}
	p.waitForLog("unknown model")
}

func TestABackgroundResponseIsChargedOnceAcrossRestarts(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		state := `"status":"queued"`
		if r.Method == http.MethodGet {
			state = `"status":"completed","usage":{"input_tokens":10,"output_tokens":5000}`
		}
		w.Header().Set("Content-Type", "application/json")
		flush(w, `{"id":"resp_1","object":"response","model":"penny","background":true,"output":[],`+state+`}`)
	})
	flags := append(o.flags(), pennyPrices(t))
	p := newProxy(t).start(flags...)
	p.client().post("https://api.openai.com/v1/responses", `{"model":"penny","input":"hi","background":true}`).want(t, http.StatusOK)
	for range 2 {
		p = p.sibling().start(flags...)
		p.client().get("https://api.openai.com/v1/responses/resp_1").want(t, http.StatusOK)
	}
	if spends := p.spends(2); !spends[0].Estimated || *spends[0].Cost+*spends[1].Cost != 5*money.Cent {
		t.Errorf("got %+v", spends)
	}
}
