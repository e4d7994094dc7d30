package codec_test

import (
	"bytes"
	"compress/flate"
	"errors"
	"io"
	"strings"
	"testing"

	"aa-proxy/internal/wire/codec"
)

var text = strings.Repeat("a line of ordinary text\n", 5000)

func decode(encoding string, data []byte) (string, error) {
	r, err := codec.NewReader(encoding, bytes.NewReader(data))
	if err != nil {
		return "", err
	}
	defer r.Close()
	out, err := io.ReadAll(r)
	return string(out), err
}

func TestRoundTripAndTruncation(t *testing.T) {
	for _, encoding := range []string{"gzip", "X-Gzip", "deflate", "zstd", "br", "gzip, identity, br"} {
		var wire bytes.Buffer
		w, err := codec.NewWriter(encoding, &wire)
		if err != nil {
			t.Fatal(err)
		}
		_, _ = io.WriteString(w, text)
		w.Close()
		if got, err := decode(encoding, wire.Bytes()); err != nil || got != text {
			t.Errorf("%s: round trip failed: %v", encoding, err)
		}
		for _, keep := range []int{1, wire.Len() / 2, wire.Len() - 1} {
			if _, err := decode(encoding, wire.Bytes()[:keep]); err == nil {
				t.Errorf("%s cut to %d bytes ended as if whole", encoding, keep)
			}
		}
		if got, err := decode(encoding, nil); err != nil || got != "" {
			t.Errorf("%s: empty input gave %q, %v", encoding, got, err)
		}
	}
}

func TestRawDeflate(t *testing.T) {
	var wire bytes.Buffer
	w, _ := flate.NewWriter(&wire, 5)
	_, _ = io.WriteString(w, text)
	w.Close()
	if got, err := decode("deflate", wire.Bytes()); err != nil || got != text {
		t.Errorf("raw deflate was not read: %v", err)
	}
}

func TestUnknownEncoding(t *testing.T) {
	for _, encoding := range []string{"compress", "gzip, rot13", "gzip,gzip,gzip,gzip"} {
		if _, err := decode(encoding, []byte("x")); !errors.Is(err, codec.ErrUnknown) {
			t.Errorf("%s: got %v", encoding, err)
		}
	}
}

func FuzzWhatCanBeWrittenReadsBack(f *testing.F) {
	f.Add("GZip ,identity,, deflate", "some text")
	f.Fuzz(func(t *testing.T, encoding, text string) {
		var wire bytes.Buffer
		w, err := codec.NewWriter(encoding, &wire)
		if err != nil {
			return
		}
		_, _ = io.WriteString(w, text)
		w.Close()
		if got, err := decode(encoding, wire.Bytes()); got != text || err != nil {
			t.Errorf("got %q, %v", got, err)
		}
	})
}
