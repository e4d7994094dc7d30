package intercept

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"aa-proxy/egress"
	"aa-proxy/internal/rules/pathglob"
	"aa-proxy/internal/rules/webargs"
)

// An UnmeteredRoute is a host and path where a model call that cannot be read may pass every rule.
type UnmeteredRoute struct {
	hosts egress.Glob
	paths pathglob.Glob
}

// ParseUnmeteredRoute reads GLOB or GLOB/PATH.
func ParseUnmeteredRoute(text string) (route UnmeteredRoute, err error) {
	if strings.Contains(text, "://") {
		return route, errors.New("leave out the scheme, as in api.example.com/v1/jobs/**")
	}
	host, path, hasPath := strings.Cut(strings.TrimSpace(text), "/")
	if !hasPath {
		path = "**"
	}
	if route.hosts, err = egress.ParseGlob(host); err == nil {
		route.paths, err = pathglob.Parse("/" + path)
	}
	return route, err
}

// isExempt holds only if every way of reading the path is covered.
func (x *exchange) isExempt(in *http.Request) bool {
	return slices.ContainsFunc(x.config.Unmetered, func(route UnmeteredRoute) bool {
		if !route.hosts.Match(x.route.Host) {
			return false
		}
		paths, err := webargs.Paths(in.URL.EscapedPath())
		return err == nil && !slices.ContainsFunc(paths, func(path string) bool { return !route.paths.Match(path) })
	})
}
