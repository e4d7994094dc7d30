package intercept

import (
	"errors"
	"maps"
	"net/http"
	"strings"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/mcp"
	"aa-proxy/internal/wire/codec"
)

// respond passes a response to the client as it comes, through whatever must read it.
func (t *transfer) respond(resp *http.Response) *refusal {
	removeHopHeaders(resp.Header)
	var err error
	switch {
	case t.call != nil:
		err = t.passModelReply(resp)
	case t.mcp != nil:
		err = t.passMCPReply(resp)
	default:
		t.sendHead(t.w, resp)
		err = pump(t.w, resp.Body)
	}
	if err == nil {
		for name, values := range resp.Trailer {
			t.w.Header()[http.TrailerPrefix+name] = values
		}
		return nil
	}

	refused := t.upstreamFailure(err)
	unreadable := errors.Is(err, llm.ErrUnreadable) || errors.Is(err, mcp.ErrUnreadable)
	switch {
	case errors.Is(err, errClientGone) && t.ctx.Err() == nil:
		panic(http.ErrAbortHandler)
	case unreadable:
		// A decision, since a retry would be billed and end the same way.
		refused.status, refused.reason, refused.stage, refused.eventType = http.StatusForbidden, "response cannot be inspected", stageInspection, ""
	}
	if !t.headSent {
		return refused
	}
	refused = t.record(refused)
	switch {
	case unreadable && (t.mcp != nil || isEventStream(resp)):
		return answered // the client has been told inside the stream
	case isGRPC(t.r):
		refused.setGRPCStatus(t.w.Header(), http.TrailerPrefix)
		return answered
	}
	// Only a cut connection tells the client that the body is not whole.
	panic(http.ErrAbortHandler)
}

func isEventStream(resp *http.Response) bool {
	return strings.Contains(resp.Header.Get("Content-Type"), "event")
}

func (t *transfer) sendHead(w http.ResponseWriter, resp *http.Response) {
	t.headSent = true
	header := w.Header()
	header["Date"], header["Content-Type"] = nil, nil // or net/http would make them up
	maps.Copy(header, resp.Header)
	for name := range resp.Trailer {
		header.Add("Trailer", name)
	}
	if len(resp.Trailer) > 0 && t.r.ProtoMajor == 1 {
		delete(header, "Content-Length") // trailers need chunks
	}
	w.WriteHeader(resp.StatusCode)
	switch {
	case resp.Body == http.NoBody || resp.ContentLength == 0:
	case resp.ContentLength < 0 || resp.ContentLength > largeBuffer || t.mcp != nil:
		w.(http.Flusher).Flush()
	default:
		t.w.holdHead()
	}
}

func contentEncoding(resp *http.Response) string {
	return strings.Join(resp.Header["Content-Encoding"], ",")
}

func (t *transfer) passMCPReply(resp *http.Response) error {
	encoding := contentEncoding(resp)
	if !codec.IsIdentity(encoding) {
		resp.Header.Del("Content-Length")
		resp.Header.Del("Content-Encoding")
	}
	t.sendHead(t.mcp, resp)
	if err := pumpDecoded(t.mcp, resp.Body, encoding); err != nil {
		return err
	}
	return t.mcp.Close()
}
