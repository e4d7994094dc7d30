package toolargs

import (
	"bytes"
	"encoding/json"
	"errors"
	"strconv"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

// Field returns the values at a path of keys and array indexes, or none if the
// document is not JSON. Parsers differ on repeated keys and on letter case, so
// every reading is returned. An array gives each of its items. It fails for JSON that is too large to read.
func Field(document []byte, path []string) ([]string, error) {
	root, err := jsonwalk.Parse(document)
	if errors.Is(err, jsonwalk.ErrTooLarge) {
		return nil, err
	}
	return collect(nil, root, path), nil
}

func collect(found []string, value jsonwalk.Value, path []string) []string {
	if len(path) == 0 {
		for item := range value.OneOrMany() {
			if item.Exists() {
				found = append(found, item.Text())
			}
		}
		return found
	}
	for key, member := range value.Members() {
		if strings.EqualFold(key.Str(), path[0]) {
			found = collect(found, member, path[1:])
		}
	}
	index := 0
	for item := range value.Items() {
		if strconv.Itoa(index) == path[0] {
			return collect(found, item, path[1:])
		}
		index++
	}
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
