package inspect_test

import (
	"io"
	"strings"
	"testing"
)

func FuzzPaddingMayFallAnywhereInGRPCWebText(f *testing.F) {
	f.Add(uint8(7), []byte{1, 4, 2})
	f.Fuzz(func(t *testing.T, size uint8, cuts []byte) {
		whole := frame(0, strings.Repeat(".", int(size)))
		body, rest := "", whole
		for _, cut := range cuts {
			n := min(int(cut), len(rest))
			body, rest = body+b64(rest[:n]), rest[n:]
		}
		got, err := io.ReadAll(relayStream(t, post("https://example.com/", body+b64(rest), "Content-Type", "application/grpc-web-text")).Body)
		if string(got) != b64(whole) || err != nil {
			t.Errorf("got %q, %v", got, err)
		}
	})
}
