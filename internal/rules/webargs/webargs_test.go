package webargs_test

import (
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"

	"aa-proxy/internal/rules/webargs"
)

// Go's own server is one of those whose readings must be among ours.
func FuzzGosReadingIsAmongThem(f *testing.F) {
	f.Add("/a/%2e%2e//b;c/./d?x=%zz", "a=1&%61=2+3&b")
	f.Fuzz(func(t *testing.T, target, form string) {
		r := webargs.Request{URL: "https://a.com" + target, Body: []byte(form), Header: map[string][]string{"Content-Type": {"application/x-www-form-urlencoded"}}}
		paths, err := r.Paths()
		if u, bad := url.ParseRequestURI(target); err == nil && bad == nil && strings.HasPrefix(target, "/") && !strings.Contains(u.Path, "%") {
			if clean := path.Clean(u.Path); !slices.Contains(paths, clean) && !slices.Contains(paths, clean+"/") {
				t.Errorf("%q is not among %q", clean, paths)
			}
		}
		found, err := r.Field([]string{"a"})
		values, _ := url.ParseQuery(form)
		for _, value := range values["a"] {
			if err == nil && !slices.Contains(found, value) {
				t.Errorf("%q is not among %q", value, found)
			}
		}
	})
}
