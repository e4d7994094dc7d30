package llm

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

// refusalPrefix starts the id of each message that stands for a refused call.
const refusalPrefix = "msg_aaproxy"

func (c *outputCall) messageID() string {
	sum := sha256.Sum256([]byte(c.itemID + c.id))
	return fmt.Sprintf("%s%x", refusalPrefix, sum[:16])
}

func textPart(text string) string {
	return `{"type":"output_text","text":` + jsonwalk.Quote(text) + `,"annotations":[],"logprobs":[]}`
}

func (c *outputCall) asMessage(done bool) string {
	return fmt.Sprintf(`{"id":%q,"type":"message","role":"assistant","status":%q,"content":[%s]}`,
		c.messageID(), either(done, "completed", "in_progress"), either(done, textPart(c.refusal), ""))
}

// textEvents returns what leads up to the message's output_item.done. They
// share its sequence number, so that a stream resumes at the right place.
func (c *outputCall) textEvents(done value) []message {
	shared := fmt.Sprintf(`"output_index":%d,"sequence_number":%d`, max(c.index, 0), done.Get("sequence_number").Count())
	if lane := done.Get("stream_id"); lane.IsString() {
		shared += `,"stream_id":` + string(lane.Raw())
	}
	event := func(name, rest string) message {
		return message{"response." + name, fmt.Sprintf(`{"type":"response.%s",%s,%s}`, name, shared, rest)}
	}
	part, text := fmt.Sprintf(`"item_id":%q,"content_index":0,`, c.messageID()), jsonwalk.Quote(c.refusal)
	return []message{
		event("output_item.added", `"item":`+c.asMessage(false)),
		event("content_part.added", part+`"part":`+textPart("")),
		event("output_text.delta", part+`"logprobs":[],"delta":`+text),
		event("output_text.done", part+`"logprobs":[],"text":`+text),
		event("content_part.done", part+`"part":`+textPart(c.refusal)),
	}
}

// expectedOutput is the tool result that the provider still expects for a refused call. The provider
// keeps its own copy of a response, and will not continue from one whose calls have no output.
type expectedOutput struct {
	CallID string `json:"call_id"`
	Item   string `json:"item"`
}

func (r *responsesReader) queueToolResult(c *outputCall) {
	if len(c.id) > maxToolName {
		return
	}
	id, text := jsonwalk.Quote(c.id), jsonwalk.Quote(c.refusal)
	item := fmt.Sprintf(`{"type":"%s_output","call_id":%s,`, c.kind, id)
	switch c.kind {
	case "function_call", "custom_tool_call":
		item += `"output":` + text
	case "local_shell_call":
		item += `"id":` + id + `,"output":` + text
	case "shell_call":
		item += `"output":` + fmt.Sprintf(failedShell, text)
	case "apply_patch_call":
		item += `"status":"failed","output":` + text
	case "tool_search_call":
		item = `{"type":"tool_search_output","execution":"client","tools":[],"call_id":` + id
	case "mcp_approval_request":
		item = `{"type":"mcp_approval_response","approve":false,"approval_request_id":` + id + `,"reason":` + text
	default:
		return
	}
	if !slices.ContainsFunc(r.expected, func(o expectedOutput) bool { return o.CallID == c.id }) {
		r.expected = append(slices.Clip(r.expected), expectedOutput{c.id, item + "}"})
	}
	r.request.memory.put(expectedByResponse, r.id, note{Expected: r.expected})
	if r.request.conversation != "" {
		r.request.memory.put(expectedByConversation, r.request.conversation, note{Expected: r.expected})
	}
}

func (responses) resume(r *Request) {
	input := r.body.Get("input")
	if !r.body.Get("store").False() {
		detachRefusals(input)
	}
	var n note
	if previous := r.body.Get("previous_response_id").Str(); previous != "" {
		n, _ = r.memory.get(expectedByResponse, previous)
	} else if r.conversation != "" {
		n, _ = r.memory.get(expectedByConversation, r.conversation)
	}
	var outputs []string
	for _, output := range n.Expected {
		if !answers(input, output.CallID) {
			outputs = append(outputs, output.Item)
		}
	}
	if outputs == nil || r.body.Get("type").Is("response.steer") {
		return
	}
	for first := range input.Items() {
		first.InsertBefore(strings.Join(outputs, ","))
		return
	}
	if input.IsString() {
		outputs = append(outputs, `{"role":"user","content":`+string(input.Raw())+"}")
	}
	r.body.Set("input", "["+strings.Join(outputs, ",")+"]")
}

func answers(input value, callID string) bool {
	for item := range input.Items() {
		if item.Get("call_id").Is(callID) || item.Get("approval_request_id").Is(callID) {
			return true
		}
	}
	return false
}

// detachRefusals is for a history whose ids the provider looks up. It has never
// seen a refusal's id, and it wants stored reasoning followed by the very item
// that was refused. So that reasoning is removed, with the ids that depend on it.
func detachRefusals(input value) {
	var previous value
	detached := false
	for item := range input.Items() {
		id := item.Get("id")
		switch {
		case strings.HasPrefix(id.Str(), refusalPrefix):
			if strings.HasPrefix(previous.Get("id").Str(), "rs_") {
				previous.Remove()
				detached = true
			}
			if id.Remove(); !item.Get("content").Exists() {
				item.Remove() // a bare reference
			}
		case detached && (item.Get("type").Is("function_call") || item.Get("type").Is("custom_tool_call")):
			id.Remove()
		default:
			detached = false
		}
		previous = item
	}
}
