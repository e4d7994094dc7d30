package inspect

import (
	"bytes"
	"encoding/base64"
	"net/http"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

// MCP repeats some of a call's arguments in headers, and a server refuses a call where they differ.

const mirrorPrefix, mirrorSuffix = "=?base64?", "?="

func isMirror(header string) bool {
	return header == "Mcp-Name" || strings.HasPrefix(header, "Mcp-Param-")
}

func decodeMirror(value string) (string, bool) {
	encoded, hasPrefix := strings.CutPrefix(value, mirrorPrefix)
	encoded, hasSuffix := strings.CutSuffix(encoded, mirrorSuffix)
	if !hasPrefix || !hasSuffix {
		return value, false
	}
	decoded, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return value, false
	}
	return string(decoded), true
}

func encodeMirror(value string) string {
	return mirrorPrefix + base64.StdEncoding.EncodeToString([]byte(value)) + mirrorSuffix
}

// redactMirrors gives each mirrored header the value that its argument has in the redacted body.
// Scanning the header is not enough: some secrets are known only by the argument's name.
func (q *Request) redactMirrors() error {
	var changed map[string]string
	for name, values := range q.in.Header {
		if len(values) != 1 || !isMirror(name) {
			continue
		}
		if changed == nil {
			before, err := q.Body()
			if err != nil {
				return err
			}
			after, err := q.RedactedBody()
			if err != nil {
				return err
			}
			changed = map[string]string{}
			was, _ := jsonwalk.Parse(before) // what is not JSON has no arguments
			is, _ := jsonwalk.Parse(after)
			compareJSON(was.Get("params"), is.Get("params"), changed, 0)
		}
		old, encoded := decodeMirror(values[0])
		value, ok := changed[old]
		if !ok {
			continue
		}
		if encoded {
			value = encodeMirror(value)
		}
		if q.head.header == nil {
			q.head.header = http.Header{}
		}
		q.head.header.Set(name, value)
	}
	return nil
}

// compareJSON notes the old and new text of the members that differ between two objects of the same shape.
func compareJSON(before, after jsonwalk.Value, changed map[string]string, depth int) {
	const maxDepth = 16
	if bytes.Equal(before.Raw(), after.Raw()) || depth > maxDepth {
		return
	}
	if !before.IsObject() {
		changed[before.Text()] = after.Text()
		return
	}
	members := map[string]jsonwalk.Value{}
	for key, member := range after.Members() {
		members[key.Str()] = member
	}
	for key, value := range before.Members() {
		if member, ok := members[key.Str()]; ok {
			compareJSON(value, member, changed, depth+1)
		}
	}
}
