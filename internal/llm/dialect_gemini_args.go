package llm

import (
	"errors"
	"regexp"
	"strconv"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

// argumentTree assembles the arguments that Vertex streams as partialArgs:
// values, or pieces of strings, each with a path such as $.files[0].name.
type argumentTree struct {
	children map[string]*argumentTree
	order    []string
	isList   bool
	// A leaf is text, or else a literal.
	text    []byte
	literal string
	closed  bool
}

var (
	pathStep    = regexp.MustCompile(`^(?:\.([^.\[\]]+)|\['([^'\\]*)'\]|\["([^"\\]*)"\]|\[(\d+)\])`)
	errArgument = errors.New("its streamed arguments cannot be put together")
)

func (t *argumentTree) add(piece value) error {
	path, ok := strings.CutPrefix(piece.Get("jsonPath").Str(), "$")
	if !ok || path == "" || len(path) > 1024 {
		return errArgument
	}
	for path != "" {
		step := pathStep.FindStringSubmatch(path)
		if step == nil {
			return errArgument
		}
		if t = t.child(step[1]+step[2]+step[3]+step[4], step[4] != ""); t == nil {
			return errArgument
		}
		path = path[len(step[0]):]
	}
	if t.closed || t.children != nil {
		return errArgument
	}
	if text := piece.Get("stringValue"); text.Exists() {
		t.text = append(t.text, text.Str()...)
	} else if literal := firstOf(piece.Get("numberValue"), piece.Get("boolValue")); literal.Exists() {
		t.literal = string(literal.Raw())
	} else if piece.Get("nullValue").Raw() != nil {
		t.literal = "null"
	}
	// Only a string can be continued, and clients join its pieces whatever willContinue says.
	t.closed = t.literal != ""
	return nil
}

// child returns nil for a step that does not fit what came before.
func (t *argumentTree) child(key string, isIndex bool) *argumentTree {
	if t.children == nil && !t.closed && t.text == nil {
		t.children, t.isList = map[string]*argumentTree{}, isIndex
	}
	if t.children == nil || t.isList != isIndex {
		return nil
	}
	if t.children[key] == nil {
		if isIndex && key != strconv.Itoa(len(t.order)) {
			return nil
		}
		t.children[key], t.order = &argumentTree{}, append(t.order, key)
	}
	return t.children[key]
}

func (t *argumentTree) render(out []byte) []byte {
	if t.children == nil {
		return append(out, either(t.literal != "", t.literal, jsonwalk.Quote(string(t.text)))...)
	}
	out = append(out, either(t.isList, "[", "{")...)
	for i, key := range t.order {
		if i > 0 {
			out = append(out, ',')
		}
		if !t.isList {
			out = append(out, jsonwalk.Quote(key)+":"...)
		}
		out = t.children[key].render(out)
	}
	return append(out, either(t.isList, "]", "}")...)
}
