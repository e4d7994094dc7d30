package llm_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anthropics/anthropic-sdk-go/v2"
	anthropicoption "github.com/anthropics/anthropic-sdk-go/v2/option"
	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/option"
	"github.com/openai/openai-go/v3/responses"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/llm/llmtest"
)

// assembled is a message as an SDK put it together.
type assembled struct {
	text  string
	calls []string // name and arguments
	stop  string
}

type sdkCall func(ctx context.Context, url string, stream bool) (assembled, error)

var sdks = map[llmtest.API]sdkCall{llmtest.Chat: callChat, llmtest.Responses: callResponses, llmtest.Anthropic: callAnthropic}

func openAI(url string) *openai.Client {
	client := openai.NewClient(option.WithBaseURL(url+"/v1/"), option.WithAPIKey("test"))
	return &client
}

func callChat(ctx context.Context, url string, stream bool) (got assembled, err error) {
	params := openai.ChatCompletionNewParams{Model: "gpt-5", Messages: []openai.ChatCompletionMessageParamUnion{openai.UserMessage("hi")}}
	var acc openai.ChatCompletionAccumulator
	completion := &acc.ChatCompletion
	if stream {
		s := openAI(url).Chat.Completions.NewStreaming(ctx, params)
		for s.Next() {
			if !acc.AddChunk(s.Current()) {
				return got, errors.New("the accumulator refused a chunk")
			}
		}
		err = s.Err()
	} else {
		completion, err = openAI(url).Chat.Completions.New(ctx, params)
	}
	if err != nil {
		return got, err
	}
	choice := completion.Choices[0]
	for _, c := range choice.Message.ToolCalls {
		got.calls = append(got.calls, c.Function.Name+c.Function.Arguments)
	}
	return assembled{choice.Message.Content, got.calls, choice.FinishReason}, nil
}

func callResponses(ctx context.Context, url string, stream bool) (got assembled, err error) {
	params := responses.ResponseNewParams{Model: "gpt-5", Input: responses.ResponseNewParamsInputUnion{OfString: openai.String("hi")}}
	if !stream {
		response, err := openAI(url).Responses.New(ctx, params)
		if err != nil {
			return got, err
		}
		return fromResponse(response), nil
	}
	var events [][]byte
	s := openAI(url).Responses.NewStreaming(ctx, params)
	for s.Next() {
		events = append(events, []byte(s.Current().RawJSON()))
	}
	if s.Err() != nil {
		return got, s.Err()
	}
	return accumulateResponse(events)
}

// accumulateResponse also checks that the deltas add up to the final response.
func accumulateResponse(events [][]byte) (got assembled, err error) {
	var acc responses.ResponseAccumulator
	var streamed assembled
	for _, raw := range events {
		var event responses.ResponsesServerEventUnion
		if err := event.UnmarshalJSON(raw); err != nil {
			return got, err
		}
		snapshot := acc.Snapshot()
		streamed = assembled{text: snapshot.OutputText()}
		for _, item := range snapshot.Output {
			if item.Type != "message" {
				streamed.calls = append(streamed.calls, item.Name+item.Arguments)
			}
		}
		if err := acc.AddEvent(event); err != nil {
			return got, err
		}
	}
	response, err := acc.ReconstructedResponse()
	if err != nil {
		return got, err
	}
	if got = fromResponse(response); got.text != streamed.text || !slices.Equal(got.calls, streamed.calls) {
		return got, errors.New("the events and the final response differ")
	}
	return got, nil
}

func fromResponse(response *responses.Response) assembled {
	got := assembled{text: response.OutputText(), stop: "stop"}
	for _, item := range response.Output {
		if item.Type == "function_call" {
			got.calls, got.stop = append(got.calls, item.Name+item.AsFunctionCall().Arguments), "tool_calls"
		}
	}
	return got
}

func callAnthropic(ctx context.Context, url string, stream bool) (got assembled, err error) {
	client := anthropic.NewClient(anthropicoption.WithBaseURL(url), anthropicoption.WithAPIKey("test"))
	params := anthropic.MessageNewParams{Model: "claude-opus-5-5", MaxTokens: 100, Messages: []anthropic.MessageParam{anthropic.NewUserMessage(anthropic.NewTextBlock("hi"))}}
	message := &anthropic.Message{}
	if stream {
		s := client.Messages.NewStreaming(ctx, params)
		for s.Next() {
			if err := message.Accumulate(s.Current()); err != nil {
				return got, err
			}
		}
		err = s.Err()
	} else {
		message, err = client.Messages.New(ctx, params)
	}
	if err != nil {
		return got, err
	}
	for _, block := range message.Content {
		if block.Type == "tool_use" {
			got.calls = append(got.calls, block.Name+string(block.Input))
		} else if got.text += block.Text; got.calls != nil {
			return got, errors.New("text follows a tool call, which the next turn may be refused for")
		}
	}
	got.stop = strings.NewReplacer("tool_use", "tool_calls", "end_turn", "stop").Replace(string(message.StopReason))
	return got, nil
}

