package callview

import (
	"aa-proxy/internal/rules/expr"
)

// A Marked is a line in pieces, of which every second one is what a rule looks for.
type Marked struct {
	Line
	Pieces []string `json:"pieces"`
}

// maxMarked bounds the work for one call. Later lines are shown all the same.
const maxMarked = 2000

// Mark lays out a call that a condition has held. A rule that is no condition marks nothing.
func Mark(arguments, rule string) []Marked {
	condition, _ := expr.Parse(rule)
	marked := []Marked{}
	for i, line := range Of(arguments) {
		var spans []expr.Span
		if condition != nil && i < maxMarked {
			spans = condition.Find(line.Name, line.Text, line.Kind == Command)
		}
		marked = append(marked, Marked{line, cut(line.Text, spans)})
	}
	return marked
}

func cut(text string, spans []expr.Span) (pieces []string) {
	at := 0
	for _, span := range spans {
		if start := max(span.Start, at); span.End > start {
			pieces, at = append(pieces, text[at:start], text[start:span.End]), span.End
		}
	}
	return append(pieces, text[at:])
}
