package llm

import (
	"fmt"
	"net/http"

	"aa-proxy/internal/wire/jsonwalk"
)

// vendor decides the shape of errors, which does not follow the dialect:
// Bedrock wraps several.
type vendor int

const (
	openAI vendor = iota
	anthropicAPI
	google
	bedrock
	vercelGateway
	ollamaAPI
	cohereAPI
)

// Refusal sets headers and returns a body that the endpoint's clients show as
// an error. Send it with the same status: 400 for a decision, which no client
// retries, or 500 and up for trouble that a retry may cure.
func (e *Endpoint) Refusal(header http.Header, status int, text string) []byte {
	retry := status >= http.StatusInternalServerError
	header.Set("Content-Type", "application/json")
	header.Set("X-Should-Retry", fmt.Sprint(retry))
	if e.vendor == bedrock {
		header.Set("X-Amzn-Errortype", either(retry, "ServiceUnavailableException", "ValidationException"))
	}
	return []byte(e.vendor.errorBody(status, text))
}

func (v vendor) errorBody(status int, text string) string {
	retry, quoted := status >= http.StatusInternalServerError, jsonwalk.Quote(text)
	switch v {
	case anthropicAPI:
		return fmt.Sprintf(`{"type":"error","error":{"type":%q,"message":%s}}`, either(retry, "api_error", "invalid_request_error"), quoted)
	case google:
		return fmt.Sprintf(`{"error":{"code":%d,"message":%s,"status":%q}}`, status, quoted, either(retry, "UNAVAILABLE", "FAILED_PRECONDITION"))
	case bedrock, cohereAPI:
		return fmt.Sprintf(`{"message":%s}`, quoted)
	case ollamaAPI:
		return fmt.Sprintf(`{"error":%s}`, quoted)
	case vercelGateway:
		return fmt.Sprintf(`{"type":"error","error":{"type":%q,"message":%s}}`, either(retry, "internal_server_error", "invalid_request_error"), quoted)
	}
	return fmt.Sprintf(`{"error":{"message":%s,"type":%q,"param":null,"code":%q}}`,
		quoted, either(retry, "server_error", "invalid_request_error"), either(retry, "proxy_unavailable", "proxy_refused"))
}

// streamError returns the event that ends a stream with an error.
func (e *Endpoint) streamError(status int, text string) message {
	if e.vendor == cohereAPI {
		return message{"message-end", `{"type":"message-end","delta":{"finish_reason":"ERROR","error":` + jsonwalk.Quote(text) + "}}"}
	}
	if e.dialect != (responses{}) {
		return message{either(e.vendor == anthropicAPI, "error", ""), e.vendor.errorBody(status, text)}
	}
	// The Go SDK needs the nested error, the documented event is flat, and
	// Codex retries any code but a few.
	retry := status >= http.StatusInternalServerError
	return message{"error", fmt.Sprintf(
		`{"type":"error","status":%d,"code":%[2]q,"message":%[3]s,"param":null,"sequence_number":0,`+
			`"error":{"type":%[4]q,"code":%[2]q,"message":%[3]s,"param":null}}`,
		status, either(retry, "server_error", "content_policy_violation"), jsonwalk.Quote(text),
		either(retry, "server_error", "invalid_request_error"))}
}

func either(first bool, a, b string) string {
	if first {
		return a
	}
	return b
}
