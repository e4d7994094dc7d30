// Package webargs reads a URL, a method and a body in each way that a server might, so that a rule meets them all.
package webargs

import (
	"errors"
	"slices"
	"strconv"
	"strings"
)

// A URL is cut into its parts as they are written. Unlike net/url, this never fails, since servers do not.
type URL struct {
	// Origin is the scheme and the authority, and Query includes its question mark.
	Origin, Path, Query string
}

// SplitURL leaves a fragment where it stands, because a request that has one sends it.
func SplitURL(text string) (u URL) {
	if i := strings.IndexByte(text, '?'); i >= 0 {
		text, u.Query = text[:i], text[i:]
	}
	start := 0
	if scheme, rest, ok := strings.Cut(text, ":"); ok && !strings.Contains(scheme, "/") && strings.HasPrefix(rest, "/") {
		if start = len(scheme) + len(":"); strings.HasPrefix(rest, "//") {
			start += len("//") + strings.IndexAny(rest[2:]+"/", `/\#`)
		}
	}
	u.Origin, u.Path = text[:start], text[start:]
	return u
}

// plainOrigin is in lower case, with no user, no final dot and no usual port.
func (u URL) plainOrigin() string {
	scheme, host, ok := strings.Cut(strings.ToLower(Unescape(u.Origin)), "://")
	if !ok {
		return scheme
	}
	usualPort := ":443"
	if scheme == "http" || scheme == "ws" {
		usualPort = ":80"
	}
	host = host[strings.LastIndexByte(host, '@')+1:]
	return scheme + "://" + strings.TrimSuffix(strings.TrimSuffix(host, usualPort), ".")
}

// maxReadings bounds, in bytes, what the readings of one rule's URLs add to them. Each step of reading a path may double their number.
const maxReadings = 4 << 20

var errAmbiguous = errors.New("the URL can be read in too many ways")

// URLs returns each URL as written, and as a client and a server might read it. The error says that there are more.
func URLs(texts ...string) ([]string, error) {
	readings, room := slices.Clone(texts), maxReadings
	for _, text := range texts {
		if strings.HasPrefix(text, "data:") {
			continue
		}
		u := SplitURL(droppedByClients.Replace(strings.TrimSpace(text)))
		paths, err := Paths(u.Path)
		origin, query := u.plainOrigin(), Unescape(u.Query)
		if room -= (len(paths) - 1) * len(text); room < 0 || err != nil {
			return readings, errAmbiguous
		}
		for _, path := range paths {
			if reading := origin + path + query; reading != text {
				readings = append(readings, reading)
			}
		}
	}
	return readings, nil
}

var droppedByClients = strings.NewReplacer("\t", "", "\n", "", "\r", "")

// Paths returns the decoded readings of a path. Servers differ in which of the steps they take, so each may be left out.
func Paths(written string) (decoded []string, err error) {
	steps := []func(string) string{cutFragment, dropParameters, decodeDots, Unescape, Unescape, forwardSlashes, mergeSlashes, resolveDots}
	readings := []string{written}
	for _, step := range steps {
		if len(readings)*len(written) > maxReadings {
			err = errAmbiguous
			break
		}
		for _, reading := range readings {
			readings = appendNew(readings, step(reading))
		}
	}
	for _, reading := range readings {
		decoded = appendNew(decoded, Unescape(reading))
	}
	return decoded, err
}

func appendNew(texts []string, text string) []string {
	if slices.Contains(texts, text) {
		return texts
	}
	return append(texts, text)
}

func cutFragment(path string) string {
	path, _, _ = strings.Cut(path, "#")
	return path
}

// dropParameters does as Java's servers do, to which /a;x/..;/b is /b.
func dropParameters(path string) string {
	if !strings.Contains(path, ";") {
		return path
	}
	segments := strings.Split(path, "/")
	for i := range segments {
		segments[i], _, _ = strings.Cut(segments[i], ";")
	}
	return strings.Join(segments, "/")
}

func decodeDots(path string) string {
	return strings.ReplaceAll(strings.ReplaceAll(path, "%2e", "."), "%2E", ".")
}

func forwardSlashes(path string) string { return strings.ReplaceAll(path, `\`, "/") }

func mergeSlashes(path string) string {
	for strings.Contains(path, "//") {
		path = strings.ReplaceAll(path, "//", "/")
	}
	return path
}

// resolveDots keeps empty segments and a final slash, as RFC 3986 does.
func resolveDots(path string) string {
	if !strings.Contains(path, "/.") {
		return path
	}
	var kept []string
	for segment := range strings.SplitSeq(path, "/") {
		if segment == ".." && len(kept) > 1 {
			kept = kept[:len(kept)-1]
		} else if segment != ".." && segment != "." || kept == nil {
			kept = append(kept, segment)
		}
	}
	if strings.HasSuffix(path, "/.") || strings.HasSuffix(path, "/..") {
		kept = append(kept, "")
	}
	return strings.Join(kept, "/")
}

// Unescape undoes the percent escapes that are well formed, and leaves the others.
func Unescape(text string) string {
	if !strings.Contains(text, "%") {
		return text
	}
	out := make([]byte, 0, len(text))
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '%' && i+2 < len(text) && isHex(text[i+1]) && isHex(text[i+2]) {
			decoded, _ := strconv.ParseUint(text[i+1:i+3], 16, 8)
			c, i = byte(decoded), i+2
		}
		out = append(out, c)
	}
	return string(out)
}

func isHex(c byte) bool { return c-'0' <= 9 || c|0x20-'a' <= 'f'-'a' }
