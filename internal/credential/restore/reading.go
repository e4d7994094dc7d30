package restore

import (
	"regexp"
	"slices"
	"strings"

	"aa-proxy/internal/credential/secrets"
)

// A reading is a text with labels in it, as the model saw it, and what each label stands for.
type reading struct {
	source
	lines []line
	// labelled has the indexes of the lines that hold a label, by their text.
	labelled map[string][]int
	size     int
}

// sizeOfText is roughly the memory that a text takes as a reading.
func sizeOfText(text string) int {
	const lineCost = 48
	return len(text) + lineCost*(1+strings.Count(text, "\n"))
}

type line struct {
	// text is in the form that sameLine gives.
	text  string
	marks []mark
	// ending is what that took off.
	ending string
}

// A mark is one label in a line.
type mark struct {
	at             int
	standIn, value string
	// withheld is set for a value that is never put back.
	withheld bool
}

// sameLine takes off what a faithful copy of a line may still change: its ending, and the comma
// that JSON needs once another member follows.
func sameLine(text string) string {
	if text = strings.TrimSuffix(text, "\r"); strings.HasSuffix(text, `",`) {
		return text[:len(text)-1]
	}
	return text
}

func sameLines(texts []string) []string {
	same := make([]string, len(texts))
	for i, text := range texts {
		same[i] = sameLine(text)
	}
	return same
}

// secret is equal for two lines of equal text if they hide the same values.
func (l line) secret() string {
	var values strings.Builder
	for _, m := range l.marks {
		values.WriteString(m.value + "\x00")
	}
	return values.String()
}

func newReading(text string, matches []secrets.Match, from source) *reading {
	r := &reading{source: from, lines: []line{{}}, size: sizeOfText(text)}
	var current strings.Builder
	write := func(piece string, marked func(part string) *mark) {
		for i, part := range strings.Split(piece, "\n") {
			if i > 0 {
				r.lines[len(r.lines)-1].text = current.String()
				r.lines = append(r.lines, line{})
				current.Reset()
			}
			if m, last := marked(part), &r.lines[len(r.lines)-1]; m != nil {
				m.at = current.Len()
				last.marks = append(last.marks, *m)
			}
			current.WriteString(part)
		}
	}
	done, unmarked := 0, func(string) *mark { return nil }
	injectedAt := map[int]bool{}
	for _, m := range matches {
		injectedAt[m.Start] = injectedAt[m.Start] || m.Injected()
	}
	for _, m := range matches {
		if m.Start < done { // it shares its edit with the one before
			continue
		}
		write(text[done:m.Start], unmarked)
		write(m.StandIn(), func(part string) *mark {
			if part == m.StandIn() && !injectedAt[m.Start] {
				return &mark{standIn: part, value: strings.Clone(text[m.Start:m.End])}
			} else if len(part) < len(labelStart) {
				return nil
			}
			return &mark{standIn: part, withheld: true} // or base64 in several lines, which no one line can take back
		})
		done = m.End
	}
	write(text[done:], unmarked)
	r.lines[len(r.lines)-1].text = current.String()
	if !from.plain {
		r.dropNumbers()
	}
	return r.indexed()
}

func (r *reading) indexed() *reading {
	r.labelled = map[string][]int{}
	for i := range r.lines {
		l := &r.lines[i]
		same := sameLine(l.text)
		if l.text, l.ending = same, l.text[len(same):]; l.hasLabel() {
			r.labelled[l.text] = append(r.labelled[l.text], i)
		}
	}
	return r
}

func (l line) hasLabel() bool { return len(l.marks) > 0 || strings.Contains(l.text, labelStart) }

// gutters are the line numbers of Claude Code and nl, of opencode and Gemini CLI's search, of grep, and of editors.
var gutters = []*regexp.Regexp{
	regexp.MustCompile(`^ *\d+[\t→]`), regexp.MustCompile(`^L?\d+: `), regexp.MustCompile(`^\d+[:-]`), regexp.MustCompile(`^ *\d+ ?\| `),
}

// dropNumbers takes off the gutter that every labelled line has. Of several, it takes the one that most lines have.
func (r *reading) dropNumbers() {
	var best *regexp.Regexp
	most := 0
	for _, gutter := range gutters {
		if slices.ContainsFunc(r.lines, func(l line) bool { return l.hasLabel() && !gutter.MatchString(l.text) }) {
			continue
		}
		count := 0
		for _, l := range r.lines {
			if gutter.MatchString(l.text) {
				count++
			}
		}
		if count > most {
			best, most = gutter, count
		}
	}
	for i := 0; best != nil && i < len(r.lines); i++ {
		r.lines[i].drop(best)
	}
}

func (l *line) drop(gutter *regexp.Regexp) {
	width := len(gutter.FindString(l.text))
	l.text = l.text[width:]
	for i := range l.marks {
		m := &l.marks[i]
		m.withheld = m.withheld || m.at < width
		parts := strings.Split(m.value, "\n")
		for j := 1; j < len(parts); j++ {
			parts[j] = parts[j][len(gutter.FindString(parts[j])):]
		}
		m.at, m.value = m.at-width, strings.Join(parts, "\n")
	}
}

// secretsAt returns what the lines with a text hide.
func (r *reading) secretsAt(text string) map[string]bool {
	hidden := map[string]bool{}
	for _, i := range r.labelled[text] {
		hidden[r.lines[i].secret()] = true
	}
	return hidden
}
