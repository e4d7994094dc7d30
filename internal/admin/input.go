package admin

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/base/suggest"
	"aa-proxy/internal/state/registry"
)

const (
	maxBody      = 256 << 10
	bodyTimeout  = 30 * time.Second
	maxParameter = 8 << 10
	maxPerPage   = 1000
	maxPage      = 1_000_000
)

func isPlain(text string) bool { return len(text) <= maxParameter && safetext.Line(text) == text }

func (c *call) readQuery(known []string) (err error) {
	if c.query, err = url.ParseQuery(c.r.URL.RawQuery); err != nil {
		return failf(http.StatusBadRequest, "the query is malformed: %v", err)
	}
	for name, values := range c.query {
		switch {
		case !slices.Contains(known, name):
			return failf(http.StatusBadRequest, "unknown parameter %.40q%s", name, suggest.Hint(safetext.Key(name), known))
		case len(values) > 1 || !isPlain(values[0]):
			return failf(http.StatusBadRequest, "%s takes one value, of printable text", name)
		}
	}
	if !isPlain(c.r.PathValue("id")) {
		return failf(http.StatusBadRequest, "the id is not printable text")
	}
	return nil
}

// parameter parses a query parameter into *into, if it was given.
func parameter[T any](c *call, name string, into *T, parse func(string) (T, error)) (err error) {
	if text := c.query.Get(name); text != "" {
		if *into, err = parse(text); err != nil {
			return failf(http.StatusBadRequest, "%s: %v", name, err)
		}
	}
	return nil
}

func among[Choice ~string](choices []Choice) func(string) (Choice, error) {
	return func(text string) (Choice, error) {
		if !slices.Contains(choices, Choice(text)) {
			return "", fmt.Errorf("use one of %v", choices)
		}
		return Choice(text), nil
	}
}

func upTo(limit int) func(string) (int, error) {
	return func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < 1 || n > limit {
			return 0, fmt.Errorf("use a number from 1 to %d", limit)
		}
		return n, nil
	}
}

// agentParameter returns the id of the agent that the query names, or "". The id of a removed agent still selects its rows.
func (c *call) agentParameter() (string, error) {
	return registry.IDAmong(c.ctx, c.Store, c.scope.Agents(), c.query.Get("agent"))
}

// readBody treats an empty body as {}.
func readBody[Body any](c *call) (body Body, err error) {
	deadlines := http.NewResponseController(c.w)
	_ = deadlines.SetReadDeadline(time.Now().Add(bodyTimeout))
	data, err := io.ReadAll(http.MaxBytesReader(c.w, c.r.Body, maxBody))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return body, failf(http.StatusRequestEntityTooLarge, "the body is over the limit of %d bytes", maxBody)
	}
	if err == nil && len(bytes.TrimSpace(data)) > 0 {
		decoder := json.NewDecoder(bytes.NewReader(data))
		decoder.DisallowUnknownFields()
		if err = decoder.Decode(&body); err == nil && !json.Valid(data) {
			err = errors.New("something follows the object")
		}
	}
	if err != nil {
		return body, failf(http.StatusBadRequest, "cannot read the body as JSON: %.200s", strings.TrimPrefix(err.Error(), "json: "))
	}
	_ = deadlines.SetReadDeadline(time.Time{})
	return body, nil
}

// withBody makes a handler of a function that needs the request's JSON body.
func withBody[Body any](handle func(*call, Body) (any, error)) func(*call) (any, error) {
	return func(c *call) (any, error) {
		body, err := readBody[Body](c)
		if err != nil {
			return nil, err
		}
		return handle(c, body)
	}
}

type list[Item any] struct {
	Items []Item `json:"items"`
}

type page[Item any] struct {
	Items   []Item `json:"items"`
	Page    int    `json:"page"`
	PerPage int    `json:"per_page"`
	HasMore bool   `json:"has_more"`
	// Cursor is where a stream should start so as to miss nothing after this page of events.
	Cursor string `json:"cursor,omitempty"`
}

func readPage[Item any](c *call, read func(offset, limit int) ([]Item, error)) (p page[Item], err error) {
	p.Page, p.PerPage = 1, 50
	if err := cmp.Or(parameter(c, "page", &p.Page, upTo(maxPage)), parameter(c, "per_page", &p.PerPage, upTo(maxPerPage))); err != nil {
		return p, err
	}
	items, err := read((p.Page-1)*p.PerPage, p.PerPage+1)
	p.Items, p.HasMore = append([]Item{}, items[:min(len(items), p.PerPage)]...), len(items) > p.PerPage
	return p, err
}
