package gitpack_test

import (
	"bytes"
	"compress/zlib"
	"crypto/sha1"
	"errors"
	"io"
	"slices"
	"testing"

	"aa-proxy/internal/gitpack"
	"aa-proxy/internal/spool"
)

// entry takes content under 16 bytes, whose size fits the first byte.
func entry(kind byte, base []byte, content string) []byte {
	out := bytes.NewBuffer(append([]byte{kind<<4 | byte(len(content))}, base...))
	w := zlib.NewWriter(out)
	_, _ = io.WriteString(w, content)
	w.Close()
	return out.Bytes()
}

func push(entries ...[]byte) []byte {
	return slices.Concat([]byte("0008ref\n0000PACK\x00\x00\x00\x02\x00\x00\x00"), []byte{byte(len(entries))}, slices.Concat(entries...), make([]byte, 20))
}

func walk(body []byte, limit int64) (objects []string, stored int64, err error) {
	store := spool.NewPool(8<<20, "").New()
	defer store.Close()
	err = gitpack.Walk(bytes.NewReader(body), store, limit, func(o gitpack.Object) error {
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
	f.Add(samplePush(), "\x05\x07\x90\x05\x02!!")
	f.Fuzz(func(t *testing.T, body []byte, delta string) {
		blob := entry(3, nil, "hello")
		for _, body := range [][]byte{body, push(blob, entry(6, []byte{byte(len(blob))}, delta[:min(len(delta), 15)]))} {
			_, stored, err := walk(body, 1000)
			if stored > 64<<10 || err != nil && !errors.Is(err, gitpack.ErrCorrupt) && !errors.Is(err, gitpack.ErrTooLarge) {
				t.Errorf("stored %d bytes: %v", stored, err)
			}
		}
	})
}
