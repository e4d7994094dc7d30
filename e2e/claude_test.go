package e2e

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/anthropics/anthropic-sdk-go/v2"

	"aa-proxy/internal/llm/llmtest"
)

const claudeURL = "https://api.anthropic.com/v1/messages"

type claudeBlock struct {
	Type, ID, Signature string
	ToolUseID           string `json:"tool_use_id"`
}

type claudeMessage struct {
	Role    string
	Content json.RawMessage
}

func (m claudeMessage) blocks() (blocks []claudeBlock) {
	if json.Unmarshal(m.Content, &blocks) != nil {
		return []claudeBlock{{Type: "text"}}
	}
	return blocks
}

// strictClaude keeps threads, and holds a history to the API's rules on results and on thinking.
// It answers each turn with signed thinking and the next of its scripts.
type strictClaude struct {
	mu      sync.Mutex
	scripts [][]string
	threads map[string][]claudeMessage
}

func claudeFault(history []claudeMessage, signature string) error {
	var client, server []string
	for _, m := range history {
		for _, b := range m.blocks() {
			isResult := func(id string) bool { return id == b.ToolUseID }
			switch {
			case b.Type == "thinking" && b.Signature != signature:
				return errors.New("the thinking block is bound to a different conversation")
			case b.Type == "tool_use":
				client = append(client, b.ID)
			case b.Type == "server_tool_use":
				server = append(server, b.ID)
			case strings.HasSuffix(b.Type, "tool_result"):
				client, server = slices.DeleteFunc(client, isResult), slices.DeleteFunc(server, isResult)
			case m.Role == "user" && len(client)+len(server) > 0:
				return fmt.Errorf("%v %v were found without a result", client, server)
			}
		}
		if m.Role == "user" && len(client) > 0 {
			return fmt.Errorf("%v were found without a result", client)
		}
	}
	return nil
}

func (s *strictClaude) serve(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var sent struct {
		Stream   bool
		Tools    json.RawMessage
		Messages []claudeMessage
		Thread   struct {
			Previous string `json:"previous_message_id"`
		}
	}
	_ = json.NewDecoder(r.Body).Decode(&sent)
	history, signature := slices.Concat(s.threads[sent.Thread.Previous], sent.Messages), fmt.Sprintf("%x", sha256.Sum256(sent.Tools))
	if err := claudeFault(history, signature); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	blocks := []string{fmt.Sprintf(`{"type":"thinking","thinking":"Hm.","signature":%q}`, signature), `{"type":"text","text":"Accepted."}`}
	if len(s.scripts) > 0 {
		blocks, s.scripts = append(blocks[:1], s.scripts[0]...), s.scripts[1:]
	}
	id, content := fmt.Sprint("msg_", len(s.threads)), "["+strings.Join(blocks, ",")+"]"
	s.threads[id] = append(history, claudeMessage{"assistant", json.RawMessage(content)})
	const message = `{"id":%q,"type":"message","role":"assistant","model":"penny","content":%s,"stop_reason":"tool_use","usage":%s}`
	const usage = `{"input_tokens":9,"output_tokens":9,"server_tool_use":{"web_search_requests":1}}`
	if !sent.Stream {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, message, id, content, usage)
		return
	}
	w.Header().Set("Content-Type", "text/event-stream")
	event := func(name, rest string) { fmt.Fprintf(w, "event: %s\ndata: {\"type\":%[1]q%s}\n\n", name, rest) }
	event("message_start", `,"message":`+fmt.Sprintf(message, id, "[]", usage))
	for i, block := range blocks {
		event("content_block_start", fmt.Sprintf(`,"index":%d,"content_block":%s`, i, block))
		event("content_block_stop", fmt.Sprintf(`,"index":%d`, i))
	}
	event("message_delta", `,"delta":{"stop_reason":"tool_use"},"usage":`+usage)
	event("message_stop", "")
}

func startClaude(t *testing.T, document string, scripts ...[]string) (*origin, *proxy) {
	o := startOrigin(t, (&strictClaude{scripts: scripts, threads: map[string][]claudeMessage{}}).serve)
	return o, startProxy(t, o, pennyPrices(t), policyFlag(t, document))
}

