package textfile

import (
	"bytes"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

func FuzzUTF16ReadsLikeUTF8(f *testing.F) {
	for _, seed := range []string{"a: é😀\r\nb\r", "\ufeffa", "\xff\xfea", "\xff\xfe\x00\x00a\x00\x00\x00", "caf\xe9"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err != nil {
			return
		}
		if !utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00") {
			t.Fatalf("not plain text: %q", text)
		}
		for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
			wide, _ := unicode.UTF16(order, unicode.UseBOM).NewEncoder().Bytes(text)
			if again, err := Decode(wide); err != nil || !bytes.Equal(again, text) && !bytes.Contains(text, []byte("\ufeff")) {
				t.Fatalf("%q became %q, %v", text, again, err)
			}
		}
	})
}
