package llm_test

import (
	"bytes"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/llm/prices"
)

func head(t testing.TB, target string, headers ...string) llm.Head {
	t.Helper()
	u, err := url.Parse(target)
	if err != nil {
		t.Fatal(err)
	}
	port, _ := strconv.ParseUint(u.Port(), 10, 16)
	h := llm.Head{Method: http.MethodPost, Host: u.Hostname(), Port: uint16(port), Path: u.Path, Query: u.RawQuery, Header: http.Header{}}
	for _, line := range headers {
		name, value, _ := strings.Cut(line, ": ")
		h.Header.Add(name, value)
	}
	return h
}

func parse(t testing.TB, target, body string, headers ...string) *llm.Request {
	t.Helper()
	r, err := head(t, target, headers...).Endpoint().Parse([]byte(body))
	if r == nil {
		t.Fatalf("%s is no LLM call: %v", target, err)
	}
	return r
}

func request(t testing.TB, api llmtest.API, stream bool) *llm.Request {
	t.Helper()
	path, body := api.Request("some-model", "hello", stream)
	return parse(t, path, string(body), api.Headers("some-model", stream)...)
}

type outcome struct {
	body []byte
	bill llm.Bill
	err  error
}

// relay writes a successful response in pieces of the given size, or whole for 0.
func relay(r *llm.Request, body []byte, size int, tools llm.Tools) outcome {
	var client bytes.Buffer
	reply := r.NewReply(&client, http.StatusOK, nil, tools)
	if size == 0 {
		size = len(body) + 1
	}
	for piece := range slices.Chunk(body, size) {
		_, _ = reply.Write(slices.Clone(piece)) // Close repeats the error.
	}
	err := reply.Close()
	return outcome{client.Bytes(), reply.Bill(), err}
}

// observe returns the calls in a response.
func observe(r *llm.Request, body []byte) (calls []llm.ToolCall) {
	relay(r, body, 0, llm.Tools{Observe: func(c llm.ToolCall) { calls = append(calls, c) }})
	return calls
}

var builtInPrices = &prices.Table{}

// removing is the judge that removes the provider's tools of some names, or with "*" all.
func removing(names ...string) func(llm.ProviderTool) llm.Fate {
	return func(tool llm.ProviderTool) llm.Fate {
		if slices.Contains(names, tool.Name) || slices.Contains(names, "*") {
			return llm.Removed
		}
		return llm.Kept
	}
}

var (
	errDenied = errors.New("tool denied by policy")
	allowAll  = llm.Tools{Judge: func(llm.ToolCall) error { return nil }}
	denyAll   = llm.Tools{Judge: func(llm.ToolCall) error { return errDenied }}
)

func deny(names ...string) llm.Tools {
	return llm.Tools{Judge: func(c llm.ToolCall) error {
		if slices.Contains(names, c.Name) {
			return errDenied
		}
		return nil
	}}
}

func wire(reply llmtest.Reply, api llmtest.API, stream bool) []byte {
	if stream {
		return reply.Stream(api)
	}
	return reply.Body(api)
}

func eachForm(t *testing.T, test func(t *testing.T, api llmtest.API, stream bool)) {
	for _, api := range llmtest.APIs {
		t.Run(string(api), func(t *testing.T) { test(t, api, false) })
		t.Run(string(api)+" stream", func(t *testing.T) { test(t, api, true) })
	}
}

func events(data ...string) []byte {
	var out []byte
	for _, d := range data {
		out = append(out, "data: "+d+"\n\n"...)
	}
	return out
}

// contains checks for each text, or with a leading ! for its absence.
func contains(t *testing.T, body []byte, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if absent, negated := strings.CutPrefix(want, "!"); bytes.Contains(body, []byte(absent)) == negated {
			t.Errorf("want %s in\n%.3000s", want, body)
		}
	}
}
