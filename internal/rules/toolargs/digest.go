package toolargs

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
)

// Digest identifies a call by its arguments and whatever else the caller names.
// Arguments that a client has parsed and written again, with other spacing,
// escapes or key order, give the same digest.
func Digest(args []byte, context ...string) string {
	hash := sha256.New()
	fmt.Fprintf(hash, "%q", context)
	if text := string(bytes.TrimSpace(args[:min(len(args), 16)])); len(args) <= 16 && (text == "" || text == "null") {
		args = []byte("{}")
	}
	if json.Valid(args) {
		decoder := json.NewDecoder(bytes.NewReader(args))
		decoder.UseNumber()
		hash.Write([]byte("json" + digestValue(decoder)))
	} else {
		hash.Write(append([]byte("text"), args...))
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// digestValue consumes one value of valid JSON. A repeated key is kept, since parsers differ on which one counts.
func digestValue(decoder *json.Decoder) string {
	token, _ := decoder.Token()
	opening, nested := token.(json.Delim)
	if number, ok := token.(json.Number); ok {
		return strings.TrimSuffix(number.String(), ".0")
	} else if !nested {
		return fmt.Sprintf("%#v", token)
	}
	var members [][2]string
	for decoder.More() {
		key := ""
		if opening == '{' {
			key = digestValue(decoder)
		}
		members = append(members, [2]string{key, digestValue(decoder)})
	}
	_, _ = decoder.Token()
	slices.SortStableFunc(members, func(a, b [2]string) int { return cmp.Compare(a[0], b[0]) })
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", members))
	return opening.String() + hex.EncodeToString(sum[:])
}
