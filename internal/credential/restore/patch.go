package restore

import (
	"regexp"
	"slices"
	"strings"
)

const patchStart = "*** Begin Patch"

// indentedHeader is a line of context to some tools, and the start of another file to others.
var indentedHeader = regexp.MustCompile(`^[\s\p{Z}]+\*\*\* (?:Add|Update|Delete|Move) `)

// restorePatch restores a patch in Codex's format. Lines before any header are for the file given.
func (c *Conversation) restorePatch(patch string, f file) (string, error) {
	lines := strings.Split(patch, "\n")
	for start := 0; start < len(lines); {
		end := start + 1
		for end < len(lines) && !strings.HasPrefix(lines[end], "*** ") && !strings.HasPrefix(lines[end], "@@") {
			end++
		}
		header, name, _ := strings.Cut(lines[start], ": ")
		switch {
		case slices.ContainsFunc(lines[start:end], indentedHeader.MatchString):
			return "", errUnreadable
		case header == "*** Add File", header == "*** Update File":
			f = c.file(join(c.folder, strings.TrimSpace(name)))
		case strings.HasPrefix(header, "*** ") && header != "*** End of File": // a move, among others
			f = c.file("")
		}
		if err := c.restoreWidenedHunk(f, lines[start:end]); err != nil {
			return "", err
		}
		start = end
	}
	return strings.Join(lines, "\n"), nil
}

// A side is some of the lines of a hunk, without their first column.
type side struct {
	texts []string
	at    []int // in the hunk
}

func sideOf(hunk []string, prefixes ...string) (s side) {
	for i, l := range hunk {
		if prefix := prefixOf(l); slices.Contains(prefixes, prefix) {
			s.texts, s.at = append(s.texts, l[len(prefix):]), append(s.at, i)
		}
	}
	return s
}

func prefixOf(l string) string {
	for _, prefix := range []string{"@@ ", " ", "-", "+"} {
		if strings.HasPrefix(l, prefix) {
			return prefix
		}
	}
	return ""
}

// restoreHunk changes the lines in place.
func (c *Conversation) restoreHunk(f file, hunk []string) error {
	if !slices.ContainsFunc(hunk, c.holdsLabel) {
		return nil
	}
	if slices.ContainsFunc(sideOf(hunk, "").texts, c.holdsLabel) {
		return errUnreadable
	}
	old, changed := sideOf(hunk, "@@ ", " ", "-"), sideOf(hunk, "@@ ", " ", "+")
	oldMarks, err := c.resolve(f, old.texts, everyLine)
	if err != nil {
		return err
	}
	isAdded := func(i int) bool { return prefixOf(hunk[changed.at[i]]) == "+" }
	newMarks, err := c.resolveAfter(f, asReading(old.texts, oldMarks), changed.texts, isAdded)
	if err != nil {
		return err
	}
	marks := make([][]mark, len(hunk))
	for i, at := range changed.at {
		marks[at] = newMarks[i]
	}
	for i, at := range old.at {
		marks[at] = oldMarks[i]
	}
	for i, l := range hunk {
		prefix := prefixOf(l)
		hunk[i] = prefix + strings.ReplaceAll(fillLine(l[len(prefix):], marks[i], 0, strings.HasSuffix(l, "\r")), "\n", "\n"+prefix)
	}
	return nil
}
