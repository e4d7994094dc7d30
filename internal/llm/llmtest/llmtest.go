// Package llmtest plays a scripted LLM provider in tests. It shares no parsing
// with package llm, so the two check each other.
package llmtest

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"aa-proxy/internal/wire/eventstream"
)

// API is a provider's wire format.
type API string

// The formats. Invoke is Claude through Bedrock's Invoke.
const (
	Chat      API = "chat"
	Responses API = "responses"
	Anthropic API = "anthropic"
	Gemini    API = "gemini"
	Converse  API = "converse"
	Invoke    API = "invoke"
	Ollama    API = "ollama"
	Cohere    API = "cohere"
	Vercel    API = "vercel"
)

// APIs lists every format.
var APIs = []API{Chat, Responses, Anthropic, Gemini, Converse, Invoke, Ollama, Cohere, Vercel}

// Reply is what the model answers: text, then tool calls.
type Reply struct {
	ID, Model string
	// Text is streamed a word at a time.
	Text  string
	Calls []Call
	// Token counts. Input leaves out the cached ones.
	Input, CacheRead, Output int
	// NoUsage leaves the counts out, in Chat.
	NoUsage bool
	// LikeMistral streams Chat with each call in one piece, and with the counts at the end, asked or not.
	LikeMistral bool
}

// Call is a tool call.
type Call struct {
	ID, Name string
	// Arguments is JSON, or free text for a Custom tool of the Responses API.
	Arguments string
	Custom    bool
	// Signature is Gemini's thought signature, as Chat and Vercel carry it.
	Signature string
}

type event struct{ name, data string }

// Body returns the reply unstreamed.
func (r Reply) Body(api API) []byte {
	r = r.withDefaults()
	switch api {
	case Chat:
		return []byte(r.chatBody())
	case Responses:
		return []byte(r.response("completed"))
	case Gemini:
		return []byte(r.geminiChunk(r.Text, true))
	case Converse:
		return []byte(r.converseBody())
	case Ollama:
		return []byte(r.ollamaLine(r.Text, r.Calls, true))
	case Cohere:
		return []byte(r.cohereBody())
	case Vercel:
		return []byte(r.vercelBody())
	}
	return []byte(r.anthropicBody())
}

// Events returns the reply as a stream, one framed event at a time.
func (r Reply) Events(api API) (frames [][]byte) {
	for _, e := range r.withDefaults().events(api) {
		var frame []byte
		switch {
		case api == Converse:
			frame = eventstream.Event(e.name, []byte(e.data))
		case api == Invoke:
			frame = eventstream.Event("chunk", fmt.Appendf(nil, `{"bytes":%q}`, base64.StdEncoding.EncodeToString([]byte(e.data))))
		case api == Ollama:
			frame = []byte(e.data + "\n")
		case api == Gemini:
			frame = []byte("data: " + e.data + "\r\n\r\n")
		case e.name == "":
			frame = []byte("data: " + e.data + "\n\n")
		default:
			frame = []byte("event: " + e.name + "\ndata: " + e.data + "\n\n")
		}
		frames = append(frames, frame)
	}
	return frames
}

// Stream returns the events joined.
func (r Reply) Stream(api API) []byte { return bytes.Join(r.Events(api), nil) }

// Messages returns the reply as the Responses WebSocket sends it. The lane may be empty.
func (r Reply) Messages(lane string) (messages [][]byte) {
	for _, e := range r.withDefaults().responsesEvents() {
		if lane != "" {
			e.data = strings.TrimSuffix(e.data, "}") + `,"stream_id":` + quote(lane) + "}"
		}
		messages = append(messages, []byte(e.data))
	}
	return messages
}

func (r Reply) events(api API) []event {
	switch api {
	case Chat:
		return r.chatEvents()
	case Responses:
		return r.responsesEvents()
	case Gemini:
		return r.geminiEvents()
	case Converse:
		return r.converseEvents()
	case Ollama:
		return r.ollamaEvents()
	case Cohere:
		return r.cohereEvents()
	case Vercel:
		return r.vercelEvents()
	}
	return r.anthropicEvents()
}

func (r Reply) withDefaults() Reply {
	r.ID, r.Calls = cmp.Or(r.ID, "resp_1"), slices.Clone(r.Calls)
	if r.Input+r.CacheRead+r.Output == 0 {
		r.Input, r.Output = 10, 5
	}
	for i, c := range r.Calls {
		r.Calls[i].ID = cmp.Or(c.ID, fmt.Sprintf("call_%s_%d", r.ID, i))
		r.Calls[i].Arguments = cmp.Or(c.Arguments, "{}")
	}
	return r
}

// Request returns the path and body of a call that has one user message.
func (api API) Request(model, prompt string, stream bool) (path string, body []byte) {
	m, p := quote(model), quote(prompt)
	messages := `"messages":[{"role":"user","content":` + p + "}]"
	switch api {
	case Chat:
		return "/v1/chat/completions", fmt.Appendf(nil, `{"model":%s,"stream":%t,%s%s}`,
			m, stream, pick(stream, `"stream_options":{"include_usage":true},`, ""), messages)
	case Ollama, Cohere:
		return pick(api == Ollama, "/api/chat", "/v2/chat"), fmt.Appendf(nil, `{"model":%s,"stream":%t,%s}`, m, stream, messages)
	case Vercel:
		return "/v3/ai/language-model", fmt.Appendf(nil, `{"prompt":[{"role":"user","content":[{"type":"text","text":%s}]}]}`, p)
	case Responses:
		return "/v1/responses", fmt.Appendf(nil, `{"model":%s,"stream":%t,"input":%s}`, m, stream, p)
	case Gemini:
		return "/v1beta/models/" + model + pick(stream, ":streamGenerateContent?alt=sse", ":generateContent"),
			fmt.Appendf(nil, `{"contents":[{"role":"user","parts":[{"text":%s}]}]}`, p)
	case Converse:
		return "/model/" + model + pick(stream, "/converse-stream", "/converse"),
			fmt.Appendf(nil, `{"messages":[{"role":"user","content":[{"text":%s}]}]}`, p)
	case Invoke:
		return "/model/" + model + pick(stream, "/invoke-with-response-stream", "/invoke"),
			fmt.Appendf(nil, `{"anthropic_version":"bedrock-2023-05-31","max_tokens":1024,%s}`, messages)
	}
	return "/v1/messages", fmt.Appendf(nil, `{"model":%s,"stream":%t,"max_tokens":1024,%s}`, m, stream, messages)
}

// Headers returns the lines that go with Request, in the one API that needs any.
func (api API) Headers(model string, stream bool) []string {
	if api != Vercel {
		return nil
	}
	return []string{"Ai-Language-Model-Id: " + model, fmt.Sprint("Ai-Language-Model-Streaming: ", stream)}
}

func quote(text string) string {
	quoted, _ := json.Marshal(text) // A string always encodes.
	return string(quoted)
}

func pick(first bool, a, b string) string {
	if first {
		return a
	}
	return b
}

func words(text string) []string {
	return slices.DeleteFunc(strings.SplitAfter(text, " "), func(w string) bool { return w == "" })
}

// halves cuts arguments in two, so that no event holds them whole.
func halves(text string) []string {
	runes := []rune(text)
	return []string{string(runes[:len(runes)/2]), string(runes[len(runes)/2:])}
}
