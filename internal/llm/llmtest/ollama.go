package llmtest

import (
	"fmt"
	"strings"
)

func (r Reply) ollamaLine(text string, calls []Call, done bool) string {
	var listed []string
	for i, c := range calls {
		listed = append(listed, fmt.Sprintf(`{"id":%q,"function":{"index":%d,"name":%s,"arguments":%s}}`, c.ID, i, quote(c.Name), c.Arguments))
	}
	counts := fmt.Sprintf(`,"done_reason":"stop","prompt_eval_count":%d,"eval_count":%d`, r.Input+r.CacheRead, r.Output)
	return fmt.Sprintf(`{"model":%q,"created_at":"2026-12-01T10:00:00.%dZ","message":{"role":"assistant","content":%s%s},"done":%t%s}`,
		r.Model, len(text), quote(text), pick(listed == nil, "", `,"tool_calls":[`+strings.Join(listed, ",")+"]"), done, pick(done, counts, ""))
}

func (r Reply) ollamaEvents() (events []event) {
	for _, word := range words(r.Text) {
		events = append(events, event{data: r.ollamaLine(word, nil, false)})
	}
	if r.Calls != nil {
		events = append(events, event{data: r.ollamaLine("", r.Calls, false)})
	}
	return append(events, event{data: r.ollamaLine("", nil, true)})
}
