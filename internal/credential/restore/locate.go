package restore

import (
	"maps"
	"slices"
	"strings"
)

// A file is what the model has seen of one file, among all else that it has seen.
type file struct {
	name     string
	readings []*reading // oldest first
}

// resolve returns the marks of each written line. Each labelled line must be a line that was read, and none may be used twice.
func (c *Conversation) resolve(f file, written []string, wanted func(i int) bool) ([][]mark, error) {
	written = sameLines(written)
	marks, places := make([][]mark, len(written)), map[string][]int{}
	for i, text := range written {
		if c.holdsLabel(text) {
			places[text] = append(places[text], i)
		}
	}
	landmarks := newLandmarks(written)
	for _, text := range slices.Sorted(maps.Keys(places)) {
		if !slices.ContainsFunc(places[text], wanted) {
			continue
		}
		lines, err := f.match(text, places[text], landmarks)
		if err != nil {
			return nil, err
		}
		for n, l := range lines {
			if slices.ContainsFunc(l.marks, func(m mark) bool { return m.withheld }) {
				return nil, errWithheld
			}
			marks[places[text][n]] = l.marks
		}
	}
	return marks, nil
}

// match returns the line that was read for each place in which a text is written.
func (f file) match(text string, places []int, written *landmarks) ([]line, error) {
	base, differ, err := f.baseFor(text)
	if err != nil || base == nil {
		return nil, err
	}
	read := base.labelled[text]
	if len(places) > len(read) {
		return nil, errCopied
	}
	lines, taken := make([]line, len(places)), map[int]bool{}
	for n := range places {
		at := n
		if differ {
			var informed bool
			// With nothing to go by, the order will do, unless a line is missing or another reading has other values.
			if at, informed = written.place(base, read, places, n); !informed && len(places) == len(read) && len(read) > 1 {
				at = n
			}
		}
		if at < 0 || taken[at] {
			return nil, errAmbiguous
		}
		lines[n], taken[at] = base.lines[read[at]], true
	}
	return lines, nil
}

// baseFor returns the reading that shows a line best, and whether lines with that text hide different values.
// It returns nil if the label is the file's own text.
func (f file) baseFor(text string) (base *reading, differ bool, err error) {
	hidden, most, newer := map[string]bool{}, 0, map[string]bool{}
	var newerThanBase map[string]bool
	for _, r := range slices.Backward(f.readings) {
		isOwn := f.name != "" && r.file == f.name
		if !isOwn && r.file != "" {
			continue
		}
		found := r.secretsAt(text)
		if count := len(r.labelled[text]); isOwn && count > most {
			base, most, newerThanBase = r, count, maps.Clone(newer)
		}
		if maps.Copy(newer, found); isOwn {
			maps.Copy(hidden, found)
		}
		if isOwn && r.whole && len(found) > 0 {
			break // it outdates all before it
		}
	}
	switch {
	case hidden[""] && len(hidden) == 1 && len(newerThanBase) == 0, newer[""] && len(newer) == 1:
		return nil, false, nil
	case base == nil:
		return nil, false, f.whyNotFound(text)
	}
	// Something newer, such as a notice that the file has changed, may show another value on that line.
	inBase := base.secretsAt(text)
	for secret := range newerThanBase {
		if !inBase[secret] && secret != "" {
			return nil, false, errChanged
		}
	}
	return base, len(hidden) > 1, nil
}

func (f file) whyNotFound(text string) error {
	for _, r := range f.readings {
		if f.name != "" && r.file == f.name && len(r.labelled[text]) == 0 {
			return errAltered
		}
	}
	return errNotRead
}

// landmarks are the lines that occur once in what is written. They tell lines with the same text apart,
// as the keys under [default] and [production] are.
type landmarks struct {
	lines  []string
	counts map[string]int
	inRead map[*reading]map[string]int // where each is in a reading, if it is there once
}

func newLandmarks(written []string) *landmarks {
	return &landmarks{lines: written, inRead: map[*reading]map[string]int{}}
}

func (l *landmarks) in(r *reading) map[string]int {
	if l.inRead[r] != nil {
		return l.inRead[r]
	}
	if l.counts == nil {
		l.counts = map[string]int{}
		for _, text := range l.lines {
			l.counts[text]++
		}
	}
	at, repeated := map[string]int{}, map[string]bool{}
	for i, read := range r.lines {
		if _, seen := at[read.text]; seen {
			repeated[read.text] = true
		} else if l.counts[read.text] == 1 && strings.ContainsFunc(read.text, isWordy) {
			at[read.text] = i
		}
	}
	maps.DeleteFunc(at, func(text string, _ int) bool { return repeated[text] })
	l.inRead[r] = at
	return at
}

func isWordy(r rune) bool { return !strings.ContainsRune(" \t{}[](),;-", r) }

// place returns which of the lines that were read the nth written one is, or -1. It counts from the
// nearest landmark on each side, and the two must not disagree. informed says whether there was any.
func (l *landmarks) place(r *reading, read, places []int, n int) (at int, informed bool) {
	at = -1
	for _, step := range []int{-1, 1} {
		for i := places[n] + step; i >= 0 && i < len(l.lines); i += step {
			position, ok := l.in(r)[l.lines[i]]
			if !ok || i == places[n] || l.lines[i] == l.lines[places[n]] {
				continue
			}
			readBefore, _ := slices.BinarySearch(read, position)
			writtenBefore, _ := slices.BinarySearch(places, i)
			counted := readBefore + n - writtenBefore
			if informed = true; counted >= 0 && counted < len(read) {
				if at >= 0 && at != counted {
					return -1, true
				}
				at = counted
			}
			break
		}
	}
	return at, informed
}
