package jsonwalk

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

// Ambiguity returns an error if any key looked up so far, anywhere in the
// document, could be read differently by another parser.
func (v Value) Ambiguity() error {
	if v.doc == nil {
		return nil
	}
	return v.doc.ambiguity
}

func (d *document) noteAmbiguous(name string) {
	if d.ambiguity == nil {
		d.ambiguity = fmt.Errorf("the JSON key %q is repeated or spelled in another case", name)
	}
}

// DistinctKeys is for objects whose keys are not known in advance. It fails if
// two keys of v differ only in case, or any object within v repeats a key.
// Deeper down, case may differ: an environment has both http_proxy and HTTP_PROXY.
func (v Value) DistinctKeys() error {
	if v.doc == nil {
		return nil
	}
	type place struct {
		object int32
		key    string
	}
	seen := map[place]bool{}
	for i := v.at; i < v.doc.nodes[v.at].next; i++ {
		for key := range (Value{v.doc, i}).Members() {
			p := place{i, string(beforeNUL(key.text()))}
			if i == v.at {
				p.key = strings.ToLower(strings.ToUpper(p.key))
			}
			if seen[p] {
				return errors.New("a JSON key is repeated or spelled in two cases")
			}
			seen[p] = true
		}
	}
	return nil
}

// differsPlainly is the quick test that a raw key is no spelling of name.
func differsPlainly(key []byte, name string) bool {
	if len(key) < len(name) {
		return true
	}
	for i, c := range key {
		if c == '\\' || c == 0 || c >= utf8.RuneSelf {
			return false
		}
		if i == len(name) || c|0x20 != name[i]|0x20 {
			return true
		}
	}
	return false
}

// sameFolded matches as the laxest parsers do: in any case, and only up to a NUL.
func sameFolded(key []byte, name string) bool {
	return bytes.EqualFold(beforeNUL(key), []byte(name))
}

func beforeNUL(key []byte) []byte {
	key, _, _ = bytes.Cut(key, []byte{0})
	return key
}

// withoutPadding drops white space, byte order marks and the zeros of UTF-16 and UTF-32 from the start.
func withoutPadding(data []byte) []byte {
	for len(data) > 0 && strings.IndexByte(" \t\r\n\x00\xef\xbb\xbf\xfe\xff", data[0]) >= 0 {
		data = data[1:]
	}
	return data
}

// MayBeContainer reports whether some server could read a body that starts like this as a JSON object or array.
func MayBeContainer(start []byte) bool {
	start = withoutPadding(start)
	return len(start) == 0 || start[0] == '{' || start[0] == '['
}

// Mentions is for data that Parse refused and a laxer parser might not. It
// reports whether data opens like an object or array and holds every one of
// the lower-case words in quotes: in any case, escaped, or in UTF-16 or UTF-32.
func Mentions(data []byte, words ...string) bool {
	start := withoutPadding(data)
	if len(start) == 0 || !MayBeContainer(start) {
		return false
	}
	plain := bytes.ReplaceAll(start, []byte{0}, nil)
	// A quote inside a string delimits no word.
	plain = bytes.ReplaceAll(plain, []byte(`\\`), nil)
	plain = bytes.ReplaceAll(plain, []byte(`\"`), nil)
	plain = bytes.ToLower(unescape(plain))
	for _, word := range words {
		if !bytes.Contains(plain, []byte(`"`+word+`"`)) && !bytes.Contains(plain, []byte("'"+word+"'")) {
			return false
		}
	}
	return true
}
