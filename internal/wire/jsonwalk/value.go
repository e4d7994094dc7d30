package jsonwalk

import (
	"bytes"
	"iter"
	"math"
	"strconv"
)

// Value is a place in a parsed document. The zero Value is a missing one:
// it has no children and reads as "", 0 and false.
type Value struct {
	doc *document
	at  int32
}

// Raw returns the value as it was written, without edits.
func (v Value) Raw() []byte {
	if v.doc == nil {
		return nil
	}
	n := v.doc.nodes[v.at]
	return v.doc.data[n.start:n.end:n.end]
}

// Offset returns where the value starts in its document.
func (v Value) Offset() int {
	if v.doc == nil {
		return 0
	}
	return int(v.doc.nodes[v.at].start)
}

func (v Value) opener() byte {
	if v.doc == nil {
		return 0
	}
	return v.doc.data[v.doc.nodes[v.at].start]
}

// Exists reports whether the value is present and not null.
func (v Value) Exists() bool { return v.doc != nil && v.opener() != 'n' }

// IsObject reports whether the value is an object.
func (v Value) IsObject() bool { return v.opener() == '{' }

// IsArray reports whether the value is an array.
func (v Value) IsArray() bool { return v.opener() == '[' }

// IsString reports whether the value is a string.
func (v Value) IsString() bool { return v.opener() == '"' }

// IsNumber reports whether the value is a number.
func (v Value) IsNumber() bool { return v.opener() == '-' || v.opener()-'0' <= 9 }

// True reports whether the value is the literal true.
func (v Value) True() bool { return v.opener() == 't' }

// False reports whether the value is the literal false.
func (v Value) False() bool { return v.opener() == 'f' }

// Str returns a string's text, and "" for any other value.
func (v Value) Str() string { return string(v.text()) }

// Text is Str for any value. A number is spelled out, so that 5e3 and 5000.0 read as 5000. Others are as written.
func (v Value) Text() string {
	switch raw := v.Raw(); {
	case v.IsString():
		return v.Str()
	case v.IsNumber() && bytes.ContainsAny(raw, ".eE"):
		number, _ := strconv.ParseFloat(string(raw), 64)
		if size := math.Abs(number); size > 1e21 || size < 1e-21 { // 1e308 would take fifty times its room
			return strconv.FormatFloat(number, 'g', -1, 64)
		}
		return strconv.FormatFloat(number, 'f', -1, 64)
	default:
		return string(raw)
	}
}

// Is reports whether the value is the given string.
func (v Value) Is(text string) bool { return v.IsString() && string(v.text()) == text }

func (v Value) text() []byte {
	if !v.IsString() {
		return nil
	}
	raw := v.Raw()
	return unescape(raw[1 : len(raw)-1])
}

// Count reads a number, or one in quotes as many servers do, as a whole number
// from 0 to 10^12, so that sums of counts cannot overflow. Anything else is 0.
func (v Value) Count() int64 {
	digits := v.Raw()
	if !v.IsNumber() {
		if digits = v.text(); len(digits) == 0 {
			return 0
		}
	}
	// Out of range, ParseFloat gives an infinity, and on bad syntax zero.
	if n, _ := strconv.ParseFloat(string(digits), 64); n > 0 {
		return int64(math.Ceil(min(n, 1e12)))
	}
	return 0
}

// Items yields the elements of an array.
func (v Value) Items() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		if !v.IsArray() {
			return
		}
		nodes := v.doc.nodes
		for i := v.at + 1; i < nodes[v.at].next; i = nodes[i].next {
			if !yield(Value{v.doc, i}) {
				return
			}
		}
	}
}

// OneOrMany yields the elements of an array, or else the value itself if it exists.
func (v Value) OneOrMany() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		if v.IsArray() {
			v.Items()(yield)
		} else if v.Exists() {
			yield(v)
		}
	}
}

// Members yields the keys and values of an object.
func (v Value) Members() iter.Seq2[Value, Value] {
	return func(yield func(key, value Value) bool) {
		if !v.IsObject() {
			return
		}
		nodes := v.doc.nodes
		for i := v.at + 1; i < nodes[v.at].next; i = nodes[i+1].next {
			if !yield(Value{v.doc, i}, Value{v.doc, i + 1}) {
				return
			}
		}
	}
}

// Walk calls visit with each member of every object within v, at any depth.
func (v Value) Walk(visit func(key []byte, value Value)) {
	if v.doc == nil {
		return
	}
	for i := v.at; i < v.doc.nodes[v.at].next; i++ {
		for key, value := range (Value{v.doc, i}).Members() {
			visit(key.text(), value)
		}
	}
}

// Get follows a path of keys. Where parsers could disagree on what a key holds,
// because it is repeated or differs only in case, Get takes the last and
// Ambiguity reports it from then on.
func (v Value) Get(path ...string) Value {
	for _, name := range path {
		v = v.member(name)
	}
	return v
}

// Either is Get for a key with two spellings, of which only one may be used.
func (v Value) Either(name, alias string) Value {
	first, second := v.member(name), v.member(alias)
	if first.doc == nil {
		return second
	}
	if second.doc != nil {
		v.doc.noteAmbiguous(name)
	}
	return first
}

func (v Value) member(name string) (found Value) {
	if !v.IsObject() {
		return Value{}
	}
	nodes, data := v.doc.nodes, v.doc.data
	for i := v.at + 1; i < nodes[v.at].next; i = nodes[i+1].next {
		key := data[nodes[i].start+1 : nodes[i].end-1]
		if string(key) != name {
			if differsPlainly(key, name) {
				continue
			}
			if key = unescape(key); !sameFolded(key, name) {
				continue
			}
		}
		if found.doc != nil || string(key) != name {
			v.doc.noteAmbiguous(name)
		}
		found = Value{v.doc, i + 1}
	}
	return found
}
