package llm

import (
	"bytes"
	"cmp"
	"net/http"
	"time"

	"aa-proxy/internal/wire/jsonwalk"
	"aa-proxy/internal/wire/sse"
)

// outlet writes to the client: an HTTP body or a WebSocket.
type outlet interface {
	send(p []byte)
	flush()
}

// gate lets the frames of one response through in order. From the start of a
// tool call it holds them until the call is whole and judged.
type gate struct {
	turn
	reader reader
	wrap   wrapping
	tools  Tools
	to     outlet
	// rewrites is false if frames are only watched.
	rewrites bool
	stopped  error
	// announced is the id that Tools.Identified was told.
	announced string

	// plain matches events that are shaped like the last one that was only text.
	plain     jsonwalk.Template
	plainName []byte

	held      []heldFrame
	heldBytes int
	lastSent  time.Time
	beats     int
}

type heldFrame struct {
	frame
	json    value
	rewrite rewrite
}

func (g *gate) init(r *Request, tools Tools, to outlet) {
	g.request, g.tools, g.to = r, tools, to
	g.tools.KeepAlive = cmp.Or(tools.KeepAlive, sse.KeepAliveInterval)
	g.rewrites = tools.holdCalls() || r.askedUsage
	g.reader = r.dialect.newReader(&g.turn)
}

func (g *gate) pass(f *frame) {
	size, isText := g.plain.Match(f.data)
	if isText = isText && bytes.Equal(f.name, g.plainName); isText {
		g.sawOutput(size)
	}
	if isText || len(f.data) == 0 && !f.exception {
		if len(g.held) > 0 {
			g.hold(heldFrame{frame: frame{raw: bytes.Clone(f.raw)}})
		} else {
			g.to.send(f.raw)
		}
		return
	}
	next := g.read(f)
	if g.tools.Identified != nil && g.id != g.announced {
		g.announced = g.id
		g.tools.Identified(g.id)
	}
	g.judgeWholeCalls()
	if g.tools.holdCalls() && (g.open > 0 || g.gathering) {
		g.hold(next)
		return
	}
	g.release()
	g.forward(next)
}

func (g *gate) read(f *frame) heldFrame {
	h := heldFrame{frame: *f}
	if !f.whole { // The splitter reuses its bytes.
		own := append(append(append(make([]byte, 0, len(f.raw)+len(f.name)+len(f.data)), f.raw...), f.name...), f.data...)
		h.raw, h.name, h.data = own[:len(f.raw)], own[len(f.raw):][:len(f.name)], own[len(f.raw)+len(f.name):]
	}
	var err error
	switch {
	case f.exception:
		g.providerFailed()
	case string(bytes.TrimSpace(h.data)) == "[DONE]":
		g.endAll(nil)
	default:
		if h.json, err = jsonwalk.Parse(h.data); err == nil {
			h.rewrite = g.readJSON(h.frame, h.json)
			err = cmp.Or(h.json.Ambiguity(), g.err)
		}
	}
	if err != nil && g.tools.Judge != nil {
		g.stop(err)
	}
	return h
}

func (g *gate) readJSON(f frame, data value) (fix rewrite) {
	g.text = value{}
	known := len(g.calls)
	if f.whole {
		fix = g.reader.whole(data)
		g.endAll(nil)
	} else {
		fix = g.reader.event(string(f.name), data)
	}
	if data.Get("error").Exists() || data.Get("type").Is("error") {
		g.providerFailed()
	}
	if g.request.endpoint.purpose == invoke {
		g.readBedrockMetrics(data.Get("amazon-bedrock-invocationMetrics"))
	}
	if len(g.calls) > known {
		g.plain = jsonwalk.Template{} // What was text before may now add to a call.
	} else if g.text.IsString() && fix == nil && data.Ambiguity() == nil {
		g.plain.Learn(g.text, volatile(data))
		g.plainName = f.name
	}
	return fix
}

// volatile returns what changes from one text event to the next and does not
// matter: counters, padding and timestamps.
func volatile(data value) (values []value) {
	data.Walk(func(key []byte, v value) {
		switch string(key) {
		case "obfuscation", "p", "createTime", "created_at":
			values = append(values, v)
		default:
			if v.IsNumber() && !bytes.HasSuffix(key, []byte("ndex")) {
				values = append(values, v)
			}
		}
	})
	return values
}

func (g *gate) providerFailed() {
	g.failed = true
	g.endAll(errCutShort)
}

func (g *gate) judgeWholeCalls() {
	for ; g.judged < len(g.calls) && !g.calls[g.judged].open; g.judged++ {
		c := g.calls[g.judged]
		if g.request.Thread.Kept {
			g.request.memory.noteCall(c)
		}
		switch {
		case g.tools.Judge != nil:
			if g.to.flush(); g.stopped == nil {
				sse.KeepAlive(g.tools.KeepAlive, g.beat, func() { c.judge(g.tools) })
			}
		case g.tools.Observe != nil:
			c.judge(g.tools)
		}
	}
}

func (g *gate) hold(h heldFrame) {
	if g.stopped != nil {
		return
	}
	if len(g.held) == 0 {
		g.lastSent = time.Now()
	}
	g.held = append(g.held, h)
	// Tiny frames cost more to keep than their bytes.
	if g.heldBytes += max(len(h.raw), 128); g.heldBytes > maxHeld {
		g.stop(errTooLarge)
	} else if time.Since(g.lastSent) >= g.tools.KeepAlive {
		_ = g.beat() // A model can take minutes to write one call. A failure is in g.stopped.
	}
}

func (g *gate) beat() error {
	g.beats++
	g.lastSent = time.Now()
	var p []byte
	if m := g.request.dialect.keepAlive(g.beats); m.data != "" {
		p = g.wrap.encode(m)
	}
	if p == nil {
		p = g.wrap.filler()
	}
	g.to.send(p)
	g.to.flush()
	return g.stopped
}

func (g *gate) release() {
	for _, h := range g.held {
		g.forward(h)
	}
	g.held, g.heldBytes = nil, 0
}

func (g *gate) forward(h heldFrame) {
	if !g.rewrites || g.stopped != nil {
		return
	}
	if h.rewrite != nil {
		before, drop := h.rewrite()
		for _, m := range before {
			g.to.send(g.wrap.encode(m))
		}
		if drop {
			return
		}
	}
	if h.json.Edited() {
		h.raw = g.wrap.replace(&h.frame, h.json.Bytes())
	}
	g.to.send(h.raw)
}

// finish is for the end of the body.
func (g *gate) finish() {
	cut := g.open > 0
	g.endAll(errCutShort)
	g.judgeWholeCalls()
	g.release()
	if cut && g.tools.Judge != nil {
		g.stop(errCutShort)
	}
}

// stop drops what is held and tells the client why, since SDKs take a stream
// that just ends for a complete one.
func (g *gate) stop(cause error) {
	if g.stopped != nil {
		return
	}
	err := unreadable(cause)
	g.to.send(g.wrap.failure(g.request.endpoint.streamError(http.StatusBadRequest, "aa-proxy: "+err.Error())))
	g.stopped, g.held = err, nil
}
