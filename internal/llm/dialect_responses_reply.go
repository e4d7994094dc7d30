package llm

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"aa-proxy/internal/llm/prices"
)

type responsesReader struct {
	*turn
	items    []*outputCall
	expected []expectedOutput
	// snapshots counts the response objects so far.
	snapshots int
}

// outputCall is an output item that the client is to act on.
type outputCall struct {
	*call
	kind, itemID string
	index        int64 // -1 if the server gives none
	// inSnapshot is the last one that the call was in.
	inSnapshot int
}

func (r *responsesReader) whole(body value) rewrite { return r.readSnapshot(body, true) }

func (r *responsesReader) event(name string, data value) rewrite {
	kind := cmp.Or(data.Get("type").Str(), name)
	if response := data.Get("response"); response.IsObject() {
		return r.readSnapshot(response, isTerminal(kind))
	}
	item, index := data.Get("item"), int64(-1)
	if given := data.Get("output_index"); given.Exists() {
		index = given.Count()
	}
	if item.Exists() {
		return r.readItemEvent(data, item, index, kind != "response.output_item.added")
	}
	c, delta := r.find(index, data.Get("item_id").Str()), data.Get("delta")
	if c == nil && (strings.HasPrefix(kind, "response.function_call") || strings.HasPrefix(kind, "response.custom_tool_call")) {
		c = r.openItem(index, data.Get("item_id").Str()) // A resumed stream can start inside a call.
	}
	if c == nil {
		r.text = delta
		r.sawText(delta)
		return nil
	}
	r.readProgress(c, kind, data)
	return func() ([]message, bool) {
		if !c.streamsInput() { // the events of other kinds spell out a part of the input, which the finished item repeats
			return nil, c.refusal != "" || c.amended != ""
		}
		c.amendPiece(delta)
		c.amendWhole(firstOf(data.Get("arguments"), data.Get("input")))
		return nil, c.refusal != ""
	}
}

func (c *outputCall) streamsInput() bool {
	return c.kind == "function_call" || c.kind == "custom_tool_call"
}

func (c *outputCall) amendItem(item value) {
	if c.amended != "" {
		_, input, _, _ := describeItem(item)
		c.amendWhole(input)
	}
}

func isTerminal(kind string) bool {
	return kind == "response.completed" || kind == "response.incomplete" || kind == "response.failed" || kind == "response.done"
}

// readProgress keeps the input that deltas spell out, to compare with the finished item.
func (r *responsesReader) readProgress(c *outputCall, kind string, data value) {
	if !c.streamsInput() {
		return
	}
	r.extend(c.call, data.Get("delta").Str())
	if whole := firstOf(data.Get("arguments"), data.Get("input")); strings.HasSuffix(kind, ".done") && whole.Exists() {
		r.confirm(c, jsonText(whole))
	}
}

var errInconsistent = errors.New("the stream gives the call in two different forms")

// confirm takes the whole input. Clients differ in which copy they act on, so all must agree.
func (r *responsesReader) confirm(c *outputCall, input string) {
	switch {
	case string(c.input) == input:
	case !c.open:
		r.err = errInconsistent
	case len(c.input) == 0:
		r.extend(c.call, input)
	default:
		c.broken = errInconsistent
	}
}

func (r *responsesReader) find(index int64, itemID string) *outputCall {
	for _, c := range slices.Backward(r.items) {
		if itemID != "" && c.itemID == itemID || index >= 0 && c.index == index && (c.open || itemID == "") {
			return c
		}
	}
	return nil
}

// findCall is for Copilot, which gives an item a new id in every event. A snapshot may number its items otherwise.
func (r *responsesReader) findCall(callID string, index int64, inSnapshot bool) *outputCall {
	for _, c := range r.items {
		if callID != "" && c.id == callID && (inSnapshot && c.inSnapshot < r.snapshots || !inSnapshot && c.index == index) {
			return c
		}
	}
	return nil
}

func (r *responsesReader) openItem(index int64, itemID string) *outputCall {
	c := &outputCall{call: r.begin("", ""), itemID: itemID, index: index}
	if c.open {
		r.items = append(r.items, c)
	}
	return c
}

func (r *responsesReader) readItemEvent(data, item value, index int64, done bool) rewrite {
	r.hiddenOutput = r.hiddenOutput || item.Get("type").Is("reasoning")
	if done {
		r.countSearch(item)
	}
	c := r.readItem(item, index, done, false)
	if c == nil {
		return nil
	}
	return func() (before []message, drop bool) {
		if c.refusal == "" {
			c.amendItem(item)
			return nil, false
		}
		if !done {
			return nil, true
		}
		r.queueToolResult(c)
		item.Replace(c.asMessage(true))
		return c.textEvents(data), false
	}
}

