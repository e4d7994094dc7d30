// Package pathglob matches the paths of URLs. In a pattern, * is any text within one segment, and ** any number of segments.
package pathglob

import (
	"errors"
	"strings"
)

// A Glob is a parsed pattern. The zero value matches nothing.
type Glob struct {
	text     string
	segments []string
}

// Parse reads a pattern such as /v1/charges/**.
func Parse(pattern string) (Glob, error) {
	rest, isRooted := strings.CutPrefix(pattern, "/")
	switch {
	case !isRooted:
		return Glob{}, errors.New("a path starts with /, as in /v1/charges/**")
	case strings.ContainsAny(rest, "?#"):
		return Glob{}, errors.New("a path is matched without its query, so leave out the ? or # and what follows")
	case strings.ContainsAny(rest, "{}"):
		return Glob{}, errors.New("write * for a segment that varies, and list each alternative as a path of its own")
	}
	g := Glob{pattern, strings.Split(strings.TrimSuffix(rest, "/"), "/")}
	for _, segment := range g.segments {
		switch {
		case segment != "**" && strings.Contains(segment, "**"):
			return Glob{}, errors.New("** must be a whole segment, as in /v1/**; within a segment, use *")
		case segment == "." || segment == ".." || segment == "" && len(g.segments) > 1:
			return Glob{}, errors.New("write the path without empty, . or .. segments")
		case strings.HasPrefix(segment, ":"):
			return Glob{}, errors.New("write * in place of " + segment)
		}
	}
	return g, nil
}

// Must is Parse for a pattern that is part of the program.
func Must(pattern string) Glob {
	g, err := Parse(pattern)
	if err != nil {
		panic(err)
	}
	return g
}

func (g Glob) String() string { return g.text }

// Match reports whether a path fits. A slash at its end makes no difference.
func (g Glob) Match(path string) bool {
	path, isRooted := strings.CutPrefix(path, "/")
	if !isRooted || g.segments == nil {
		return false
	}
	path = strings.TrimSuffix(path, "/")
	// The last ** takes one more segment each time that what follows it fails, so no input takes more than patterns × segments steps.
	next, at, star, retry := 0, 0, -1, 0
	for at <= len(path) {
		segment, _, _ := strings.Cut(path[at:], "/")
		switch {
		case next < len(g.segments) && g.segments[next] == "**":
			star, retry = next, at
			next++
		case next < len(g.segments) && matchSegment(g.segments[next], segment):
			next, at = next+1, at+len(segment)+1
		case star >= 0:
			skipped, _, _ := strings.Cut(path[retry:], "/")
			retry += len(skipped) + 1
			next, at = star+1, retry
		default:
			return false
		}
	}
	for next < len(g.segments) && g.segments[next] == "**" {
		next++
	}
	return next == len(g.segments)
}

func matchSegment(pattern, segment string) bool {
	first, rest, hasStar := strings.Cut(pattern, "*")
	if !hasStar || segment == "" {
		return pattern == segment
	}
	segment, fits := strings.CutPrefix(segment, first)
	for fits {
		var piece string
		if piece, rest, hasStar = strings.Cut(rest, "*"); !hasStar {
			return strings.HasSuffix(segment, piece)
		}
		_, segment, fits = strings.Cut(segment, piece)
	}
	return false
}
