package llm

import (
	"slices"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

// IsPrompt reports whether a model would read a request's body. The endpoint may be nil.
func (e *Endpoint) IsPrompt(body []byte) bool {
	request, err := e.Parse(body)
	return request != nil || err != nil || LooksLikePrompt(body)
}

// LooksLikePrompt goes by shape alone, for APIs that have no dialect here and for those that only count tokens.
func LooksLikePrompt(body []byte) bool {
	root, _ := jsonwalk.Parse(body)
	has := func(keys ...string) bool {
		return slices.ContainsFunc(keys, func(key string) bool { return root.Get(key).Exists() })
	}
	for content := range firstOf(geminiRequest(root).Get("contents"), root.Get("generateContentRequest", "contents")).OneOrMany() {
		return content.Get("parts").Exists()
	}
	kind := root.Get("type").Str()
	return hasRoles(root.Get("messages")) || hasRoles(root.Get("prompt")) || hasRoles(root.Get("input")) ||
		root.Get("model").IsString() && has("messages", "message", "input", "inputs", "prompt", "texts", "documents") ||
		kind == "response.create" || strings.HasPrefix(kind, "conversation.item.") || has("clientContent", "toolResponse")
}
