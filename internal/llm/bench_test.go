package llm_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/llm/llmtest"
)

func BenchmarkRequest(b *testing.B) {
	source, err := os.ReadFile("gate.go")
	more, moreErr := os.ReadFile("dialect_anthropic.go") // dense with quotes
	if err = errors.Join(err, moreErr); err != nil {
		b.Fatal(err)
	}
	prompt := strings.Repeat(string(source)+string(more), 40)
	for _, size := range []int{1, 200} {
		path, body := llmtest.Chat.Request("gpt-5", prompt[:size<<10], false)
		b.Run(fmt.Sprint(size, "KiB"), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				r, _ := llm.Recognize(http.MethodPost, path).Parse(body)
				r.WorstCase(builtInPrices)
			}
		})
	}
}

func stream(r *llm.Request, frames [][]byte) {
	reply := r.NewReply(io.Discard, http.StatusOK, nil, allowAll)
	for _, frame := range frames {
		_, _ = reply.Write(frame)
	}
	_ = reply.Close()
	reply.Bill()
}

func BenchmarkStream(b *testing.B) {
	for _, api := range llmtest.APIs {
		r, frames := request(b, api, true), llmtest.Reply{Model: "m", Text: strings.Repeat("word ", 200)}.Events(api)
		b.Run(string(api), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				stream(r, frames)
			}
		})
	}
}

func BenchmarkWholeReply(b *testing.B) {
	r, body := request(b, llmtest.Chat, false), llmtest.Reply{Model: "m", Text: "hello"}.Body(llmtest.Chat)
	b.ReportAllocs()
	for b.Loop() {
		stream(r, [][]byte{body})
	}
}

func TestTextEventsDoNotAllocate(t *testing.T) {
	for _, api := range []llmtest.API{llmtest.Chat, llmtest.Responses, llmtest.Anthropic, llmtest.Gemini, llmtest.Converse} {
		allocations := func(words int) float64 {
			r, frames := request(t, api, true), llmtest.Reply{Text: strings.Repeat("word ", words)}.Events(api)
			return testing.AllocsPerRun(3, func() { stream(r, frames) })
		}
		if few, many := allocations(20), allocations(1000); many > few+10 {
			t.Errorf("%s: %v allocations for 20 events, %v for 1000", api, few, many)
		}
	}
}
