package network

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"

	"aa-proxy/internal/credential/gitpack"
	"aa-proxy/internal/rules/webargs"
	"aa-proxy/internal/wire/jsonwalk"
)

// A Request is what the rules judge. It keeps what has been read of it, and is not safe for concurrent use.
type Request struct {
	Host string // canonical
	Port uint16
	// Method is empty for a tunnel, in which anything may be sent.
	Method string
	// URI is the path and the query, as sent.
	URI    string
	Header map[string][]string
	// OpensSocket marks the request that opens a WebSocket, and IsMessage one of its messages.
	OpensSocket, IsMessage bool
	// Body opens the decoded body. It is nil if that is not at hand.
	Body func() (io.Reader, error)
	// Recorded stands in for the body of a request from the trail.
	Recorded *Summary

	read        []reading
	readAnyBody bool
	operations  memo[[]string]
	push        memo[gitpack.Push]
}

// A Summary is what the trail keeps of a body.
type Summary struct {
	// Refs are those that a push moves, with a colon before one that it deletes.
	Refs []string
	// GraphQL has the types of the operations.
	GraphQL []string
}

type memo[T any] struct {
	done  bool
	value T
	err   error
}

func (m *memo[T]) get(compute func() (T, error)) (T, error) {
	if !m.done {
		m.value, m.err = compute()
		m.done = true
	}
	return m.value, m.err
}

// A reading is one way in which a server may take a request. Both parts are empty for a tunnel.
type reading struct {
	method, path string
	// isOffer marks the push that git's first request only announces.
	isOffer bool
}

const (
	get, head, post = "GET", "HEAD", "POST"

	maxReadings = 256
	// maxBody bounds the JSON and GraphQL that a rule reads.
	maxBody = 16 << 20
)

// Authority returns the host, with its port unless that is a usual one.
func (r *Request) Authority() string {
	if r.Port == 0 || r.Port == 80 || r.Port == 443 {
		return r.Host
	}
	return net.JoinHostPort(r.Host, strconv.Itoa(int(r.Port)))
}

func (r *Request) path() string {
	path, _, _ := strings.Cut(r.URI, "?")
	return path
}

func (r *Request) query() string {
	_, query, _ := strings.Cut(r.URI, "?")
	return query
}

func (r *Request) contentType() string {
	return strings.ToLower(strings.Join(r.Header["Content-Type"], ","))
}

// readings takes a method from a form, and with inAnyBody from JSON and multipart too, as Rails and Laravel do.
func (r *Request) readings(inAnyBody bool) ([]reading, error) {
	if r.read != nil && (r.readAnyBody || !inAnyBody) {
		return r.read, nil
	} else if r.Method == "" {
		return []reading{{}}, nil
	}
	methods, paths := []string{strings.ToUpper(r.Method)}, []string{r.path()}
	r.read, r.readAnyBody = nil, inAnyBody
	body, err := r.bodyNamingMethod(inAnyBody)
	if err != nil {
		return nil, err
	}
	if body != nil || r.mayBeReadOtherwise() {
		asked := webargs.Request{Method: r.Method, URL: "https://host" + r.URI, Header: r.Header, Body: body}
		others, err := asked.Paths()
		methods, paths = asked.Methods(), append(paths, slices.DeleteFunc(others, func(other string) bool { return other == paths[0] })...)
		if err != nil || len(methods)*len(paths) > maxReadings {
			return nil, errors.New("its path or method can be read in too many ways")
		}
	}
	if r.OpensSocket { // which can write
		methods = append(methods, post)
	}
	for _, path := range paths {
		for _, method := range methods {
			r.read = append(r.read, reading{method: method, path: path})
		}
		// Refused here, a push fails before it is packed, and with a message that git shows.
		if repository, ok := strings.CutSuffix(path, "/info/refs"); ok && r.offersPush() {
			r.read = append(r.read, reading{post, repository + receivePack, true})
		}
	}
	return r.read, nil
}

