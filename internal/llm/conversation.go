package llm

import (
	"cmp"
	"net/http"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

// conversationHeaders are those of Claude Code, Codex, Copilot and opencode, in canonical form.
var conversationHeaders = []string{
	"X-Claude-Code-Session-Id", "Session_id", "Session-Id", "X-Client-Session-Id", "X-Interaction-Id", "X-Opencode-Session", "X-Session-Affinity",
}

// ConversationID returns the client's own name for the conversation, or "". It is a label, which the client can make up.
func (r *Request) ConversationID(header http.Header) string {
	const longest = 128
	id := ""
	for _, name := range conversationHeaders {
		if values := header[name]; id == "" && len(values) > 0 {
			id = values[0]
		}
	}
	if id == "" {
		id = cmp.Or(sessionIn(r.body.Get("metadata", "user_id").Str()), r.body.Get("request", "session_id").Str(), r.conversation)
	}
	if len(id) > longest || strings.ContainsFunc(id, func(c rune) bool { return c <= ' ' || c > '~' }) {
		return ""
	}
	return id
}

// sessionIn reads both of Claude Code's forms: JSON, and user_…_session_ID.
func sessionIn(userID string) string {
	if !strings.HasPrefix(userID, "{") {
		_, id, _ := strings.Cut(userID, "_session_")
		return id
	}
	user, _ := jsonwalk.Parse([]byte(userID))
	return user.Get("session_id").Str()
}
