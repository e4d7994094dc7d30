package safetext

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestEachForm(t *testing.T) {
	for _, c := range []struct{ got, want string }{
		{Line("naïve 日本語 \"quoted\""), "naïve 日本語 \"quoted\""},
		{Line("a\x1b[2J\r\nb\u202e\u009b\xff"), `a\x1b[2J\r\nb\u202e\u009b\xff`},
		{Cell("=1+1"), "'=1+1"},
		{Cell(" @SUM(A1)"), "' @SUM(A1)"},
		{Cell("-1.5"), "-1.5"},
		{Header("no policy — fail-closed\r\nX: é"), "no policy - fail-closed??X: ?"},
	} {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
}

func FuzzJSONKeepsItsValueAndHidesNothing(f *testing.F) {
	f.Add("a\u202e\u009b\x7f\U000e0001é")
	f.Fuzz(func(t *testing.T, text string) {
		text = strings.ToValidUTF8(text, "?")
		encoded, _ := json.Marshal(text)
		safe := JSON(encoded)
		var back string
		if err := json.Unmarshal(safe, &back); err != nil || back != text || strings.ContainsFunc(string(safe), hidden) {
			t.Errorf("%q became %q (%v)", text, safe, err)
		}
	})
}
