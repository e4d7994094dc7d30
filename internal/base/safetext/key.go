package safetext

import "strings"

const maxKey = 200

// Key returns a name from traffic as text that any database accepts in an index: valid, visible and short.
func Key(name string) string {
	name = Line(name[:min(len(name), maxKey)])
	return strings.ToValidUTF8(name[:min(len(name), maxKey)], "")
}
