package prices

import "strings"

// patterns are lower-case globs: * is any text and # is one digit.
// One that starts with ! excludes what it matches.
type patterns []string

func (ps patterns) match(name string) bool {
	matched := false
	for _, p := range ps {
		if excluded, ok := strings.CutPrefix(p, "!"); !ok {
			matched = matched || glob(p, name)
		} else if glob(excluded, name) {
			return false
		}
	}
	return matched
}

func glob(pattern, name string) bool {
	p, n, star, retry := 0, 0, -1, 0
	for n < len(name) {
		switch {
		case p < len(pattern) && pattern[p] == '*':
			star, retry = p, n
			p++
		case p < len(pattern) && (pattern[p] == name[n] || pattern[p] == '#' && name[n]-'0' <= 9):
			p++
			n++
		case star >= 0:
			retry++
			p, n = star+1, retry
		default:
			return false
		}
	}
	return strings.Trim(pattern[p:], "*") == ""
}
