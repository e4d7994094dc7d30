// Package eventstream reads and writes the frames of application/vnd.amazon.eventstream, in which Bedrock streams.
// The AWS SDK's decoder allocates for every frame, and makes llm's BenchmarkStream about ten times slower.
package eventstream

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
)

const (
	preludeSize = 12 // total length, header length, checksum
	trailerSize = 4
	stringType  = 7
)

// ErrTooLarge is returned for a frame past a Splitter's Limit.
var ErrTooLarge = errors.New("an event stream frame is too large")

var errCorrupt = errors.New("an event stream frame is corrupt")

// Frame is one message of the stream.
type Frame struct {
	Raw []byte
	// Event is the event type. It is empty for an exception.
	Event     []byte
	Exception bool
	Payload   []byte
}

// Splitter finds the frames in a stream however it is cut into writes.
type Splitter struct {
	// Limit is the most bytes that one frame may have.
	Limit int

	pending []byte
}

// Write calls emit with each frame that p completes. A frame lasts only for the call.
func (s *Splitter) Write(p []byte, emit func(Frame) error) error {
	buffered := len(s.pending) > 0
	if buffered {
		s.pending = append(s.pending, p...)
		p = s.pending
	}
	for len(p) >= preludeSize {
		size := int64(binary.BigEndian.Uint32(p))
		if !checksumHolds(p[:preludeSize]) || size < preludeSize+trailerSize {
			return errCorrupt
		}
		if size > int64(s.Limit) {
			return ErrTooLarge
		}
		if size > int64(len(p)) {
			break
		}
		frame, err := decode(p[:size])
		if err != nil {
			return err
		}
		if err := emit(frame); err != nil {
			return err
		}
		p = p[size:]
	}
	if !buffered || len(p) < len(s.pending) {
		s.pending = append(s.pending[:0], p...)
	}
	return nil
}

// Close fails if the stream ended inside a frame.
func (s *Splitter) Close() error {
	if len(s.pending) > 0 {
		return errors.New("the event stream ends inside a frame")
	}
	return nil
}

func checksumHolds(p []byte) bool {
	end := len(p) - trailerSize
	return crc32.ChecksumIEEE(p[:end]) == binary.BigEndian.Uint32(p[end:])
}

func decode(raw []byte) (Frame, error) {
	body := raw[preludeSize : len(raw)-trailerSize]
	headerSize := int64(binary.BigEndian.Uint32(raw[4:]))
	if !checksumHolds(raw) || headerSize > int64(len(body)) {
		return Frame{}, errCorrupt
	}
	frame := Frame{Raw: raw, Payload: body[headerSize:]}
	for headers := body[:headerSize]; len(headers) > 0; {
		name, value, rest, ok := cutHeader(headers)
		switch {
		case !ok:
			return Frame{}, errCorrupt
		case string(name) == ":event-type":
			frame.Event = value
		case string(name) == ":message-type":
			frame.Exception = string(value) != "event"
		}
		headers = rest
	}
	return frame, nil
}

// valueSizes is by header type. The types with -1 start with their length.
var valueSizes = [...]int{0, 0, 1, 2, 4, 8, -1, -1, 8, 16}

func cutHeader(p []byte) (name, value, rest []byte, ok bool) {
	nameEnd := 1 + int(p[0])
	if len(p) <= nameEnd || int(p[nameEnd]) >= len(valueSizes) {
		return nil, nil, nil, false
	}
	name, size, p := p[1:nameEnd], valueSizes[p[nameEnd]], p[nameEnd+1:]
	if size < 0 && len(p) >= 2 {
		size, p = int(binary.BigEndian.Uint16(p)), p[2:]
	}
	if size < 0 || size > len(p) {
		return nil, nil, nil, false
	}
	return name, p[:size], p[size:], true
}

// Event returns a frame with a JSON payload.
func Event(name string, payload []byte) []byte { return encode("event", name, payload) }

// Exception returns a frame that clients raise as an error.
func Exception(name string, payload []byte) []byte { return encode("exception", name, payload) }

func encode(kind, name string, payload []byte) []byte {
	var headers []byte
	for _, h := range [][2]string{{":" + kind + "-type", name}, {":content-type", "application/json"}, {":message-type", kind}} {
		headers = append(append(headers, byte(len(h[0]))), h[0]...)
		headers = append(binary.BigEndian.AppendUint16(append(headers, stringType), uint16(len(h[1]))), h[1]...)
	}
	out := binary.BigEndian.AppendUint32(nil, uint32(preludeSize+len(headers)+len(payload)+trailerSize))
	out = binary.BigEndian.AppendUint32(out, uint32(len(headers)))
	out = binary.BigEndian.AppendUint32(out, crc32.ChecksumIEEE(out))
	out = append(append(out, headers...), payload...)
	return binary.BigEndian.AppendUint32(out, crc32.ChecksumIEEE(out))
}
