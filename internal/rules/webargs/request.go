package webargs

import (
	"slices"
	"strings"
)

// A Request is an HTTP request or a message on one.
type Request struct {
	Method, URL string
	Header      map[string][]string
	Body        []byte
}

// header also finds a name with underscores, which CGI and its heirs take for the same.
func (r Request) header(names ...string) (values []string) {
	for name, more := range r.Header {
		if slices.Contains(names, strings.ToLower(strings.ReplaceAll(name, "_", "-"))) {
			values = append(values, more...)
		}
	}
	return values
}

// Methods returns the request's method, and those that it asks the server to use instead.
func (r Request) Methods() []string {
	asked := r.header("x-http-method-override", "x-http-method", "x-method-override")
	for _, name := range []string{"_method", "$httpMethod"} {
		asked = formField(asked, SplitURL(r.URL).query(), []string{name})
	}
	if strings.EqualFold(r.Method, "POST") {
		// An upload that cannot be read is not held for this: a server would not find the field either.
		inBody, _ := r.bodyField([]string{"_method"})
		asked = append(asked, inBody...)
	}
	methods := []string{strings.ToUpper(r.Method)}
	for _, list := range asked {
		for method := range strings.SplitSeq(list, ",") {
			if method = strings.ToUpper(strings.TrimSpace(method)); method != "" {
				methods = append(methods, method)
			}
		}
	}
	return methods
}

// targets has the URL, and those that a header asks IIS or Symfony to route by.
func (r Request) targets() []string {
	targets := []string{r.URL}
	for _, other := range r.header("x-original-url", "x-rewrite-url") {
		u := SplitURL(other)
		targets = append(targets, SplitURL(r.URL).Origin+u.Path+u.Query)
	}
	return targets
}

// URLs returns each reading of the request's URL. The error says that there are more.
func (r Request) URLs() ([]string, error) { return URLs(r.targets()...) }

// Paths is URLs for the path alone.
func (r Request) Paths() (paths []string, _ error) {
	const most = 1024
	for _, target := range r.targets() {
		path := SplitURL(target).Path
		if path == "" {
			continue
		}
		more, err := Paths(path)
		if paths = append(paths, more...); err != nil || len(paths) > most {
			return paths, errAmbiguous
		}
	}
	return paths, nil
}

// Field returns the values at a path of keys, in the query and the body. The error says that the body may hold others.
func (r Request) Field(path []string) ([]string, error) {
	found, err := r.bodyField(path)
	return formField(found, SplitURL(r.URL).query(), path), err
}

func (u URL) query() string { return strings.TrimPrefix(u.Query, "?") }
