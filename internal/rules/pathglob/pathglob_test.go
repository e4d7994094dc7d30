package pathglob_test

import (
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"aa-proxy/internal/rules/pathglob"
)

func TestAgreesWithARegularExpression(t *testing.T) {
	random := rand.New(rand.NewPCG(17, 1))
	build := func(segments ...string) (path string) {
		for range 1 + random.IntN(4) {
			path += "/" + segments[random.IntN(len(segments))]
		}
		return path
	}
	asRegexp := strings.NewReplacer("/**", "(/[^/]*)*", "*", "[^/]*")
	matched := 0
	for range 20_000 {
		pattern, path := build("a", "b", "*", "**", "a*", "*b", "a*b*"), build("a", "b", "ab", "ba", "abb")
		got := pathglob.Must(pattern).Match(path)
		if want := regexp.MustCompile("^" + asRegexp.Replace(pattern) + "$").MatchString(path); got != want {
			t.Fatalf("%s on %s: got %v", pattern, path, got)
		} else if got {
			matched++
		}
	}
	if matched < 1000 {
		t.Errorf("only %d matched", matched)
	}
}

func TestTheEdgesOfAPath(t *testing.T) {
	for _, c := range []struct {
		pattern, path string
		want          bool
	}{
		{"/", "/", true}, {"/", "/a", false}, {"/**", "/", true}, {"/a/**", "/a", true}, {"/a", "/a/", true},
		{"/a/*", "/a/", false}, {"/a/*/b", "/a//b", false}, {"/**", "*", false},
	} {
		if pathglob.Must(c.pattern).Match(c.path) != c.want {
			t.Errorf("%s on %s: want %v", c.pattern, c.path, c.want)
		}
	}
}
