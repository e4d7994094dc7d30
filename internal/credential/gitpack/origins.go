package gitpack

import (
	"bufio"
	"encoding/hex"
	"io"
	"slices"
	"strings"
)

// A Pack is the objects of a push, for as long as their Store is open.
type Pack struct{ w *walker }

// An Origin is where a blob first appears among the commits of a push.
type Origin struct {
	Path   string
	Commit string // its id, as bytes
	// Order ranks origins from the oldest commit on.
	Order int
}

const maxTreeDepth = 256

// Origins returns the origin of each of the blobs that a commit in the pack leads to, by id.
func (p *Pack) Origins(ids []string) map[string]Origin {
	search := originSearch{walker: p.w, wanted: map[string]bool{}, seen: map[string]bool{}, found: map[string]Origin{}}
	for _, id := range ids {
		search.wanted[id] = true
	}
	// Git packs commits newest first, but a clock can be wrong, so parents are put first all the same.
	type visit struct{ commit, tree string }
	var stack []visit
	for _, commit := range p.w.commits {
		stack = append(stack, visit{commit: commit})
	}
	for len(stack) > 0 && len(search.found) < len(search.wanted) {
		next := stack[len(stack)-1]
		if stack = stack[:len(stack)-1]; next.tree != "" {
			search.readTree(next.tree, nil, next.commit)
		} else if tree, parents := search.readCommit(next.commit); tree != "" {
			stack = append(stack, visit{next.commit, tree})
			for _, parent := range slices.Backward(parents) {
				stack = append(stack, visit{commit: parent})
			}
		}
	}
	return search.found
}

type originSearch struct {
	*walker
	wanted, seen map[string]bool
	found        map[string]Origin
}

// open returns nil for an object that was read before, or that the pack does not hold.
func (s *originSearch) open(id, kind string) *bufio.Reader {
	offset, ok := s.byID[id]
	if !ok || s.seen[id] || typeNames[s.byOffset[offset].kind] != kind {
		return nil
	}
	s.seen[id] = true
	return bufio.NewReader(s.content(s.byOffset[offset]))
}

func (s *originSearch) readCommit(id string) (tree string, parents []string) {
	for r := s.open(id, "commit"); r != nil; {
		line, _ := r.ReadSlice('\n')
		field, value, _ := strings.Cut(strings.TrimSpace(string(line)), " ")
		other, _ := hex.DecodeString(value)
		switch field {
		case "tree":
			tree = string(other)
		case "parent":
			parents = append(parents, string(other))
		default:
			return tree, parents
		}
	}
	return "", nil
}

func (s *originSearch) readTree(id string, folders []string, commit string) {
	r := s.open(id, "tree")
	if r == nil || len(folders) > maxTreeDepth {
		return
	}
	for entryID := make([]byte, len(id)); ; {
		head, err := r.ReadSlice(0)
		if err != nil {
			return
		}
		_, name, _ := strings.Cut(string(head[:len(head)-1]), " ")
		if _, err := io.ReadFull(r, entryID); err != nil {
			return
		}
		if _, known := s.found[string(entryID)]; s.wanted[string(entryID)] && !known {
			s.found[string(entryID)] = Origin{strings.Join(append(folders, name), "/"), commit, len(s.found) + 1}
		}
		s.readTree(string(entryID), append(folders, name), commit)
	}
}
