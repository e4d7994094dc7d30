package llm

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"aa-proxy/internal/wire/eventstream"
	"aa-proxy/internal/wire/jsonwalk"
	"aa-proxy/internal/wire/sse"
)

// frame is a piece of a response: an event, a whole body, or filler with no data.
type frame struct {
	raw, name, data []byte
	whole           bool
	// exception is set for an error that only the framing shows.
	exception bool
}

// framing is how a response is cut into frames.
type framing interface {
	// split calls emit with each frame that p completes. A frame lasts only for the call.
	split(p []byte, emit func(*frame)) error
	finish(emit func(*frame)) error
	wrapping
}

// wrapping is how events are put on the wire.
type wrapping interface {
	// replace returns f with other data.
	replace(f *frame, data []byte) []byte
	encode(m message) []byte
	// filler returns bytes that every client ignores.
	filler() []byte
	// failure returns bytes that clients raise as an error, if there are any.
	failure(m message) []byte
}

// framingFor goes by the first byte, since servers label streams carelessly
// and clients do not look at the label.
func framingFor(r *Request, first byte, limit int) framing {
	switch {
	case first == '{' && r.Stream && r.dialect == ollama{}:
		return &lineFraming{arrayFraming{splitter: jsonwalk.ArraySplitter{Limit: limit}}}
	case first == '{':
		return &wholeBody{limit: limit}
	case first == '[':
		return &arrayFraming{splitter: jsonwalk.ArraySplitter{Limit: limit}}
	case first <= 2 && r.endpoint.vendor == bedrock: // the top byte of a length
		invoked := r.endpoint.purpose == invoke
		return &bedrockFraming{splitter: eventstream.Splitter{Limit: limit}, chunked: invoked, keyed: invoked && r.dialect == converse{}}
	}
	return &sseFraming{splitter: sse.Splitter{Limit: limit}, google: r.dialect == gemini{}}
}

// bareJSON is the wrapping of data that has none.
type bareJSON struct{}

func (bareJSON) replace(_ *frame, data []byte) []byte { return data }
func (bareJSON) encode(message) []byte                { return nil }
func (bareJSON) filler() []byte                       { return []byte(" ") }
func (bareJSON) failure(message) []byte               { return nil }

type wholeBody struct {
	bareJSON
	limit int
	body  []byte
}

func (w *wholeBody) split(p []byte, _ func(*frame)) error {
	if len(w.body)+len(p) > w.limit {
		return errTooLarge
	}
	w.body = append(w.body, p...)
	return nil
}

func (w *wholeBody) finish(emit func(*frame)) error {
	emit(&frame{raw: w.body, data: w.body, whole: true})
	return nil
}

// arrayFraming is Gemini's stream without alt=sse: one JSON array.
type arrayFraming struct {
	bareJSON
	splitter jsonwalk.ArraySplitter
	frame    frame
}

func (a *arrayFraming) split(p []byte, emit func(*frame)) error {
	return a.splitter.Write(p, func(piece []byte, isObject bool) error {
		if a.frame = (frame{raw: piece}); isObject {
			a.frame.data = piece
		}
		emit(&a.frame)
		return nil
	})
}

func (a *arrayFraming) finish(func(*frame)) error {
	if len(a.splitter.Pending()) > 0 {
		return errors.New("the stream ends inside a JSON object")
	}
	return nil
}

// lineFraming is JSON Lines, which are an array without the brackets and commas.
type lineFraming struct{ arrayFraming }

func (*lineFraming) failure(m message) []byte { return []byte(m.data + "\n") }

type sseFraming struct {
	splitter sse.Splitter
	// google is set for Gemini's clients, which fail on a comment.
	google  bool
	newline string
	frame   frame
}

func (s *sseFraming) split(p []byte, emit func(*frame)) error {
	return s.splitter.Write(p, func(e *sse.Event) error { return s.read(e, emit) })
}

func (s *sseFraming) finish(emit func(*frame)) error {
	return s.splitter.Close(func(e *sse.Event) error { return s.read(e, emit) })
}

func (s *sseFraming) read(e *sse.Event, emit func(*frame)) error {
	f := &s.frame
	f.raw, f.name, f.data = e.Raw, e.Name, e.Data
	if e.Stray && (len(e.Data) == 0 || s.google) && bytes.IndexByte(e.Raw, '{') >= 0 {
		f.data = e.Raw // Gemini sends errors as bare JSON, and its clients read any such lines.
	}
	if s.newline == "" && len(f.data) > 0 {
		s.newline = sse.Newline(e.Raw)
	}
	emit(f)
	return nil
}

func (s *sseFraming) replace(f *frame, data []byte) []byte {
	if len(f.data) == len(f.raw) {
		return s.encode(message{data: string(data)})
	}
	return (&sse.Event{Raw: f.raw}).WithData(data)
}

func (s *sseFraming) encode(m message) []byte {
	return sse.Append(nil, m.name, []byte(m.data), cmp.Or(s.newline, "\n"))
}

func (s *sseFraming) filler() []byte {
	return []byte(either(s.google, "", ": waiting") + strings.Repeat(cmp.Or(s.newline, "\n"), 2))
}

func (s *sseFraming) failure(m message) []byte {
	if s.google {
		return []byte(m.data + "\n")
	}
	return s.encode(m)
}

type bedrockFraming struct {
	splitter eventstream.Splitter
	// chunked is set for Invoke, which wraps the model's own events in base64.
	// If keyed, such an event is {"NAME": DATA}.
	chunked, keyed bool
	frame          frame
}

func (b *bedrockFraming) split(p []byte, emit func(*frame)) error {
	return b.splitter.Write(p, func(e eventstream.Frame) (err error) {
		b.frame = frame{raw: e.Raw, name: e.Event, data: e.Payload, exception: e.Exception}
		if b.chunked && string(e.Event) == "chunk" {
			if b.frame.data, err = unwrapChunk(e.Payload); err != nil {
				return fmt.Errorf("a chunk cannot be read: %w", err)
			}
		}
		emit(&b.frame)
		return nil
	})
}

func unwrapChunk(payload []byte) ([]byte, error) {
	chunk, err := jsonwalk.Parse(payload)
	encoded := chunk.Get("bytes").Str()
	if err = cmp.Or(err, chunk.Ambiguity()); err != nil {
		return nil, err
	}
	return base64.StdEncoding.DecodeString(encoded)
}

func (b *bedrockFraming) finish(func(*frame)) error { return b.splitter.Close() }

func (b *bedrockFraming) replace(f *frame, data []byte) []byte {
	if b.chunked {
		return eventstream.Event("chunk", []byte(`{"bytes":"`+base64.StdEncoding.EncodeToString(data)+`"}`))
	}
	return eventstream.Event(string(f.name), data)
}

func (b *bedrockFraming) encode(m message) []byte {
	if b.keyed {
		m.data = fmt.Sprintf("{%q:%s}", m.name, m.data)
	}
	return b.replace(&frame{name: []byte(m.name)}, []byte(m.data))
}

// filler is an event of an unknown type, which AWS clients must ignore.
func (b *bedrockFraming) filler() []byte { return eventstream.Event("keepAlive", []byte("{}")) }

func (b *bedrockFraming) failure(m message) []byte {
	return eventstream.Exception("validationException", []byte(m.data))
}
