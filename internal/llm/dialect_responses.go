package llm

import (
	"cmp"
	"strings"
)

// responses is OpenAI's Responses API, with its compact and decisions endpoints.
type responses struct{}

func (responses) readRequest(r *Request, body value) bool {
	r.nameModel(body.Get("model"))
	r.Stream = r.Stream || body.Get("stream").True()
	r.tier = tierName(body.Get("service_tier").Str())
	r.maxOutput = body.Get("max_output_tokens").Count()
	conversation := body.Get("conversation")
	r.conversation = cmp.Or(conversation.Str(), conversation.Get("id").Str())
	r.Thread = Thread{Continues: cmp.Or(r.conversation, body.Get("previous_response_id").Str()), Kept: true, Shared: r.conversation != ""}
	storedPrompt := strings.HasPrefix(body.Get("prompt", "id").Str(), "pmpt_")
	r.hiddenInput = storedPrompt || r.conversation != "" || body.Get("previous_response_id").Exists()
	given := r.hiddenInput || firstOf(body.Get("input"), body.Get("instructions")).Exists()
	for tool := range body.Get("tools").Items() {
		r.hiddenInput = r.hiddenInput || responsesProviderTool(tool) != ""
	}
	r.readRouterOptions(body)
	return r.Model != "" && given || storedPrompt
}

func (responses) readHistory(h *history, body value) {
	h.text(body.Get("instructions"))
	for item := range body.Get("input").OneOrMany() {
		kind := item.Get("type").Str()
		isOutput := strings.HasSuffix(kind, "_call_output")
		h.speaker(kind == "reasoning" || item.Get("role").Is("assistant") || strings.HasSuffix(kind, "_call"))
		if strings.HasSuffix(kind, "_call") {
			name, input, form, _ := describeItem(item)
			h.call(item.Get("call_id").Str(), pastCall{name: name, input: input, form: form})
		}
		h.text(firstOf(item.Get("content"), item))
		if !isOutput || kind == "computer_call_output" {
			continue
		}
		id := firstOf(item.Get("call_id"), item.Get("id")).Str()
		result := h.result(id, item.Get("output"), either(kind == "shell_call_output", failedShell, "%s"))
		if kind != "function_call_output" && kind != "custom_tool_call_output" {
			result.Name = strings.TrimSuffix(kind, "_call_output")
		}
	}
}

const failedShell = `[{"stdout":"","stderr":%s,"outcome":{"type":"exit","exit_code":1}}]`

// responsesProviderTool names a declared tool, unless the client runs it.
// An unknown type counts as the provider's, so that policy is asked.
func responsesProviderTool(tool value) string {
	switch kind := tool.Get("type").Str(); kind {
	case "", "function", "custom", "namespace", "local_shell", "apply_patch", "computer", "computer_use_preview":
		return ""
	case "shell":
		return either(isHosted(tool), kind, "")
	case "tool_search":
		return either(tool.Get("execution").Is("client"), "", kind)
	default:
		return plainToolName(kind)
	}
}

func isHosted(shell value) bool {
	return strings.HasPrefix(shell.Get("environment", "type").Str(), "container")
}

func (responses) removeProviderTools(body value, denied func(ProviderTool) bool) {
	gone := map[string]bool{}
	unwanted := func(tool value) bool {
		name := responsesProviderTool(tool)
		if name == "" || !denied(providerTool(name)) {
			return false
		}
		gone[name] = true
		return true
	}
	for item := range body.Get("input").Items() {
		if item.Get("type").Is("additional_tools") && removeWhere(item.Get("tools"), unwanted) {
			item.Remove()
		}
	}
	emptied, choice := removeWhere(body.Get("tools"), unwanted), body.Get("tool_choice")
	isGone := func(named value) bool { return gone[plainToolName(named.Get("type").Str())] }
	if len(gone) > 0 && (emptied || isGone(choice) || removeWhere(choice.Get("tools"), isGone)) {
		choice.Remove()
	}
	if gone["tool_search"] {
		for tool := range body.Get("tools").Items() {
			removeKeys(tool, "defer_loading")
			for inner := range tool.Get("tools").Items() {
				removeKeys(inner, "defer_loading")
			}
		}
	}
}

// keepAlive sends OpenAI's own event only as every twelfth keep-alive. Codex needs an
// event within five minutes, but some older SDKs fail on this one.
func (responses) keepAlive(beat int) message {
	if beat%12 != 0 {
		return message{}
	}
	return message{"keepalive", `{"type":"keepalive","sequence_number":0}`}
}

func (responses) newReader(t *turn) reader { return &responsesReader{turn: t} }
