// Package mcp governs the Model Context Protocol over HTTP, in every version
// and both transports. It sees decoded bytes, and knows nothing of policy or the store.
//
// An Exchange stands in for the ResponseWriter of a request that involves tools:
//
//	if x := sessions.Open(w, r, agent, body); x != nil {
//		defer x.Abort()
//		if !x.JudgeCalls(judge) {
//			return // every call was refused, and the client has its answer
//		}
//		x.Filter(rules)
//		// Send x.Edited() or else body upstream, write the response to x, then x.Close().
//	}
package mcp

import (
	"time"

	"aa-proxy/internal/wire/jsonwalk"
)

type value = jsonwalk.Value

// Call is a tools/call request.
type Call struct {
	Name string
	// Arguments is a JSON object.
	Arguments []byte
	// Repeat is set when the server answered this very call with input_required,
	// and the client now makes it again. It has been counted and approved already.
	Repeat bool
}

// Result is what a tool returned.
type Result struct {
	// Call is empty if the request was not seen. When the result comes on another
	// stream than the request's own, arguments of over 4 KiB are left out.
	Call Call
	// JSON is the whole result, and Structured its structuredContent, if any.
	JSON, Structured []byte
	// Text is the text blocks and text resources, joined by newlines.
	Text string
}

// Rules says what becomes of the server's replies. Either function may be nil.
type Rules struct {
	// Hidden reports whether a tool is to be left out of tools/list, which declares it.
	Hidden func(tool string, declaration jsonwalk.Value) bool
	// Judge returns nil to pass a result, or the reason to show in its place.
	// It may block; the client is kept alive meanwhile.
	Judge func(Result) error
}

func (r Rules) isSet() bool { return r.Hidden != nil || r.Judge != nil }

// Sessions is what the proxy knows across requests. It is bounded and safe for
// concurrent use, and the zero value is ready.
type Sessions struct {
	// KeepAlive is the time between keep-alives, or zero for the default.
	KeepAlive time.Duration

	calls   callTable
	streams streamTable
}
