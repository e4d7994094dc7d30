package toolargs

import (
	"bytes"
	"encoding/json"

	"aa-proxy/internal/rules/webargs"
	"aa-proxy/internal/wire/jsonwalk"
)

// Field returns the values at a path of keys and array indexes. Free text has none.
func (a Args) Field(path []string) ([]string, error) {
	return webargs.JSONField(nil, a.Root, path), a.Err
}

// Strings returns up to limit of the strings in a value, at any depth, without the keys.
func Strings(value jsonwalk.Value, limit int) (texts []string) {
	var gather func(jsonwalk.Value)
	gather = func(v jsonwalk.Value) {
		if v.IsString() && len(texts) < limit {
			texts = append(texts, v.Str())
		}
		for item := range v.Items() {
			gather(item)
		}
		for _, member := range v.Members() {
			gather(member)
		}
	}
	gather(value)
	return texts
}

// Texts returns a document whole and, if it is JSON, each string in it with its escapes undone.
func Texts(document []byte) []string {
	texts := []string{string(document)}
	decoder := json.NewDecoder(bytes.NewReader(document))
	decoder.UseNumber()
	for {
		token, err := decoder.Token()
		if err != nil {
			return texts
		}
		if text, ok := token.(string); ok {
			texts = append(texts, text)
		}
	}
}
