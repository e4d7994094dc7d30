package llmtest

import (
	"fmt"
	"strings"
)

func (r Reply) vercelEnd() string {
	return fmt.Sprintf(`"finishReason":{"unified":%q},"usage":{"inputTokens":{"total":%d,"noCache":%d,"cacheRead":%d},"outputTokens":{"total":%d}}`,
		pick(r.Calls == nil, "stop", "tool-calls"), r.Input+r.CacheRead, r.Input, r.CacheRead, r.Output)
}

func (c Call) vercelPart() string {
	return fmt.Sprintf(`{"type":"tool-call","toolCallId":%q,"toolName":%s,"input":%s%s}`, c.ID, quote(c.Name), quote(c.Arguments),
		pick(c.Signature == "", "", `,"providerMetadata":{"google":{"thoughtSignature":`+quote(c.Signature)+"}}"))
}

func (r Reply) vercelBody() string {
	var parts []string
	if r.Text != "" {
		parts = append(parts, `{"type":"text","text":`+quote(r.Text)+"}")
	}
	for _, c := range r.Calls {
		parts = append(parts, c.vercelPart())
	}
	return fmt.Sprintf(`{"content":[%s],%s,"response":{"id":%q},"warnings":[]}`, strings.Join(parts, ","), r.vercelEnd(), r.ID)
}

func (r Reply) vercelEvents() (events []event) {
	add := func(kind, members string) {
		events = append(events, event{data: fmt.Sprintf(`{"type":%q,%s}`, kind, members)})
	}
	spell := func(kind, id, start string, pieces []string) {
		add(kind+"-start", `"id":`+quote(id)+start)
		for _, piece := range pieces {
			add(kind+"-delta", `"id":`+quote(id)+`,"delta":`+quote(piece))
		}
		add(kind+"-end", `"id":`+quote(id))
	}
	add("stream-start", `"warnings":[]`)
	add("response-metadata", `"id":`+quote(r.ID))
	if r.Text != "" {
		spell("text", "0", "", words(r.Text))
	}
	for _, c := range r.Calls {
		spell("tool-input", c.ID, `,"toolName":`+quote(c.Name), halves(c.Arguments))
		events = append(events, event{data: c.vercelPart()})
	}
	add("finish", r.vercelEnd())
	return events
}
