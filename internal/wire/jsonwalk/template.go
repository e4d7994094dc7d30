package jsonwalk

import "slices"

// Template recognises documents that are byte for byte the same as a model,
// but for chosen strings and numbers. Such a document has the model's structure
// and need not be parsed. The zero Template matches nothing.
type Template struct {
	holes []hole
	tail  []byte
}

type hole struct {
	before   []byte
	isString bool
	measured bool
}

// Learn makes text's document the model. Text and the others may vary, if they
// are strings or numbers. The template keeps the document's bytes.
func (t *Template) Learn(text Value, others []Value) {
	varying := append(slices.Clone(others), text)
	slices.SortFunc(varying, func(a, b Value) int { return int(a.at - b.at) })
	t.holes = t.holes[:0]
	from := int32(0)
	for _, v := range slices.Compact(varying) {
		if v.IsString() || v.IsNumber() {
			n := v.doc.nodes[v.at]
			t.holes = append(t.holes, hole{v.doc.data[from:n.start], v.IsString(), v == text})
			from = n.end
		}
	}
	t.tail = text.doc.data[from:]
}

// Match reports whether data fits, and the size of its text as written.
func (t *Template) Match(data []byte) (textSize int, ok bool) {
	for i := range t.holes {
		h := &t.holes[i]
		at := len(h.before)
		if len(data) <= at || string(data[:at]) != string(h.before) {
			return 0, false
		}
		end := -1
		if !h.isString {
			end = scalarEnd(data, at)
		} else if data[at] == '"' {
			end = stringEnd(data, at)
		}
		if end < 0 {
			return 0, false
		}
		if h.measured {
			textSize = end - at - len(`""`)
		}
		data = data[end:]
	}
	return textSize, len(t.holes) > 0 && string(data) == string(t.tail)
}