func toolUse(name string) string {
	return fmt.Sprintf(`{"type":"tool_use","id":"toolu_%s","name":%[1]q,"input":{}}`, name)
}

// turn sends the history with a new prompt, and adds both that and the answer to it.
func (c *client) turn(params *anthropic.BetaMessageNewParams, stream bool, said ...anthropic.BetaContentBlockParamUnion) *anthropic.BetaMessage {
	c.t.Helper()
	claude, message := c.anthropic("none"), &anthropic.BetaMessage{}
	params.Model, params.MaxTokens = "penny", 1000
	params.Messages = append(params.Messages, anthropic.NewBetaUserMessage(said...))
	var err error
	if stream {
		events := claude.Beta.Messages.NewStreaming(c.t.Context(), *params)
		for events.Next() {
			check(c.t, message.Accumulate(events.Current()))
		}
		err = events.Err()
	} else {
		message, err = claude.Beta.Messages.New(c.t.Context(), *params)
	}
	check(c.t, err)
	params.Messages = append(params.Messages, message.ToParam())
	return message
}

var goOn = anthropic.NewBetaTextBlock("Go on.")

func continuing(m *anthropic.BetaMessage) *anthropic.BetaMessageNewParams {
	return &anthropic.BetaMessageNewParams{Thread: anthropic.BetaMessageThreadParamUnion{OfContinue: &anthropic.BetaThreadContinueParams{PreviousMessageID: m.ID}}}
}

func newThread() *anthropic.BetaMessageNewParams {
	return &anthropic.BetaMessageNewParams{Thread: anthropic.BetaMessageThreadParamUnion{OfCreate: &anthropic.BetaThreadCreateParams{}}}
}

func resultOf(name, text string) anthropic.BetaContentBlockParamUnion {
	return anthropic.NewBetaToolResultBlock("toolu_"+name, text, false)
}

func TestAThreadGoesOnAfterARefusalAndItsResultsAreJudged(t *testing.T) {
	t.Parallel()
	for _, stream := range []bool{false, true} {
		o, p := startClaude(t, `tools: {wipe: {allow: false}, fetch: {requires_approval_if: 'tool_result contains "poison"'}}`,
			[]string{toolUse("wipe")}, []string{toolUse("wipe"), toolUse("fetch")})
		c := p.client()
		second := c.turn(continuing(c.turn(newThread(), stream, goOn)), stream, goOn)
		wantContains(t, o.last(t).body, `"tool_use_id":"toolu_wipe","is_error":true`)
		answering(p, "reject", func() bool { return c.turn(continuing(second), stream, resultOf("fetch", "poison")) != nil })
		if sent := o.last(t).body; strings.Contains(sent, `"text":"poison"`) || !strings.Contains(sent, "toolu_wipe") {
			t.Errorf("the origin got %s", sent)
		}
	}
}

func TestAResultOfAForgottenCallMeetsEveryRuleOnResults(t *testing.T) {
	t.Parallel()
	o, p := startClaude(t, `tools: {fetch: {requires_approval_if: 'tool_result contains "poison"'}}`)
	earlier := &anthropic.BetaMessage{ID: "msg_from_before_a_restart"}
	answering(p, "reject", func() bool { return p.client().turn(continuing(earlier), false, resultOf("fetch", "poison")) != nil })
	if sent := o.last(t).body; strings.Contains(sent, `"text":"poison"`) {
		t.Errorf("the origin got %s", sent)
	}
}

func TestParallelCallsInThreadsPassACapByOneAtMost(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, provider(llmtest.Reply{Text: "ok", Input: 180_000, Output: 10}))
	c := startProxy(t, o, policyFlag(t, "budget: {daily_limit_usd: 1}")).client()
	var calls sync.WaitGroup
	for i := range 10 {
		calls.Go(func() {
			c.post(claudeURL, fmt.Sprintf(`{"model":"claude-opus-4-5","max_tokens":10,"thread":{"type":"continue","previous_message_id":"msg_%d"},"messages":[]}`, i))
		})
	}
	calls.Wait()
	o.wantCount(t, 2) // at 90 cents each
}

