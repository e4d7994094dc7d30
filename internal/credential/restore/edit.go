package restore

import (
	"regexp"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

func everyLine(int) bool { return true }

// restoreText restores a whole file, or whole lines that are inserted into one.
func (c *Conversation) restoreText(f file, text string) (string, error) {
	marks, err := c.resolve(f, strings.Split(text, "\n"), everyLine)
	if err != nil {
		return "", err
	}
	return c.fill("", text, "", marks)
}

// restoreEdit restores both sides of a replacement. They may start and end inside a line, so they are
// judged with the rest of those lines: a label must end up on the line that it was read on.
func (c *Conversation) restoreEdit(f file, old, changed string) (_, _ string, err error) {
	if old == "" { // which makes the file
		changed, err = c.restoreText(f, changed)
		return "", changed, err
	}
	lead, trail, err := c.margins(f, old)
	if err != nil {
		return "", "", err
	}
	oldLines, newLines := strings.Split(lead+old+trail, "\n"), strings.Split(lead+changed+trail, "\n")
	oldMarks, err := c.resolve(f, oldLines, everyLine)
	if err != nil {
		return "", "", err
	}
	// A label that is only in a margin stays in the file as it is, whatever the edit does beside it.
	own := strings.Split(changed, "\n")
	newMarks, err := c.resolveAfter(f, asReading(oldLines, oldMarks), newLines, func(i int) bool { return c.holdsLabel(own[i]) })
	if err != nil {
		return "", "", err
	}
	if old, err = c.fill(lead, old, trail, oldMarks); err == nil {
		changed, err = c.fill(lead, changed, trail, newMarks)
	}
	return old, changed, err
}

func asReading(texts []string, marks [][]mark) *reading {
	r := &reading{source: source{file: "replaced", whole: true}}
	for i, text := range texts {
		r.lines = append(r.lines, line{text: text, marks: marks[i]})
	}
	return r.indexed()
}

// resolveAfter is resolve for lines that replace others. They are looked for among those first.
func (c *Conversation) resolveAfter(f file, replaced *reading, written []string, wanted func(int) bool) ([][]mark, error) {
	wasReplaced := func(i int) bool { return len(replaced.labelled[sameLine(written[i])]) > 0 }
	marks, err := c.resolve(file{replaced.file, []*reading{replaced}}, written, func(i int) bool { return wanted(i) && wasReplaced(i) })
	if err != nil {
		return nil, err
	}
	others, err := c.resolve(f, written, func(i int) bool { return wanted(i) && !wasReplaced(i) })
	for i := range others {
		marks[i] = append(marks[i], others[i]...)
	}
	return marks, err
}

// unknownMargin is in no line that was read.
const unknownMargin = "\x00?"

// margins returns what stands before an edit's old text on its first line, and after it on its last.
func (c *Conversation) margins(f file, old string) (lead, trail string, err error) {
	first, _, several := strings.Cut(old, "\n")
	if !several {
		return c.margin(f, first, true, true)
	}
	if lead, _, err = c.margin(f, first, true, false); err == nil {
		_, trail, err = c.margin(f, old[strings.LastIndexByte(old, '\n')+1:], false, true)
	}
	return lead, trail, err
}

func (c *Conversation) margin(f file, part string, before, after bool) (lead, trail string, err error) {
	found, text, labelled := map[[2]string]bool{}, sameLine(part), c.holdsLabel(part)
	for _, r := range f.readings {
		for i := 0; r.file == f.name && text != "" && i < len(r.lines); i++ {
			whole := r.lines[i].text
			if whole == text && labelled {
				return "", "", nil // the value tells the tool which line is meant
			}
			if left, right, ok := cutAround(whole, part, before, after); ok {
				found[[2]string{left, right}] = true
			}
		}
	}
	for only := range found {
		if len(found) == 1 {
			return only[0], only[1], nil
		}
	}
	switch {
	case !labelled:
		return unknownMargin, unknownMargin, nil
	case len(found) > 1:
		return "", "", errAmbiguous
	}
	return "", "", nil
}

// cutAround returns the rest of a line that holds part, with nothing before or after it unless that is allowed.
func cutAround(whole, part string, before, after bool) (left, right string, ok bool) {
	part = strings.TrimSuffix(part, "\r")
	for _, whole := range []string{whole, whole + ","} {
		switch {
		case !before:
			right, ok = strings.CutPrefix(whole, part)
		case !after:
			left, ok = strings.CutSuffix(whole, part)
		default:
			left, right, ok = strings.Cut(whole, part)
			ok = ok && !strings.Contains(right, part)
		}
		if ok || !strings.HasSuffix(whole, `"`) {
			break
		}
	}
	return left, right, ok
}

// fill puts values in the labels of text, given the marks of the lines that it makes with its margins.
func (c *Conversation) fill(lead, text, trail string, marks [][]mark) (string, error) {
	lines, keepReturns := strings.Split(lead+text+trail, "\n"), strings.Contains(text, "\r\n")
	for i, l := range lines {
		from, to := 0, len(l)
		if i == 0 {
			from = len(lead)
		}
		if i == len(lines)-1 {
			to -= len(trail)
		}
		lines[i] = fillLine(l[from:to], marks[i], from, keepReturns)
	}
	filled := strings.Join(lines, "\n")
	return filled, c.checkHiddenAgain(text, filled)
}

// fillLine is given a part of a line, and the offset at which that starts.
func fillLine(part string, marks []mark, offset int, keepReturns bool) string {
	var out strings.Builder
	done := 0
	for _, m := range marks {
		if at := m.at - offset; at >= done && at+len(m.standIn) <= len(part) {
			if out.WriteString(part[done:at]); !keepReturns {
				m.value = strings.ReplaceAll(m.value, "\r\n", "\n")
			}
			out.WriteString(m.value)
			done = at + len(m.standIn)
		}
	}
	return out.String() + part[done:]
}

var anyLabel = regexp.MustCompile(`\[REDACTED:[^\]\s]+\]`)

// checkHiddenAgain makes sure that the values will be redacted when the client sends the call back as history.
// Some are known only by the text around them, which the call may leave out.
func (c *Conversation) checkHiddenAgain(written, filled string) error {
	asHistory := func(text string) string {
		inArguments := "[" + jsonwalk.Quote(text) + "]"
		return anyLabel.ReplaceAllLiteralString(c.Scanner.Redact("["+jsonwalk.Quote(inArguments)+"]"), labelStart)
	}
	if written != filled && asHistory(written) != asHistory(filled) {
		return errExposed
	}
	return nil
}
