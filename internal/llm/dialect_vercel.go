package llm

import (
	"cmp"
	"strings"
)

// vercel is what the npm package "ai" says to Vercel's AI Gateway: the arguments and the
// results of its LanguageModel interface, from version 2 on. The model is named in a header.
type vercel struct{}

func (vercel) readRequest(r *Request, body value) bool {
	r.maxOutput = body.Get("maxOutputTokens").Count()
	if named := r.endpoint.head.vercelModels(); len(named) > 1 { // there is no telling which the gateway takes
		r.otherModels = named[1:]
	}
	options := body.Get("providerOptions")
	r.tier = tierName(firstOf(options.Get("gateway", "serviceTier"), options.Get("openai", "serviceTier")).Str())
	for fallback := range options.Get("gateway", "models").Items() {
		r.alsoUses(fallback)
	}
	r.hiddenInput = firstOf(options.Get("openai", "previousResponseId"), options.Get("openai", "conversation")).Exists()
	for tool := range body.Get("tools").Items() {
		if vercelProviderTool(tool).Name != "" {
			r.hiddenInput = true
			r.alsoUses(tool.Get("args", "model"))
		}
	}
	if r.endpoint.purpose == embed {
		return body.Get("values").Exists()
	}
	return body.Get("prompt").Exists()
}

func (vercel) readHistory(h *history, body value) {
	for m := range body.Get("prompt").Items() {
		h.speaker(m.Get("role").Is("assistant"))
		for part := range m.Get("content").OneOrMany() {
			id, name := part.Get("toolCallId").Str(), part.Get("toolName").Str()
			switch kind := part.Get("type"); {
			case kind.Is("tool-call"):
				h.call(id, pastCall{name: name, input: part.Get("input")})
			case kind.Is("tool-result") && !h.isModel:
				output := part.Get("output")
				result := h.result(id, output.Get("value"), `{"type":"error-text","value":%s}`)
				result.Name, result.holder = cmp.Or(result.Name, name), output
			default:
				h.text(part)
			}
		}
	}
}

// vercelProviderTool names a declared tool, unless the client runs it. An id is like "anthropic.web_search_20250305".
func vercelProviderTool(tool value) ProviderTool {
	id := tool.Get("id").Str()
	if kind := tool.Get("type"); kind.Is("function") || !kind.Exists() && id == "" {
		return ProviderTool{}
	}
	maker, name, _ := strings.Cut(id, ".")
	name = plainToolName(cmp.Or(name, maker, tool.Get("type").Str()))
	switch {
	case maker == "anthropic":
		return ProviderTool{Name: anthropicToolName(name)}
	case maker == "openai" && (name == "local_shell" || name == "apply_patch" || name == "custom" || name == "computer"),
		maker == "openai" && name == "shell" && !isHosted(tool.Get("args")):
		return ProviderTool{}
	case maker == "gateway" && strings.HasSuffix(name, "_search"):
		return ProviderTool{Name: "web_search", Alias: name}
	}
	return ProviderTool{Name: geminiToolName(name)}
}

func (vercel) removeProviderTools(body value, denied func(ProviderTool) bool) {
	if servers := body.Get("providerOptions", "anthropic", "mcpServers"); hasItems(servers) && denied(ProviderTool{Name: "mcp"}) {
		servers.Remove()
	}
	if removeWhere(body.Get("tools"), func(declared value) bool {
		tool := vercelProviderTool(declared)
		unwanted := tool.Name != "" && denied(tool)
		if unwanted && body.Get("toolChoice", "toolName").Is(declared.Get("name").Str()) {
			removeKeys(body, "toolChoice")
		}
		return unwanted
	}) {
		removeKeys(body, "tools", "toolChoice")
	}
}

// resume keeps OpenAI from looking up stored reasoning whose call was refused: see detachRefusals.
func (vercel) resume(r *Request) {
	if !isRefusal(r.body) {
		return
	}
	for m := range r.body.Get("prompt").Items() {
		refused := false
		for part := range m.Get("content").Items() {
			refused = refused || isRefusal(part.Get("text"))
		}
		for part := range m.Get("content").Items() {
			if stored := part.Get("providerOptions", "openai", "itemId"); refused && stored.Exists() && m.Get("role").Is("assistant") {
				if stored.Remove(); part.Get("type").Is("reasoning") {
					part.Remove()
				}
			}
		}
	}
}

func (vercel) keepAlive(int) message { return message{} }

func (vercel) newReader(t *turn) reader { return &vercelReader{turn: t} }