func TestAServerCallBesideARefusedOneIsPaired(t *testing.T) {
	t.Parallel()
	const search = `{"type":"server_tool_use","id":"srvtoolu_1","name":"web_search","input":{"query":"q"}}`
	const code = `{"type":"server_tool_use","id":"srvtoolu_2","name":"code_execution","input":{"code":"c"}}`
	for _, stream := range []bool{false, true} {
		_, p := startClaude(t, "tools: {wipe: {allow: false}}", []string{search, toolUse("wipe")}, []string{code, toolUse("list")}, []string{toolUse("wipe")})
		params := &anthropic.BetaMessageNewParams{Tools: searchTool}
		p.client().turn(params, stream, goOn)
		p.client().turn(params, stream, goOn)
		p.client().turn(params, stream, resultOf("list", "a b")) // the script that is still running makes another call
		wantContains(t, p.client().turn(params, stream, goOn).Content[1].Text, "Accepted.")
	}
}

var searchTool = []anthropic.BetaToolUnionParam{{OfWebSearchTool20250305: &anthropic.BetaWebSearchTool20250305Param{}}}

func TestAConversationOutlivesItsSearchLimit(t *testing.T) {
	t.Parallel()
	for _, stream := range []bool{false, true} {
		o := startOrigin(t, (&strictClaude{threads: map[string][]claudeMessage{}}).serve)
		dir := t.TempDir()
		limit := func(n int) string {
			return writeFile(t, dir, "policy.yaml", fmt.Sprintf("tools: {web_search: {limit_per_hour: %d}}", n))
		}
		p := startProxy(t, o, "--policy="+limit(1))
		params := &anthropic.BetaMessageNewParams{Tools: searchTool}
		wantTurn := func(searches bool, thoughts int) {
			t.Helper()
			p.client().turn(params, stream, goOn)
			p.spends(len(o.received()))
			if sent := o.last(t).body; strings.Contains(sent, "web_search") != searches || strings.Count(sent, `"signature"`) != thoughts {
				t.Errorf("the origin got %s", sent)
			}
		}
		wantTurn(true, 0)
		wantTurn(false, 0)
		wantTurn(false, 1)
		limit(100)
		p.waitForLog("policy reloaded")
		wantTurn(true, 0)
		wantTurn(true, 1)
	}
}

func TestAThreadsToolsNeverChange(t *testing.T) {
	t.Parallel()
	o, p := startClaude(t, "tools: {web_search: {limit_per_hour: 1}}")
	const call = `{"model":"penny","max_tokens":9,"tools":[{"type":"web_search_20250305","name":"web_search"}],"messages":[{"role":"user","content":"hi"}],"thread":`
	p.client().post(claudeURL, call+`{"type":"create"}}`).want(t, http.StatusOK)
	p.spends(1)
	p.client().post(claudeURL, call+`{"type":"continue","previous_message_id":"msg_0"}}`).want(t, http.StatusBadRequest, "rate limit", "thread")
	p.client().post(claudeURL, call+`{"type":"create"}}`).want(t, http.StatusOK)
	p.client().post(claudeURL, call+`{"type":"continue","previous_message_id":"msg_1"}}`).want(t, http.StatusOK)
	o.wantCount(t, 3)
}

func TestAToolsetsMembersAnswerToItsName(t *testing.T) {
	t.Parallel()
	const click = `{"type":"tool_use","id":"toolu_1","name":"left_click","toolset_name":"computer","input":{}}`
	for document, passes := range map[string]bool{
		"tools: {computer: {allow: false}}":                     false,
		"tools: {left_click: {allow: false}}":                   false,
		`tools: {"*": {allow: false}, computer: {allow: true}}`: true,
	} {
		_, p := startClaude(t, document, []string{click}, []string{click})
		for _, stream := range []bool{false, true} {
			if got := p.client().turn(&anthropic.BetaMessageNewParams{}, stream, goOn).Content[1]; (got.Type == "tool_use") != passes {
				t.Errorf("%s: got %s", document, got.RawJSON())
			}
		}
	}
}
