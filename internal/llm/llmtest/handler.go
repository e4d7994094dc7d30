package llmtest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/coder/websocket"
)

// Request is a call as the provider received it.
type Request struct {
	API    API
	Model  string
	Stream bool
	Body   []byte
}

var toolResult = regexp.MustCompile(`"type": ?"(tool_result|\w+_call_output)"|"role": ?"tool"|"functionResponse"|"toolResult"`)

// HasToolResult reports whether the conversation holds a tool's result.
func (r Request) HasToolResult() bool { return toolResult.Match(r.Body) }

// Mentions reports whether the body has the name as a whole string, as it does for a declared tool.
func (r Request) Mentions(name string) bool { return bytes.Contains(r.Body, []byte(quote(name))) }

var route = regexp.MustCompile(`/chat/completions$|/api/chat$|/v2/chat$|/language-model$|/responses$|/messages$|/models/(.+):(?:streamG|g)enerateContent$|/model/(.+)/(?:converse|invoke)[a-z-]*$`)

type provider struct {
	script func(Request) Reply
	count  atomic.Int64
}

// Handler serves every API on its usual path, and the Responses WebSocket,
// streaming if asked. A reply's model defaults to the request's, and its id is
// new each time. Other paths get 404.
func Handler(script func(Request) Reply) http.Handler { return &provider{script: script} }

type commonFields struct {
	Model         string `json:"model"`
	Stream        bool   `json:"stream"`
	StreamID      string `json:"stream_id"`
	Generate      *bool  `json:"generate"`
	StreamOptions struct {
		IncludeUsage bool `json:"include_usage"`
	} `json:"stream_options"`
}

func (p *provider) reply(r Request) Reply {
	reply := p.script(r)
	reply.Model, reply.ID = cmp.Or(reply.Model, r.Model), cmp.Or(reply.ID, p.newID())
	return reply
}

func (p *provider) newID() string { return fmt.Sprintf("resp_%d", p.count.Add(1)) }

func (p *provider) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	match := route.FindStringSubmatch(r.URL.Path)
	if match == nil {
		http.NotFound(w, r)
		return
	}
	if r.Header.Get("Upgrade") != "" {
		p.serveSocket(w, r)
		return
	}
	var fields commonFields
	body, err := io.ReadAll(r.Body)
	if err = cmp.Or(err, json.Unmarshal(body, &fields)); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	request := Request{apiFor(match[0]), cmp.Or(match[1], match[2], fields.Model, r.Header.Get("Ai-Language-Model-Id")), fields.Stream, body}
	request.Stream = request.Stream || strings.Contains(match[0], "stream") || r.Header.Get("Ai-Language-Model-Streaming") == "true"
	reply := p.reply(request)
	if !request.Stream {
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(reply.Body(request.API))
		return
	}
	reply.NoUsage = reply.NoUsage || !fields.StreamOptions.IncludeUsage && !reply.LikeMistral
	w.Header().Set("Content-Type", pick(match[2] == "", pick(request.API == Ollama, "application/x-ndjson", "text/event-stream"), "application/vnd.amazon.eventstream"))
	for _, frame := range reply.Events(request.API) {
		if _, err := w.Write(frame); err != nil || http.NewResponseController(w).Flush() != nil {
			return
		}
	}
}

func apiFor(path string) API {
	for suffix, api := range map[string]API{
		"/completions": Chat, "/responses": Responses, "/messages": Anthropic, "Content": Gemini, "/converse": Converse, "/converse-stream": Converse,
		"/api/chat": Ollama, "/v2/chat": Cohere, "/language-model": Vercel,
	} {
		if strings.HasSuffix(path, suffix) {
			return api
		}
	}
	return Invoke
}

func (p *provider) serveSocket(w http.ResponseWriter, r *http.Request) {
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{CompressionMode: websocket.CompressionContextTakeover})
	if err != nil {
		return
	}
	defer func() { _ = conn.CloseNow() }()
	conn.SetReadLimit(-1)
	for {
		var fields commonFields
		_, body, err := conn.Read(r.Context())
		if err != nil || json.Unmarshal(body, &fields) != nil {
			return
		}
		reply := Reply{ID: p.newID(), Model: fields.Model}
		if fields.Generate == nil || *fields.Generate { // Codex warms up with an empty turn.
			reply = p.reply(Request{Responses, fields.Model, true, body})
		}
		for _, message := range reply.Messages(fields.StreamID) {
			if conn.Write(r.Context(), websocket.MessageText, message) != nil {
				return
			}
		}
	}
}
