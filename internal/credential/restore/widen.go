package restore

import (
	"errors"
	"slices"
	"strings"
	"sync"
)

// A secret may be known only by a name on an earlier line. An edit that leaves out that line would show it
// to the model when it comes back as history, so the edit is given more of the lines that stand above it.

var widths = []int{0, 1, 2, 4, 8, 16, 32}

// above returns the lines before the one place where a file was last seen to have some others.
func (f file) above(lines []string) []string {
	lines = sameLines(lines)
	for _, r := range slices.Backward(f.readings) {
		var found []int
		for at := 0; r.file == f.name && at+len(lines) <= len(r.lines); at++ {
			if slices.EqualFunc(r.lines[at:at+len(lines)], lines, func(l line, text string) bool { return l.text == text }) {
				found = append(found, at)
			}
		}
		if len(found) != 1 {
			continue
		}
		var texts []string
		for _, l := range r.lines[max(found[0]-slices.Max(widths), 0):found[0]] {
			texts = append(texts, l.text+strings.TrimSuffix(l.ending, "\r"))
		}
		return texts
	}
	return nil
}

func lastLines(lines []string, n int) []string { return lines[max(len(lines)-n, 0):] }

func (c *Conversation) restoreWidened(f file, old, changed string) (oldText, newText string, err error) {
	if oldText, newText, err = c.restoreEdit(f, old, changed); !errors.Is(err, errExposed) || old == "" {
		return oldText, newText, err
	}
	lead, trail, _ := c.margins(f, old) // which has just succeeded
	if lead == unknownMargin || trail == unknownMargin {
		return "", "", err
	}
	above, newline := f.above(strings.Split(lead+old+trail, "\n")), "\n"
	if strings.Contains(old, "\r\n") {
		newline = "\r\n"
	}
	for _, n := range widths {
		before := strings.Join(append(slices.Clone(lastLines(above, n)), lead), newline)
		if oldText, newText, wider := c.restoreEdit(f, before+old+trail, before+changed+trail); wider == nil {
			return oldText, newText, nil
		}
	}
	return "", "", err
}

// restoreWidenedHunk changes the lines in place. Its first is its header, after which it puts any more context.
func (c *Conversation) restoreWidenedHunk(f file, hunk []string) error {
	above := sync.OnceValue(func() []string {
		if prefixOf(hunk[0]) != "" && prefixOf(hunk[0]) != "@@ " {
			return nil
		}
		lines := f.above(sideOf(hunk[1:], " ", "-").texts)
		// A patch looks for its lines only after the one that its header names.
		return lines[slices.Index(lines, strings.TrimPrefix(hunk[0], "@@ "))+1:]
	})
	for _, n := range widths {
		wider := []string{hunk[0]}
		if n > 0 {
			for _, l := range lastLines(above(), n) {
				wider = append(wider, " "+l)
			}
		}
		added := len(wider)
		wider = append(wider, hunk[1:]...)
		written := strings.Join(wider, "\n")
		if err := c.restoreHunk(f, wider); err != nil {
			return err
		}
		if c.checkHiddenAgain(written, strings.Join(wider, "\n")) == nil {
			hunk[0] = strings.Join(wider[:added], "\n")
			copy(hunk[1:], wider[added:])
			return nil
		}
	}
	return errExposed
}
