package gitpack_test

import (
	"bytes"
	"crypto/sha1"
	"encoding/binary"
	"errors"
	"hash/adler32"
	"io"
	"slices"
	"testing"

	"aa-proxy/internal/credential/gitpack"
)

// entry takes content under 2 KiB. It stores it as it is, since a compressor costs more to set up than a whole walk.
func entry(kind byte, base []byte, content string) []byte {
	n := uint16(len(content))
	out := slices.Concat([]byte{0x80 | kind<<4 | byte(n&15), byte(n >> 4)}, base, []byte("\x78\x01\x01"))
	out = binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(out, n), ^n)
	return binary.BigEndian.AppendUint32(append(out, content...), adler32.Checksum([]byte(content)))
}

func push(entries ...[]byte) []byte {
	return slices.Concat([]byte("0008ref\n0000PACK\x00\x00\x00\x02\x00\x00\x00"), []byte{byte(len(entries))}, slices.Concat(entries...), make([]byte, 20))
}

type memoryStore struct{ data []byte }

func (s *memoryStore) Len() int64 { return int64(len(s.data)) }

func (s *memoryStore) Write(p []byte) (int, error) {
	s.data = append(s.data, p...)
	return len(p), nil
}

func (s *memoryStore) ReadAt(p []byte, at int64) (int, error) {
	return bytes.NewReader(s.data).ReadAt(p, at)
}

func walk(body []byte, limit int64) (objects []string, stored int64, err error) {
	store := new(memoryStore)
	_, err = gitpack.Walk(bytes.NewReader(body), store, limit, func(o gitpack.Object) error {
		content, err := io.ReadAll(o.Content)
		objects = append(objects, o.Type+" "+string(content))
		return err
	})
	return objects, store.Len(), err
}

func samplePush() []byte {
	const delta = "\x05\x07\x90\x05\x02!!" // copy five bytes, add two
	blob, id := entry(3, nil, "hello"), sha1.Sum([]byte("blob 5\x00hello"))
	return push(entry(7, id[:], delta), blob, entry(6, []byte{byte(len(blob))}, delta), entry(7, make([]byte, 20), delta))
}

func TestDeltas(t *testing.T) {
	got, _, err := walk(samplePush(), 1000)
	if want := []string{"blob hello", "blob hello!!", "blob hello!!", "delta \n!!"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestBadPacks(t *testing.T) {
	whole := samplePush()
	for n := len("0008ref\n0000P"); n < len(whole); n++ {
		if _, _, err := walk(whole[:n], 1000); !errors.Is(err, gitpack.ErrCorrupt) {
			t.Fatalf("cut to %d bytes: %v", n, err)
		}
	}
	if _, _, err := walk(append(whole, "more"...), 1000); !errors.Is(err, gitpack.ErrCorrupt) {
		t.Errorf("bytes after the end: %v", err)
	}
	if _, _, err := walk(whole, 20); !errors.Is(err, gitpack.ErrTooLarge) {
		t.Errorf("past the limit: %v", err)
	}
}

func FuzzWalkKeepsToItsLimit(f *testing.F) {
	f.Add(samplePush())
	f.Fuzz(func(t *testing.T, body []byte) {
		_, stored, err := walk(body, 1000)
		if stored > 64<<10 || err != nil && !errors.Is(err, gitpack.ErrCorrupt) && !errors.Is(err, gitpack.ErrTooLarge) {
			t.Errorf("stored %d bytes: %v", stored, err)
		}
	})
}

// The pack is built round the delta, which random edits could not do past zlib's checksum.
func FuzzADeltaIsRefusedOrMakesItsSizeInAnyOrder(f *testing.F) {
	f.Add([]byte("\x05\x07\x90\x05\x02!!"))
	f.Add([]byte("\x05\x04\x91\x01\x02\x91\x03\x02"))
	blob, id := entry(3, nil, "hello"), sha1.Sum([]byte("blob 5\x00hello"))
	f.Fuzz(func(t *testing.T, delta []byte) {
		delta = delta[:min(len(delta), 200)]
		after, _, err := walk(push(blob, entry(6, []byte{byte(len(blob))}, string(delta))), 1000)
		before, _, errBefore := walk(push(entry(7, id[:], string(delta)), blob), 1000)
		if !slices.Equal(after, before) || (err == nil) != (errBefore == nil) {
			t.Fatalf("after its base: %q, %v; before: %q, %v", after, err, before, errBefore)
		}
		if err == nil {
			_, n := binary.Uvarint(delta)
			if size, _ := binary.Uvarint(delta[n:]); len(after[1]) != len("blob ")+int(size) {
				t.Errorf("got %q, want %d bytes", after[1], size)
			}
		}
	})
}