// bodyNamingMethod returns the body if it may hold a _method field, and otherwise nil.
func (r *Request) bodyNamingMethod(inAnyBody bool) ([]byte, error) {
	if r.Method != post || r.IsMessage {
		return nil, nil
	}
	kind := r.contentType()
	isForm := strings.Contains(kind, "x-www-form-urlencoded")
	if !isForm && (!inAnyBody || !strings.Contains(kind, "json") && !strings.HasPrefix(kind, "multipart/")) {
		return nil, nil
	}
	source, err := r.open()
	if err != nil {
		return nil, nil //nolint:nilerr // a server would not find an override in what cannot be opened either
	}
	if !isForm && !mentionsMethod(source) {
		return nil, nil
	}
	body, err := r.bytes()
	if !inAnyBody {
		err = nil
	}
	return body, err
}

// mentionsMethod searches an upload of any size without keeping it. In JSON, an escape can stand for any letter.
func mentionsMethod(body io.Reader) bool {
	const overlap = len("_method") - 1
	window, kept := make([]byte, 8<<10), 0
	for {
		n, err := io.ReadFull(body, window[kept:])
		seen := window[:kept+n]
		if bytes.Contains(seen, []byte("_method")) || bytes.Contains(seen, []byte(`\u005`)) || bytes.Contains(seen, []byte(`\u006`)) || bytes.Contains(seen, []byte(`\u007`)) {
			return true
		} else if err != nil {
			return false
		}
		kept = copy(window, seen[len(seen)-overlap:])
	}
}

// mayBeReadOtherwise is a quick test that spares most requests the full reading.
func (r *Request) mayBeReadOtherwise() bool {
	path := r.path()
	if strings.ContainsAny(path, `%;\#`) || strings.Contains(path, "//") || strings.Contains(path, "/.") {
		return true
	}
	if query := r.query(); strings.Contains(query, "%") || strings.Contains(strings.ToLower(query), "method") {
		return true
	}
	for name := range r.Header {
		if n := len(name); n > 10 && name[0]|0x20 == 'x' && slices.ContainsFunc([]string{"ride", "thod", "-url", "_url"},
			func(end string) bool { return strings.EqualFold(name[n-len(end):], end) }) {
			return true
		}
	}
	return false
}

// knownMethod keeps what a client wrote in a header out of a refusal.
func knownMethod(method string) string {
	if IsMethod(method) {
		return method
	}
	return "an unknown method at"
}

func (r *Request) describe(as reading) string {
	switch {
	case as.method == "":
		return "a tunnel to " + r.Authority() + ", in which anything may be sent"
	case r.OpensSocket && as.method == post:
		return fmt.Sprintf("a WebSocket to %s%s, which counts as a POST", r.Authority(), as.path)
	}
	return knownMethod(as.method) + " " + r.Authority() + as.path
}

var errNoBody = errors.New("its body is not at hand")

func (r *Request) open() (io.Reader, error) {
	if r.Body == nil {
		return nil, errNoBody
	}
	return r.Body()
}

func (r *Request) bytes() ([]byte, error) {
	body, err := r.open()
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(body, maxBody+1))
	if len(data) > maxBody {
		return nil, fmt.Errorf("its body is over %d MiB", maxBody>>20)
	}
	return data, err
}

// field returns a string at the top of a JSON body, or "".
func (r *Request) field(key string) (string, error) {
	data, err := r.bytes()
	if err != nil {
		return "", err
	}
	body, err := jsonwalk.Parse(data)
	text := body.Get(key).Str()
	if err != nil || body.Ambiguity() != nil {
		return "", errors.New("its body is not plain JSON")
	}
	return text, nil
}

const maxSummarised = 32

// Summary returns what a later simulation needs of the body, if the request is a push or GraphQL.
func (r *Request) Summary() (s Summary) {
	switch path := r.path(); {
	case r.Method == post && strings.HasSuffix(path, receivePack):
		if push, err := r.readPush(); err == nil && len(push.Updates) <= maxSummarised {
			s.Refs = make([]string, 0, len(push.Updates))
			for _, update := range push.Updates {
				s.Refs = append(s.Refs, update.String())
			}
		}
	case r.operations.done || strings.HasSuffix(strings.TrimSuffix(path, "/"), "/graphql"):
		s.GraphQL, _ = r.graphQL()
	}
	return s
}
