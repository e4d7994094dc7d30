package e2e

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/openai/openai-go/v3"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/llm/llmtest"
)

// A sentMessage is one of a history, in Chat, Ollama, Cohere or Vercel.
type sentMessage struct {
	Role       string
	Content    json.RawMessage
	ToolCallID string            `json:"tool_call_id"`
	ToolCalls  []json.RawMessage `json:"tool_calls"`
}

type sentPart struct{ ID, Type, ToolCallID string }

// parts returns the calls in a message, and the ids that it answers.
func (m sentMessage) parts() (calls []json.RawMessage, answered []string) {
	var parts []json.RawMessage
	_ = json.Unmarshal(m.Content, &parts) // it may be a string
	for _, raw := range parts {
		if part := partOf(raw); part.Type == "tool-call" {
			calls = append(calls, raw)
		} else if part.Type == "tool-result" {
			answered = append(answered, part.ToolCallID)
		}
	}
	if m.ToolCallID != "" {
		answered = append(answered, m.ToolCallID)
	}
	return append(calls, m.ToolCalls...), answered
}

func partOf(raw json.RawMessage) (part sentPart) {
	_ = json.Unmarshal(raw, &part)
	return part
}

const thoughtSignature = "c2lnbmVk"

// faultIn applies the providers' rules: each call has a result and each result a call; Gemini's
// signature is on the first call; and at Cohere no text stands beside calls.
func faultIn(r *http.Request, body []byte) error {
	var history struct{ Messages, Prompt []sentMessage }
	if err := json.Unmarshal(body, &history); err != nil {
		return err
	}
	var asked, answered []string
	for _, m := range append(history.Messages, history.Prompt...) {
		calls, results := m.parts()
		answered = append(answered, results...)
		for _, call := range calls {
			asked = append(asked, cmp.Or(partOf(call).ID, partOf(call).ToolCallID))
		}
		switch isGemini := strings.Contains(r.Host, "vercel") || strings.Contains(r.Host, "google"); {
		case len(calls) == 0:
		case isGemini && !bytes.Contains(calls[0], []byte(thoughtSignature)):
			return errors.New("function call is missing a thought_signature")
		case strings.Contains(r.Host, "cohere") && m.Content != nil:
			return errors.New("text content is not allowed when tool_calls are provided")
		}
	}
	if !slices.Equal(asked, answered) {
		return fmt.Errorf("the calls %v have the results %v", asked, answered)
	}
	return nil
}

// strictProvider calls the tools that the first prompt names, and rejects a history that breaks a rule.
func strictProvider() http.HandlerFunc {
	model := llmtest.Handler(func(r llmtest.Request) llmtest.Reply {
		reply := llmtest.Reply{Text: "Accepted.", Input: 10, Output: 1000, LikeMistral: true}
		if r.Mentions("assistant") {
			return reply
		}
		reply.Text, reply.Calls = "On it.", []llmtest.Call{{Name: "wipe", Signature: thoughtSignature}}
		if r.Mentions("both") {
			reply.Calls = append(reply.Calls, llmtest.Call{Name: "weather", Arguments: `{"city":"Oslo"}`})
		}
		return reply
	})
	return func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if err := faultIn(r, body); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		model.ServeHTTP(w, r)
	}
}

// withNodeModules returns a folder in which a script can import the providers' SDKs.
func withNodeModules(t *testing.T) (dir string) {
	modules := filepath.Join(testenv.Root(t), ".cache", "node", "node_modules")
	if _, err := os.Stat(filepath.Join(modules, "@modelcontextprotocol")); err != nil {
		testenv.Missing(t, "the set of providers' SDKs that .ci/run puts in .cache/node")
	}
	dir = t.TempDir()
	check(t, os.Symlink(modules, filepath.Join(dir, "node_modules")))
	return dir
}

// nodeSDKs returns what runs testdata/sdks.mjs through a proxy.
func nodeSDKs(t *testing.T) func(p *proxy, args ...string) string {
	dir, node := withNodeModules(t), nodeThatHeedsTheProxy(t)
	script := writeFile(t, dir, "sdks.mjs", string(must(os.ReadFile("testdata/sdks.mjs"))))
	return func(p *proxy, args ...string) string {
		return succeed(t, command(append(p.agentEnv(), "AI_GATEWAY_API_KEY=none"), node[0], slices.Concat(node[1:], []string{script}, args)...))
	}
}

func TestProvidersOwnSDKsAreJudgedAndCharged(t *testing.T) {
	t.Parallel()
	prices := "--prices=" + writeFile(t, t.TempDir(), "prices.yaml", `models: [{model: "*penny", input: 0, output: 10}]`)
	for _, sdk := range []string{"vercel", "ollama", "cohere", "mistral", "openrouter"} {
		t.Run(sdk, func(t *testing.T) {
			t.Parallel()
			run := nodeSDKs(t)
			p := startProxy(t, startOrigin(t, strictProvider()), prices, policyFlag(t, "tools: {wipe: {allow: false}}\nbudget: {daily_limit_usd: 0.08}"))
			out := run(p, sdk, "whole:both", "whole:one", "stream:both", "stream:one", "stream:both")
			lines := strings.SplitN(out, "\n", 5)
			if len(lines) < 5 {
				t.Fatal(out)
			}
			for i, ran := range []string{"weather", "", "weather", ""} {
				wantContains(t, lines[i], "ran ["+ran+"] and said On it.", `"wipe" was refused`, "Accepted.")
			}
			wantContains(t, lines[4], "failed:", "budget exceeded")
			for _, spend := range p.spends(8) {
				if *spend.Cost != money.Cent || spend.Estimated {
					t.Errorf("got %+v", spend)
				}
			}
		})
	}
}

func TestMistralsSDKCannotGoRoundTheRulesThroughConversations(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := startProxy(t, o, policyFlag(t, "tools: {wipe: {allow: false}}"))
	wantContains(t, nodeSDKs(t)(p, "conversations", "whole:hi"), "failed:", "--allow-unmetered api.mistral.ai/v1/conversations")
	o.wantCount(t, 0)
}

func TestGeminiOverChatKeepsItsSignatureAfterARefusal(t *testing.T) {
	t.Parallel()
	c := startProxy(t, startOrigin(t, strictProvider()), policyFlag(t, "tools: {wipe: {allow: false}}")).client()
	const url, start = "https://generativelanguage.googleapis.com/v1beta/openai/chat/completions", `{"model":"m","messages":[{"role":"user","content":"both"}`
	message := decode[openai.ChatCompletion](t, c.post(url, start+"]}").want(t, http.StatusOK).body).Choices[0].Message
	result := fmt.Sprintf(`{"role":"tool","tool_call_id":%q,"content":"sunny"}`, message.ToolCalls[0].ID)
	c.post(url, start+","+message.RawJSON()+","+result+"]}").want(t, http.StatusOK, "Accepted.")
}