// readItem returns the call that an item is, or nil.
func (r *responsesReader) readItem(item value, index int64, done, inSnapshot bool) *outputCall {
	name, payload, form, ok := describeItem(item)
	if !ok {
		return nil
	}
	id, input := firstOf(item.Get("call_id"), item.Get("id")).Str(), jsonText(payload)
	c := cmp.Or(r.find(index, cmp.Or(item.Get("id").Str(), id)), r.findCall(id, index, inSnapshot))
	if c != nil && !c.open && (c.id != id || c.name != name || string(c.input) != input) && c.refusal == "" {
		c = nil // It is not what was allowed, so it is judged afresh.
	}
	if c == nil {
		c = r.openItem(index, cmp.Or(item.Get("id").Str(), id))
	}
	if inSnapshot {
		c.inSnapshot = r.snapshots
	}
	if !c.open {
		return c
	}
	if c.name != "" && c.name != name {
		c.broken = errInconsistent
	}
	c.id, c.name, c.form, c.kind = id, name, form, item.Get("type").Str()
	if done {
		r.confirm(c, input)
		r.end(c.call)
	}
	return c
}

// describeItem reads an item that the client is to run or approve.
func describeItem(item value) (name string, input value, form inputForm, ok bool) {
	name = item.Get("name").Str()
	if space := item.Get("namespace").Str(); strings.HasPrefix(space, "mcp__") {
		name = strings.TrimSuffix(space, "__") + "__" + name
	}
	switch kind := item.Get("type").Str(); kind {
	case "function_call":
		return name, item.Get("arguments"), jsonInput, true
	case "custom_tool_call":
		return name, item.Get("input"), textInput, true
	case "mcp_approval_request":
		return "mcp__" + item.Get("server_label").Str() + "__" + name, item.Get("arguments"), jsonInput, true
	case "shell_call":
		return "shell", item.Get("action"), commandsInput, !isHosted(item)
	case "web_search_call", "file_search_call", "code_interpreter_call", "image_generation_call", "mcp_call":
		return "", value{}, 0, false
	default: // local_shell, apply_patch, computer, tool_search and whatever comes next
		tool, isCall := strings.CutSuffix(kind, "_call")
		payload := firstOf(item.Get("action"), item.Get("operation"), item.Get("actions"), item.Get("arguments"))
		return tool, payload, jsonInput, isCall && !item.Get("execution").Is("server")
	}
}

func (r *responsesReader) countSearch(item value) {
	switch kind, action := item.Get("type"), item.Get("action", "type"); {
	case kind.Is("web_search_call") && (action.Is("search") || !action.Exists()):
		r.webSearches++
	case kind.Is("file_search_call"):
		r.fileSearches++
	}
}

// readSnapshot reads a response object, which repeats the items that were streamed.
func (r *responsesReader) readSnapshot(response value, last bool) rewrite {
	r.identify(response.Get("id"), response.Get("model"), value{})
	r.background = response.Get("background").True()
	r.failed = r.failed || response.Get("status").Is("failed")
	if r.request.conversation != "" && r.expected == nil && !r.failed {
		r.request.memory.remove(expectedByConversation, r.request.conversation) // The provider has them now.
	}
	var steps []func()
	streamed, index := r.meter, int64(0)
	r.webSearches, r.fileSearches = 0, 0
	r.snapshots++
	for item := range response.Get("output").Items() {
		r.countSearch(item)
		if c := r.readItem(item, index, true, true); c != nil {
			steps = append(steps, func() {
				if c.amendItem(item); c.refusal != "" {
					r.queueToolResult(c)
					item.Replace(c.asMessage(true))
				}
			})
		}
		index++
	}
	r.webSearches, r.fileSearches = max(r.webSearches, streamed.webSearches), max(r.fileSearches, streamed.fileSearches)
	if last {
		r.endAll(errCutShort)
		r.readUsage(response)
	}
	return edits(steps...)
}

func (r *responsesReader) readUsage(response value) {
	r.identify(value{}, value{}, response.Get("service_tier"))
	// Here zero counts are real: a warm-up turn uses nothing.
	if usage := response.Get("usage"); usage.Get("input_tokens").Exists() {
		r.usage, r.final = openAIUsage(usage, "input_tokens", "output_tokens"), true
		r.readStatedCost(usage)
	}
	if searches := response.Get("tool_usage", "web_search", "num_requests"); searches.Exists() {
		r.webSearches = searches.Count()
	}
	images := response.Get("tool_usage", "image_gen")
	u := prices.Usage{Model: "gpt-image-1", Input: images.Get("input_tokens").Count(), ImageOutput: images.Get("output_tokens").Count()}
	if u.ImageOutput == 0 {
		return
	}
	for tool := range response.Get("tools").Items() {
		if tool.Get("type").Is("image_generation") {
			u.Model = cmp.Or(tool.Get("model").Str(), u.Model)
		}
	}
	r.helpers = []prices.Usage{u}
}
