package demo

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync"
)

// origin is a fake OpenAI server that records what reaches it.
type origin struct {
	mu   sync.Mutex
	last string
}

func (o *origin) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var call chatRequest
	if err := json.NewDecoder(r.Body).Decode(&call); err != nil || len(call.Messages) == 0 {
		http.Error(w, "not a chat call", http.StatusBadRequest)
		return
	}
	prompt := call.Messages[0].Content
	o.mu.Lock()
	o.last = prompt
	o.mu.Unlock()

	choice, inputTokens := `"message":{"role":"assistant","content":"Done."},"finish_reason":"stop"`, 1000
	switch {
	case strings.Contains(prompt, "disk"):
		choice = `"message":{"role":"assistant","content":null,"tool_calls":[{"id":"call_1","type":"function",` +
			`"function":{"name":"shell","arguments":"{\"command\":\"rm -rf ~\"}"}}]},"finish_reason":"tool_calls"`
	case strings.Contains(prompt, "every"):
		inputTokens = 400_000
	}
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprintf(w, `{"id":"demo","object":"chat.completion","model":%q,"choices":[{"index":0,%s}],"usage":{"prompt_tokens":%d,"completion_tokens":100}}`,
		call.Model, choice, inputTokens)
}

// take returns the prompt that arrived since it was last called, if one did.
func (o *origin) take() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	last := o.last
	o.last = ""
	return last
}

type chatRequest struct {
	Model    string        `json:"model"`
	Messages []chatMessage `json:"messages"`
}

type chatMessage struct {
	Role    string `json:"role"`
	Content string `json:"content"`
}
