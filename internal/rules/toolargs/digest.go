package toolargs

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"

	"aa-proxy/internal/wire/jsonwalk"
)

// Digest identifies a call by its arguments and whatever else the caller names.
// Arguments that a client has parsed and written again, with other spacing,
// escapes or key order, give the same digest. Digests are stored, so the form must not change.
func Digest(args []byte, context ...string) string {
	hash := sha256.New()
	fmt.Fprintf(hash, "%q", context)
	if text := string(bytes.TrimSpace(args[:min(len(args), 16)])); len(args) <= 16 && (text == "" || text == "null") {
		args = []byte("{}")
	}
	if root, err := jsonwalk.Parse(args); err == nil && json.Valid(args) {
		hash.Write(appendDigest([]byte("json"), root))
	} else {
		hash.Write([]byte("text"))
		hash.Write(args)
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// appendDigest spells out a plain value, and hashes the members of any other.
func appendDigest(out []byte, v jsonwalk.Value) []byte {
	switch {
	case v.IsString():
		return strconv.AppendQuote(out, v.Str())
	case !v.Exists():
		return append(out, "<nil>"...)
	case !v.IsObject() && !v.IsArray():
		return append(out, bytes.TrimSuffix(v.Raw(), []byte(".0"))...)
	}
	hash := sha256.New()
	pending, separator := []byte("["), ""
	var spelled []byte
	add := func(key string, value jsonwalk.Value) {
		spelled = appendDigest(spelled[:0], value)
		pending = strconv.AppendQuote(append(append(pending, separator...), '['), key)
		pending = append(strconv.AppendQuote(append(pending, ' '), string(spelled)), ']')
		if separator = " "; len(pending) > 4<<10 {
			hash.Write(pending)
			pending = pending[:0]
		}
	}
	for item := range v.Items() {
		add("", item)
	}
	for _, m := range sortedMembers(v) {
		add(m.key, m.value)
	}
	hash.Write(append(pending, ']'))
	return hex.AppendEncode(append(out, v.Raw()[0]), hash.Sum(nil))
}

type member struct {
	key   string
	value jsonwalk.Value
}

// sortedMembers keeps a repeated key, and its place, since parsers differ on which one counts.
func sortedMembers(object jsonwalk.Value) (members []member) {
	for key, value := range object.Members() {
		members = append(members, member{strconv.Quote(key.Str()), value})
	}
	slices.SortFunc(members, func(a, b member) int {
		return cmp.Or(cmp.Compare(a.key, b.key), cmp.Compare(a.value.Offset(), b.value.Offset()))
	})
	return members
}
