package llm

import (
	"fmt"
	"slices"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

// A serverCall is a call that the provider runs. One that is made beside a client's call waits for that call's result.
type serverCall struct{ id, resultType string }

// serverCalls are those that have no result yet.
type serverCalls []serverCall

func (s *serverCalls) follow(block value) {
	switch kind := block.Get("type").Str(); {
	case kind == "mcp_tool_use" || kind == "server_tool_use":
		name := either(kind == "mcp_tool_use", "mcp", block.Get("name").Str())
		if id := block.Get("id").Str(); len(*s) < maxCalls && len(id)+len(name) < maxToolName {
			*s = append(*s, serverCall{id, either(strings.HasPrefix(name, "tool_search"), "tool_search", name) + "_tool_result"})
		}
	case len(*s) > 0 && strings.HasSuffix(kind, "_tool_result"):
		*s = slices.DeleteFunc(*s, func(c serverCall) bool { return block.Get("tool_use_id").Is(c.id) })
	}
}

// failure is the result that says the call did not run.
func (c serverCall) failure() string {
	content := fmt.Sprintf(`"content":{"type":%s,"error_code":"unavailable"}`, jsonwalk.Quote(c.resultType+"_error"))
	if c.resultType == "mcp_tool_result" {
		content = `"is_error":true,"content":[{"type":"text","text":"The call did not run."}]`
	}
	return fmt.Sprintf(`{"type":%s,"tool_use_id":%s,%s}`, jsonwalk.Quote(c.resultType), jsonwalk.Quote(c.id), content)
}

// closeTurn sees to it that the provider takes the turn after a refusal. It returns the blocks to add to the message.
func (r *anthropicReader) closeTurn() (blocks []string) {
	if r.request.Thread.Kept {
		r.expectResults()
	}
	if allRefused(r.calls) { // no result will come, so what waits for one never runs
		for _, c := range r.waiting {
			blocks = append(blocks, c.failure())
		}
		r.waiting = nil
	}
	return blocks
}

// expectResults notes the refused calls, which the provider's copy of a thread still has.
func (r *anthropicReader) expectResults() {
	var expected []expectedOutput
	for _, c := range r.calls {
		if c.refusal != "" && len(c.id) <= maxToolName {
			result := fmt.Sprintf(`{"type":"tool_result","tool_use_id":%s,"is_error":true,"content":%s}`, jsonwalk.Quote(c.id), jsonwalk.Quote(c.refusal))
			expected = append(expected, expectedOutput{c.id, result})
		}
	}
	if expected != nil {
		r.request.memory.put(expectedByResponse, r.id, note{Expected: expected})
	}
}

// resume gives a thread the results that it expects. They must open the user's message.
func (anthropic) resume(r *Request) {
	if r.Thread.Continues == "" {
		return
	}
	n, _ := r.memory.get(expectedByResponse, r.Thread.Continues)
	messages := r.body.Get("messages")
	var results []string
	for _, output := range n.Expected {
		if !hasResult(messages, output.CallID) {
			results = append(results, output.Item)
		}
	}
	if results == nil {
		return
	}
	added := strings.Join(results, ",")
	ownMessage := `{"role":"user","content":[` + added + "]}"
	switch first, content := firstItem(messages), firstItem(messages).Get("content"); {
	case !first.Exists():
		messages.Append(ownMessage)
	case !first.Get("role").Is("user") || !hasItems(content):
		first.InsertBefore(ownMessage)
	case content.IsString():
		content.Replace("[" + added + `,{"type":"text","text":` + string(content.Raw()) + "}]")
	default:
		firstItem(content).InsertBefore(added)
	}
}

func firstItem(list value) value {
	for item := range list.Items() {
		return item
	}
	return value{}
}

func hasResult(messages value, callID string) bool {
	for m := range messages.Items() {
		for block := range m.Get("content").Items() {
			if block.Get("tool_use_id").Is(callID) {
				return true
			}
		}
	}
	return false
}
