package sse_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"aa-proxy/internal/wire/sse"
)

func split(t *testing.T, stream string, size int) (events []string) {
	var raw strings.Builder
	splitter := sse.Splitter{Limit: len(stream)}
	emit := func(e *sse.Event) error {
		if len(e.Data) > 0 {
			events = append(events, string(e.Name)+"="+string(e.Data))
		}
		_, err := raw.Write(e.Raw)
		return err
	}
	for piece := range slices.Chunk([]byte(stream), size) {
		if err := splitter.Write(piece, emit); err != nil {
			t.Fatal(err)
		}
	}
	if err := splitter.Close(emit); err != nil || raw.String() != stream {
		t.Fatalf("the events add up to %q: %v", raw.String(), err)
	}
	return events
}

// byTheBook reads a whole stream the simplest way.
func byTheBook(stream string) (events []string) {
	var name string
	var data []string
	for line := range strings.SplitSeq(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(stream)+"\n\n", "\n") {
		field, value, _ := strings.Cut(line, ":")
		field, value = strings.TrimPrefix(field, "\uFEFF"), strings.TrimPrefix(value, " ")
		switch {
		case line == "":
			if joined := strings.Join(data, "\n"); joined != "" {
				events = append(events, name+"="+joined)
			}
			name, data = "", nil
		case field == "data":
			data = append(data, value)
		case field == "event":
			name = value
		}
	}
	return events
}

// However a stream is cut, no byte is lost and the events are those of the standard.
func FuzzSplitter(f *testing.F) {
	for _, newline := range []string{"\n", "\r\n", "\r"} {
		for size := range uint8(9) {
			f.Add(strings.ReplaceAll("\uFEFFevent: a\ndata: 1\n: note\ndata:2\nid: 7\n\n: ping\n\n\ndata\ndata:  x\n\ndata: last", "\n", newline), size)
		}
	}
	f.Fuzz(func(t *testing.T, stream string, size uint8) {
		if got, want := split(t, stream, int(size)+1), byTheBook(stream); !slices.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}

func TestLimit(t *testing.T) {
	for _, stream := range []string{"data: 123456789", "data: 1\ndata: 2\n\n"} {
		if err := (&sse.Splitter{Limit: 10}).Write([]byte(stream), nil); !errors.Is(err, sse.ErrTooLarge) {
			t.Errorf("%q: %v", stream, err)
		}
	}
}

func TestWithData(t *testing.T) {
	e := sse.Event{Raw: []byte("id: 7\r\ndata: a\r\ndata: b\r\nevent: x\r\n\r\n")}
	if got := e.WithData([]byte("{\n\n}")); string(got) != "id: 7\r\nevent: x\r\ndata: {\r\ndata: }\r\n\r\n" {
		t.Errorf("got %q", got)
	}
}
