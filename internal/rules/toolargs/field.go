package toolargs

import (
	"bytes"
	"encoding/json"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// Field returns the values at a path of keys and array indexes, or none if the
// document is not JSON. Parsers differ on repeated keys and on letter case, so
// every reading is returned. An array gives each of its items.
func Field(document []byte, path []string) []string {
	if !json.Valid(document) {
		return nil
	}
	return collect(nil, gjson.ParseBytes(document), path)
}

func collect(found []string, value gjson.Result, path []string) []string {
	if len(path) == 0 {
		for _, item := range value.Array() {
			if item.Type != gjson.Null {
				found = append(found, item.String())
			}
		}
		return found
	}
	if value.Type != gjson.JSON {
		return found
	}
	isArray, index := value.IsArray(), 0
	value.ForEach(func(key, item gjson.Result) bool {
		if isArray {
			key.Str = strconv.Itoa(index)
			index++
		}
		if strings.EqualFold(key.Str, path[0]) {
			found = collect(found, item, path[1:])
		}
		return true
	})
	return found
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