type flushing struct{ http.ResponseWriter }

func (f flushing) Write(p []byte) (int, error) {
	defer f.ResponseWriter.(http.Flusher).Flush()
	return f.ResponseWriter.Write(p)
}

// serve answers every call with a body that has been through a Reply.
func serve(t *testing.T, body []byte, tools llm.Tools) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		sent, _ := io.ReadAll(r.Body)
		call := parse(t, r.URL.Path, string(sent))
		if w.Header().Set("Content-Type", "application/json"); call.Stream {
			w.Header().Set("Content-Type", "text/event-stream")
		}
		reply := call.NewReply(flushing{w}, http.StatusOK, nil, tools)
		_, _ = reply.Write(body)
		_ = reply.Close()
	}))
	t.Cleanup(server.Close)
	return server.URL
}

var threeCalls = llmtest.Reply{Model: "m", Text: "On it. ", Calls: []llmtest.Call{
	{Name: "a", Arguments: `{"n":"é1"}`}, {Name: "b", Arguments: `{"n":2}`}, {Name: "c", Arguments: `{"n":3}`},
}}

// eachRefusal tries every subset of threeCalls.
func eachRefusal(test func(denied, kept []string)) {
	for subset := range 8 {
		var denied, kept []string
		for i, c := range threeCalls.Calls {
			if subset>>i&1 == 1 {
				denied = append(denied, c.Name)
			} else {
				kept = append(kept, c.Name+c.Arguments)
			}
		}
		test(denied, kept)
	}
}

func checkAssembled(t *testing.T, got assembled, err error, denied, kept []string) {
	t.Helper()
	if err != nil || !slices.Equal(got.calls, kept) || (got.stop == "stop") != (kept == nil) ||
		!strings.HasPrefix(got.text, "On it. ") || strings.Count(got.text, errDenied.Error()) != len(denied) {
		t.Errorf("denying %v: %+v, %v", denied, got, err)
	}
}

func TestSDKsAssembleWhatIsLeft(t *testing.T) {
	eachForm(t, func(t *testing.T, api llmtest.API, stream bool) {
		eachRefusal(func(denied, kept []string) {
			if call := sdks[api]; call != nil {
				got, err := call(t.Context(), serve(t, wire(threeCalls, api, stream), deny(denied...)), stream)
				checkAssembled(t, got, err, denied, kept)
			}
			r := request(t, api, stream)
			out := relay(r, wire(threeCalls, api, stream), 3, deny(denied...))
			var left []string
			for _, c := range observe(r, out.body) {
				left = append(left, c.Name+string(c.Arguments))
			}
			if out.err != nil || !slices.Equal(left, kept) || out.bill.Estimated || denied == nil && !bytes.Equal(out.body, wire(threeCalls, api, stream)) {
				t.Errorf("denying %v left %v, %v", denied, left, out.err)
			}
		})
	})
}

func TestSDKsSitThroughKeepAlives(t *testing.T) {
	slow := llm.Tools{KeepAlive: time.Millisecond, Judge: func(c llm.ToolCall) error {
		time.Sleep(20 * time.Millisecond)
		return deny("b").Judge(c)
	}}
	for api, call := range sdks {
		for _, stream := range []bool{false, true} {
			got, err := call(t.Context(), serve(t, wire(threeCalls, api, stream), slow), stream)
			checkAssembled(t, got, err, []string{"b"}, []string{`a{"n":"é1"}`, `c{"n":3}`})
		}
	}
}

func TestSDKsSeeAStoppedStream(t *testing.T) {
	for api, call := range sdks {
		frames := threeCalls.Events(api)
		for name, body := range map[string][]byte{
			"garbled": append(bytes.Join(frames[:2], nil), "data: {oops\n\n"...),
			"cut":     bytes.Join(frames[:slices.IndexFunc(frames, func(f []byte) bool { return bytes.Contains(f, []byte(`"name":"a"`)) })+1], nil),
		} {
			if _, err := call(t.Context(), serve(t, body, allowAll), true); err == nil || !strings.Contains(err.Error(), "cannot be checked") {
				t.Errorf("%s, %s: %v", api, name, err)
			}
		}
	}
}

func TestSDKsShowARefusalAndTryOnce(t *testing.T) {
	for api, call := range sdks {
		var attempts atomic.Int32
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			attempts.Add(1)
			body := llm.Recognize(r.Method, r.URL.Path).Refusal(w.Header(), http.StatusBadRequest, `budget exceeded: "daily"`)
			w.WriteHeader(http.StatusBadRequest)
			_, _ = w.Write(body)
		}))
		_, err := call(t.Context(), server.URL, false)
		server.Close()
		text := ""
		if openAIError, ok := errors.AsType[*openai.Error](err); ok {
			text = openAIError.Message
		} else if err != nil {
			text = err.Error()
		}
		if !strings.Contains(text, "budget exceeded") || attempts.Load() != 1 {
			t.Errorf("%s: %d attempts, %v", api, attempts.Load(), err)
		}
	}
}
