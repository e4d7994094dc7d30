package eventstream_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"
	"testing"

	"aa-proxy/internal/wire/eventstream"
)

func split(stream []byte, size, limit int) (frames []eventstream.Frame, err error) {
	splitter := eventstream.Splitter{Limit: limit}
	for piece := range slices.Chunk(stream, size) {
		if err := splitter.Write(piece, func(f eventstream.Frame) error {
			frames = append(frames, eventstream.Frame{Event: bytes.Clone(f.Event), Exception: f.Exception, Payload: bytes.Clone(f.Payload)})
			return nil
		}); err != nil {
			return frames, err
		}
	}
	return frames, splitter.Close()
}

func TestFramesSurviveAnyCut(t *testing.T) {
	stream := slices.Concat(eventstream.Event("a", []byte("1")), eventstream.Event("a", []byte("2")), eventstream.Exception("b", []byte("3")))
	for size := 1; size <= len(stream); size++ {
		frames, err := split(stream, size, 200)
		if err != nil || len(frames) != 3 || string(frames[1].Event)+string(frames[1].Payload) != "a2" || frames[0].Exception || !frames[2].Exception {
			t.Fatalf("in pieces of %d: %+v, %v", size, frames, err)
		}
	}
	for i := range stream {
		damaged := bytes.Clone(stream)
		damaged[i] ^= 1
		if _, err := split(damaged, 9, 200); err == nil {
			t.Errorf("damage at byte %d went unseen", i)
		}
	}
	if _, err := split(stream, 9, 20); !errors.Is(err, eventstream.ErrTooLarge) {
		t.Errorf("error %v", err)
	}
}

// With good checksums, any headers either fail or leave the payload as it is.
func FuzzHeaders(f *testing.F) {
	f.Add([]byte("\x01a\x00\x01b\x04abcd\x0b:event-type\x07\x00\x01x"))
	f.Fuzz(func(t *testing.T, headers []byte) {
		be := binary.BigEndian
		frame := be.AppendUint32(be.AppendUint32(nil, uint32(len(headers)+18)), uint32(len(headers)))
		frame = append(append(be.AppendUint32(frame, crc32.ChecksumIEEE(frame)), headers...), "{}"...)
		frame = be.AppendUint32(frame, crc32.ChecksumIEEE(frame))
		if frames, err := split(frame, 5, len(frame)); err == nil && string(frames[0].Payload) != "{}" {
			t.Fatalf("got %+v", frames)
		}
	})
}
