package jsonwalk

import (
	"maps"
	"slices"
)

// edit is what is to happen to one value. Edits take JSON text, leave what
// Get and Raw see as it was, and do nothing to a missing value.
type edit struct {
	replacement string
	removed     bool
	before      []string
	appended    []string
}

func (v Value) edit() *edit {
	if v.doc == nil {
		return &edit{}
	}
	if v.doc.edits == nil {
		v.doc.edits = map[int32]*edit{}
	}
	if v.doc.edits[v.at] == nil {
		v.doc.edits[v.at] = &edit{}
	}
	return v.doc.edits[v.at]
}

// Replace puts other JSON in the value's place.
func (v Value) Replace(json string) { v.edit().replacement = json }

// Remove takes the value out of its array, or with its key out of its object.
func (v Value) Remove() { v.edit().removed = true }

// InsertBefore adds an element in front of this element of an array.
func (v Value) InsertBefore(json string) {
	e := v.edit()
	e.before = append(e.before, json)
}

// Append adds an element to the end of an array.
func (v Value) Append(json string) {
	e := v.edit()
	e.appended = append(e.appended, json)
}

// Set replaces a member of an object, or adds it. A key may be added only once.
func (v Value) Set(key, json string) {
	if member := v.member(key); member.doc != nil {
		member.Replace(json)
	} else if v.IsObject() {
		v.Append(Quote(key) + ":" + json)
	}
}

// Edited reports whether anything in the document has been edited.
func (v Value) Edited() bool { return v.doc != nil && len(v.doc.edits) > 0 }

// Bytes returns the value with its edits. Values that hold no edit keep their bytes.
func (v Value) Bytes() []byte {
	if !v.Edited() {
		return v.Raw()
	}
	return v.render(make([]byte, 0, len(v.Raw())+256), slices.Sorted(maps.Keys(v.doc.edits)))
}

func (v Value) render(out []byte, edited []int32) []byte {
	own := v.pending()
	if own.replacement != "" {
		return append(out, own.replacement...)
	}
	raw := v.Raw()
	i, _ := slices.BinarySearch(edited, v.at+1)
	if within := i < len(edited) && edited[i] < v.doc.nodes[v.at].next; !within && own.appended == nil {
		return append(out, raw...)
	}
	out = append(out, raw[0])
	empty := len(out)
	add := func(texts ...string) {
		for _, text := range texts {
			if len(out) > empty {
				out = append(out, ',')
			}
			out = append(out, text...)
		}
	}
	for item := range v.Items() {
		add(item.pending().before...)
		if !item.pending().removed {
			add("")
			out = item.render(out, edited)
		}
	}
	for key, value := range v.Members() {
		if !value.pending().removed {
			add(string(key.Raw()) + ":")
			out = value.render(out, edited)
		}
	}
	add(own.appended...)
	return append(out, raw[len(raw)-1])
}

func (v Value) pending() edit {
	if e := v.doc.edits[v.at]; e != nil {
		return *e
	}
	return edit{}
}
