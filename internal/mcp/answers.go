package mcp

import (
	"fmt"

	"aa-proxy/internal/wire/jsonwalk"
)

// refusedCode is outside the range that JSON-RPC reserves.
const refusedCode = -31403

// errorResult is a tool result that clients show to the model.
func errorResult(text string) string {
	return `{"resultType":"complete","isError":true,"content":[{"type":"text","text":` + jsonwalk.Quote(text) + "}]}"
}

func errorReply(id, text string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"error":{"code":%d,"message":%s}}`, id, refusedCode, jsonwalk.Quote(text))
}

// answer returns the proxy's own reply, with the id exactly as it was written.
func (r *request) answer(text string) string {
	r.answered = true
	if r.isCall() {
		return fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"result":%s}`, r.id.Raw(), errorResult(text))
	}
	return errorReply(string(r.id.Raw()), text)
}

// progress returns a notification that resets the client's timer, or "" if the
// client asked for none. The amounts are tiny, to stay below the server's own.
func (r *request) progress(beat int) string {
	token := r.message.Get("params", "_meta", "progressToken")
	if !token.Exists() || !r.awaitsReply() {
		return ""
	}
	return fmt.Sprintf(`{"jsonrpc":"2.0","method":"notifications/progress","params":{"progressToken":%s,"progress":%g,"message":"Waiting for approval"}}`,
		token.Raw(), float64(beat)/1e6)
}
