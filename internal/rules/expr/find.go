package expr

import (
	"cmp"
	"slices"
	"strings"

	"aa-proxy/internal/rules/shell"
)

// A Span is a part of a text, in bytes.
type Span struct{ Start, End int }

// Find returns, in order, the parts of one line of a call that a clause looks for. It guides a person's eye, and decides nothing.
// The name is that of the argument that the line shows, if it is not a command or a diff.
func (e *Expr) Find(name, text string, isCommand bool) (spans []Span) {
	for _, c := range slices.Concat(e.groups...) {
		switch {
		case c.patterns != nil:
			if isCommand {
				spans = append(spans, c.findCommands(text)...)
			}
		case c.path != nil && c.operator != "contains":
			if name == strings.Join(c.path, ".") && c.mayHoldFor(text) {
				spans = append(spans, Span{0, len(text)})
			}
		case c.operator != "!=" && c.operator != "not_in" && (c.path != nil || c.variable == Command && isCommand || c.variable != Command && c.variable != Tool):
			for _, literal := range c.literal.texts {
				if at := strings.Index(text, literal); at >= 0 {
					spans = append(spans, Span{at, at + len(literal)})
				}
			}
		}
	}
	slices.SortFunc(spans, func(a, b Span) int { return cmp.Compare(a.Start, b.Start) })
	return spans
}

func (c clause) mayHoldFor(text string) bool {
	return c.operator != "==" && c.operator != "in" || c.literal.texts == nil || slices.Contains(c.literal.texts, text)
}

// findCommands cuts a line at the operators that are outside quotes, and returns the commands that fit.
func (c clause) findCommands(line string) (spans []Span) {
	var quote byte
	start := 0
	for i := 0; i <= len(line); i++ {
		switch {
		case i == len(line), quote == 0 && strings.IndexByte(";&|", line[i]) >= 0:
			command := strings.TrimSpace(line[start:i])
			if fits, _ := anyHolds(c.patterns, shell.Read(command).Runs); fits {
				at := start + strings.Index(line[start:], command)
				spans = append(spans, Span{at, at + len(command)})
			}
			start = i + 1
		case line[i] == '\\' && quote != '\'' && i+1 < len(line):
			i++
		case line[i] == quote:
			quote = 0
		case quote == 0 && (line[i] == '"' || line[i] == '\''):
			quote = line[i]
		}
	}
	return spans
}
