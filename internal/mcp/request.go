package mcp

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

const (
	maxBatch    = 1024
	maxToolName = 512
)

// request is one JSON-RPC message from the client.
type request struct {
	message value
	id      value
	method  string
	// call is set for tools/call, and for a request about the task that one started.
	call *Call
	// refusal is the proxy's own reason not to send it.
	refusal  string
	answered bool
}

func (r *request) isCall() bool { return r.method == "tools/call" }

// awaitsReply is false for notifications and for the client's own replies.
func (r *request) awaitsReply() bool { return r.id.Exists() && r.method != "" && !r.answered }

// methodOf reads a method as the most lenient server would.
func methodOf(message value) string {
	method, _, _ := strings.Cut(message.Get("method").Str(), "\x00")
	return strings.ToLower(strings.TrimSpace(method))
}

func involvesTools(message value) bool {
	switch methodOf(message) {
	case "tools/call":
		return message.Get("jsonrpc").Exists() || message.Get("params").Exists()
	case "tools/list", "tasks/result", "tasks/get":
		return message.Get("jsonrpc").Exists()
	}
	return false
}

// parse reports whether a body involves tools, and if so what makes it unsafe to send.
func parse(header http.Header, body []byte) (root value, relevant bool, problem error) {
	if opener := jsonwalk.Opener(body); opener == '{' || opener == '[' {
		root, problem = jsonwalk.Parse(body)
	}
	for _, method := range header.Values("Mcp-Method") {
		relevant = relevant || strings.EqualFold(method, "tools/call")
	}
	if !root.Exists() {
		if relevant || jsonwalk.Mentions(body, "jsonrpc", "tools/call") {
			return root, true, fmt.Errorf("the MCP request cannot be read: %w", cmp.Or(problem, errors.New("it is not JSON in UTF-8")))
		}
		return root, false, nil
	}
	for message := range root.OneOrMany() {
		relevant = relevant || involvesTools(message)
	}
	if !relevant && root.Ambiguity() != nil {
		relevant = jsonwalk.Mentions(body, "tools/call") || jsonwalk.Mentions(body, "tools/list")
	}
	return root, relevant, nil
}

func readRequests(root value, header http.Header) (requests []*request, problem error) {
	ids := map[string]bool{}
	for message := range root.OneOrMany() {
		if len(requests) == maxBatch {
			return requests, fmt.Errorf("the batch has more than %d messages", maxBatch)
		}
		r := &request{message: message, id: message.Get("id"), method: methodOf(message)}
		requests = append(requests, r)
		if r.awaitsReply() {
			if ids[idKey(r.id)] {
				problem = errors.New("two requests in the batch have one id")
			}
			ids[idKey(r.id)] = true
		}
		if !message.IsObject() {
			problem = errors.New("an element of the batch is not an object")
		}
		if r.isCall() {
			problem = cmp.Or(problem, r.readCall())
		}
		problem = cmp.Or(problem, r.checkHeaders(header))
	}
	return requests, cmp.Or(root.Ambiguity(), problem)
}

func (r *request) readCall() error {
	params := r.message.Get("params")
	name, arguments := params.Get("name").Str(), params.Get("arguments")
	switch {
	case name == "" || len(name) > maxToolName || strings.ContainsRune(name, 0):
		return errors.New("the tool's name is missing, too long or not plain text")
	case arguments.Exists() && !arguments.IsObject():
		return errors.New("the arguments are not an object")
	}
	r.call = &Call{Name: name, Arguments: []byte("{}")}
	if arguments.Exists() {
		r.call.Arguments = arguments.Raw()
	}
	return arguments.DistinctKeys()
}

// checkHeaders compares the headers that gateways route by with the body that servers run.
func (r *request) checkHeaders(header http.Header) error {
	for _, method := range header.Values("Mcp-Method") {
		if !r.message.Get("method").Is(method) {
			return errors.New("the Mcp-Method header disagrees with the body")
		}
	}
	for _, name := range header.Values("Mcp-Name") {
		if r.call != nil && headerText(name) != r.call.Name {
			return errors.New("the Mcp-Name header disagrees with the body")
		}
	}
	return nil
}

func headerText(text string) string {
	if encoded, ok := strings.CutPrefix(text, "=?base64?"); ok && strings.HasSuffix(encoded, "?=") {
		if decoded, err := base64.StdEncoding.DecodeString(strings.TrimSuffix(encoded, "?=")); err == nil {
			return string(decoded)
		}
	}
	return text
}

// idKey is the same for ids that some client takes for the same: 1, 1.0 and "1".
func idKey(id value) string {
	text := string(id.Raw())
	if id.IsString() {
		text = id.Str()
	}
	if n, err := strconv.ParseFloat(text, 64); err == nil && n > -1<<53 && n < 1<<53 {
		return strconv.FormatFloat(n, 'g', -1, 64)
	}
	return text
}
