package llmtest

import (
	"fmt"
	"strings"
)

// geminiChunk returns some text, and if it is the last chunk the calls and counts too.
func (r Reply) geminiChunk(text string, last bool) string {
	var parts []string
	if text != "" || len(r.Calls) == 0 {
		parts = append(parts, `{"text":`+quote(text)+"}")
	}
	output := 0
	if last {
		output = r.Output
		for i, c := range r.Calls {
			parts = append(parts, fmt.Sprintf(`{"functionCall":{"id":%q,"name":%s,"args":%s}%s}`,
				c.ID, quote(c.Name), c.Arguments, pick(i == 0, `,"thoughtSignature":"c2lnbmVk"`, "")))
		}
	}
	return fmt.Sprintf(`{"candidates":[{"content":{"role":"model","parts":[%s]}%s,"index":0}],`+
		`"usageMetadata":{"promptTokenCount":%d,"cachedContentTokenCount":%d,"candidatesTokenCount":%d},"modelVersion":%q,"responseId":%q}`,
		strings.Join(parts, ","), pick(last, `,"finishReason":"STOP"`, ""), r.Input+r.CacheRead, r.CacheRead, output, r.Model, r.ID)
}

func (r Reply) geminiEvents() (events []event) {
	for _, word := range words(r.Text) {
		events = append(events, event{data: r.geminiChunk(word, false)})
	}
	return append(events, event{data: r.geminiChunk("", true)})
}
