package llm

import (
	"iter"
	"slices"
	"strings"
)

// anthropic is the Messages API, also as Vertex and Bedrock serve it.
type anthropic struct{}

func (anthropic) readRequest(r *Request, body value) bool {
	r.nameModel(body.Get("model"))
	r.Stream = r.Stream || body.Get("stream").True()
	r.maxOutput = body.Get("max_tokens").Count()
	r.tier = tierName(body.Get("speed").Str())
	r.regional = isRegion(body.Get("inference_geo"))
	if thread := body.Get("thread"); thread.IsObject() {
		r.Thread = Thread{Continues: thread.Get("previous_message_id").Str(), Kept: true}
		r.hiddenInput = r.Thread.Continues != ""
	}
	for fallback := range body.Get("fallbacks").Items() {
		r.alsoUses(fallback.Get("model"))
		r.maxOutput = max(r.maxOutput, fallback.Get("max_tokens").Count())
	}
	for tool := range anthropicTools(body) {
		if anthropicProviderTool(tool).Name != "" {
			r.hiddenInput = true
			r.alsoUses(tool.Get("model"))
		}
	}
	if r.hiddenInput = r.hiddenInput || hasItems(body.Get("mcp_servers")); r.hiddenInput {
		for block := range anthropicBlocks(body) {
			r.waiting.follow(block)
		}
	}
	r.readRouterOptions(body)
	return r.Model != "" && body.Get("messages").Exists()
}

func isRegion(geo value) bool {
	return geo.Str() != "" && !geo.Is("global") && !geo.Is("not_available")
}

func (anthropic) readHistory(h *history, body value) {
	h.text(body.Get("system"))
	for m := range body.Get("messages").Items() {
		h.speaker(m.Get("role").Is("assistant"))
		for block := range m.Get("content").OneOrMany() {
			if kind := block.Get("type"); kind.Is("tool_use") {
				h.call(block.Get("id").Str(), pastCall{name: block.Get("name").Str(), toolset: block.Get("toolset_name").Str(), input: block.Get("input")})
			} else if kind.Is("tool_result") {
				h.result(block.Get("tool_use_id").Str(), block.Get("content"), "%s")
			} else {
				h.text(block)
			}
		}
	}
}

func anthropicBlocks(body value) iter.Seq[value] {
	return func(yield func(value) bool) {
		for m := range body.Get("messages").Items() {
			for block := range m.Get("content").Items() {
				if !yield(block) {
					return
				}
			}
		}
	}
}

// toolChanges returns the blocks that add or withdraw a tool in mid-conversation. Compaction keeps them in a list of its own.
func toolChanges(body value) (changes []value) {
	for block := range anthropicBlocks(body) {
		if kind := block.Get("type"); kind.Is("tool_addition") || kind.Is("tool_removal") {
			changes = append(changes, block)
		} else if kind.Is("compaction") {
			changes = slices.AppendSeq(changes, block.Get("tool_changes").Items())
		}
	}
	return changes
}

// anthropicTools yields every tool that a request defines.
func anthropicTools(body value) iter.Seq[value] {
	tools := slices.Collect(body.Get("tools").Items())
	for _, change := range toolChanges(body) {
		if defined := change.Get("tool", "definition"); defined.Exists() {
			tools = append(tools, defined)
		}
	}
	return slices.Values(tools)
}

func anthropicProviderTool(tool value) ProviderTool {
	kind := tool.Get("type").Str()
	if strings.Contains(kind, ":") {
		return providerTool(kind)
	}
	return ProviderTool{Name: anthropicToolName(kind)}
}

// anthropicToolName names a type of tool, unless the client runs it.
// An unknown type counts as the provider's, so that policy is asked.
func anthropicToolName(kind string) string {
	for _, clientRun := range []string{"custom", "bash", "text_editor", "computer", "browser", "memory"} {
		if kind == "" || strings.HasPrefix(kind, clientRun) {
			return ""
		}
	}
	switch {
	case strings.HasPrefix(kind, "tool_search"):
		return "tool_search"
	case strings.HasPrefix(kind, "mcp"):
		return "mcp"
	}
	return plainToolName(kind)
}

func (anthropic) removeProviderTools(body value, denied func(ProviderTool) bool) {
	gone, goneNames := map[string]bool{}, map[string]bool{}
	if servers := body.Get("mcp_servers"); hasItems(servers) && denied(ProviderTool{Name: "mcp"}) {
		servers.Remove()
		gone["mcp"] = true
	}
	unwanted := func(declared value) bool {
		tool := anthropicProviderTool(declared)
		if tool.Name == "" || !denied(tool) {
			return false
		}
		gone[tool.Name], goneNames[declared.Get("name").Str()] = true, true
		return true
	}
	if removeWhere(body.Get("tools"), unwanted) {
		removeKeys(body, "tools", "tool_choice")
	}
	removeToolChanges(body, func(tool value) bool {
		if defined := tool.Get("definition"); defined.Exists() {
			return unwanted(defined)
		}
		if strings.HasPrefix(tool.Get("type").Str(), "mcp") {
			return gone["mcp"]
		}
		return goneNames[tool.Get("name").Str()] // a reference to what is gone would be an error
	})
	if len(gone) == 0 {
		return
	}
	if chosen := body.Get("tool_choice", "name"); chosen.Exists() && goneNames[chosen.Str()] {
		removeKeys(body, "tool_choice")
	}
	for tool := range anthropicTools(body) {
		if gone["tool_search"] {
			removeKeys(tool, "defer_loading")
		}
		if gone["code_execution"] {
			removeKeys(tool, "allowed_callers")
		}
	}
}

func removeToolChanges(body value, unwanted func(tool value) bool) {
	isUnwanted := func(block value) bool {
		kind := block.Get("type")
		return (kind.Is("tool_addition") || kind.Is("tool_removal")) && unwanted(block.Get("tool"))
	}
	for m := range body.Get("messages").Items() {
		if removeWhere(m.Get("content"), func(block value) bool {
			if block.Get("type").Is("compaction") {
				removeWhere(block.Get("tool_changes"), isUnwanted)
			}
			return isUnwanted(block)
		}) {
			m.Remove()
		}
	}
}

func (anthropic) keepAlive(int) message { return message{"ping", `{"type":"ping"}`} }
