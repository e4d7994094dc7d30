package yamlfile

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"aa-proxy/internal/base/suggest"
)

// A Value is a place in a document, which may be unset. Reading it as the wrong
// type records an error in its File and reports false; reading an unset value
// only reports false.
type Value struct {
	file  *File
	node  *yaml.Node // nil if the key is absent
	field string
	line  int
}

func (v Value) child(field string, node *yaml.Node) Value {
	line := node.Line
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	return Value{v.file, node, field, line}
}

func (v Value) fieldOf(key string) string { return strings.TrimPrefix(v.field+"."+key, ".") }

// IsPresent reports whether the key was written, even with nothing after it.
func (v Value) IsPresent() bool { return v.node != nil }

// IsSet reports whether there is a value other than null.
func (v Value) IsSet() bool { return v.node != nil && v.node.ShortTag() != "!!null" }

// IsList reports whether the value is a list.
func (v Value) IsList() bool { return v.node != nil && v.node.Kind == yaml.SequenceNode }

// IsMapping reports whether the value is a mapping.
func (v Value) IsMapping() bool { return v.node != nil && v.node.Kind == yaml.MappingNode }

// Line returns the value's line, or that of its parent if it is absent.
func (v Value) Line() int { return v.line }

// AsRoot returns the same value with field names starting afresh below it.
func (v Value) AsRoot() Value {
	v.field = ""
	return v
}

// Errorf records an error at the value.
func (v Value) Errorf(format string, args ...any) {
	v.file.report(Problem{Line: v.line, Field: v.field, Message: fmt.Sprintf(format, args...)})
}

// Warnf records a warning at the value.
func (v Value) Warnf(format string, args ...any) {
	v.file.report(Problem{Line: v.line, Field: v.field, Message: fmt.Sprintf(format, args...), Warning: true})
}

func (v Value) is(kind yaml.Kind, want string) bool {
	if !v.IsSet() {
		return false
	}
	if v.node.Kind != kind {
		found := map[yaml.Kind]string{yaml.ScalarNode: "a single value", yaml.SequenceNode: "a list", yaml.MappingNode: "a mapping"}
		v.Errorf("must be %s, not %s", want, found[v.node.Kind])
	}
	return v.node.Kind == kind
}

// Text returns a single value as it was written, so that 09:00 and 1.10 stay as they are.
func (v Value) Text() (string, bool) {
	if !v.is(yaml.ScalarNode, "a single value") {
		return "", false
	}
	if tag := v.node.ShortTag(); !strings.HasPrefix(tag, "!!") {
		v.Errorf("YAML reads a leading ! as a tag; put the value in quotes")
		return "", false
	}
	return v.node.Value, true
}

// Int returns a whole decimal number from least to most.
func (v Value) Int(least, most int) (int, bool) {
	text, ok := v.Text()
	if !ok {
		return 0, false
	}
	n, err := strconv.Atoi(strings.TrimSuffix(strings.ReplaceAll(text, "_", ""), ".0"))
	if err != nil || n < least || n > most {
		v.Errorf("must be a whole number from %d to %d, not %q", least, most, text)
		return 0, false
	}
	return n, true
}

// Bool reads true and false, and their older spellings yes, no, on and off.
func (v Value) Bool() (value, ok bool) {
	text, ok := v.Text()
	if !ok {
		return false, false
	}
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, true
	case "false", "no", "off":
		return false, true
	}
	v.Errorf("must be true or false, not %q", text)
	return false, false
}

// OneOf returns the value if it is among the choices.
func (v Value) OneOf(choices ...string) (string, bool) {
	text, ok := v.Text()
	if ok && !slices.Contains(choices, text) {
		v.Errorf("must be one of %s, not %q%s", strings.Join(choices, ", "), text, suggest.Hint(text, choices))
		return "", false
	}
	return text, ok
}

// List returns the items of a list.
func (v Value) List() []Value {
	if !v.is(yaml.SequenceNode, `a list ([a, b], or one "- item" a line)`) {
		return nil
	}
	items := make([]Value, len(v.node.Content))
	for i, node := range v.node.Content {
		items[i] = v.child(v.field+"["+strconv.Itoa(i)+"]", node)
	}
	return items
}

// Items is List for a place where one item may be written without the brackets.
func (v Value) Items() []Value {
	if v.IsList() {
		return v.List()
	}
	return []Value{v}
}

// An Entry is one key of a mapping, with its value.
type Entry struct {
	Key string
	Value
}

// Entries returns a mapping in the order written, followed by what it merges in
// with "<<". A key written twice is an error.
func (v Value) Entries() []Entry {
	if !v.is(yaml.MappingNode, `a mapping ("key: value")`) {
		return nil
	}
	var entries, merged []Entry
	lines := map[string]int{}
	for pair := range slices.Chunk(v.node.Content, 2) {
		if pair[0].ShortTag() == "!!merge" {
			merged = append(merged, v.child(v.field, pair[1]).mergedEntries()...)
			continue
		}
		key := v.child(v.field, pair[0])
		if key.node.Kind != yaml.ScalarNode {
			key.Errorf("a key must be a single value; a template placeholder may have been left unfilled")
			continue
		}
		entry := Entry{key.node.Value, v.child(v.fieldOf(key.node.Value), pair[1])}
		entry.line = key.line
		if first, seen := lines[entry.Key]; seen {
			entry.Errorf("duplicate key, first written on line %d; keep one, or merge the two", first)
			continue
		}
		lines[entry.Key] = key.line
		entries = append(entries, entry)
	}
	for _, entry := range merged {
		if _, seen := lines[entry.Key]; !seen {
			lines[entry.Key] = entry.line
			entries = append(entries, entry)
		}
	}
	return entries
}

func (v Value) mergedEntries() (entries []Entry) {
	for _, source := range v.Items() {
		source.field = v.field
		entries = append(entries, source.Entries()...)
	}
	return entries
}

// Fields is a mapping whose keys are known in advance.
type Fields struct {
	parent  Value
	entries []Entry
}

// Fields reads a mapping and warns of each key that is not known. A key that
// starts with "x-" is ignored, as a place to keep anchors.
func (v Value) Fields(known ...string) Fields {
	entries := v.Entries()
	for _, entry := range entries {
		if !slices.Contains(known, entry.Key) && !strings.HasPrefix(entry.Key, "x-") {
			entry.Warnf("unknown key, which has no effect%s", suggest.Hint(entry.Key, known))
		}
	}
	return Fields{v, entries}
}

// Get returns the value of a key, which is unset if the key is absent.
func (f Fields) Get(key string) Value {
	for _, entry := range f.entries {
		if entry.Key == key {
			return entry.Value
		}
	}
	return Value{file: f.parent.file, field: f.parent.fieldOf(key), line: f.parent.line}
}

// Require is Get, and records an error if the value is unset.
func (f Fields) Require(key string) Value {
	value := f.Get(key)
	if !value.IsSet() {
		value.Errorf("is required")
	}
	return value
}
