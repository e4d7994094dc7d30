package secrets_test

import (
	"strconv"
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets"
)

func TestPatternsMatchInAnyAlphabet(t *testing.T) {
	const label = "[REDACTED:Custom]"
	for _, c := range []struct{ pattern, before, secret, after string }{
		{`EMP-\w+`, "see ", "EMP-Müller", " today"},
		{`EMP-\w+`, "see ", "EMP-Smith", " today"},
		{`\bEMP-\w+\b`, "see ", "EMP-André", ", today"},
		{`\b\w{5}@corp\b`, "see ", "Émile@corp", " today"},
		{`EMP-[\w.]+`, "see ", "EMP-Иван.П", " today"},
		{`(?i)id\s\d{4}`, "see ", "ID\u00a0１２３４", " today"},
		{`\b\d{3}-\d{2}-\d{4}\b`, "see ", "١٢٣-٤٥-٦٧٨٩", " today"},
		{`\b\d{3}-\d{2}-\d{4}\b`, "号码", "123-45-6789", "。"},
		{`[]\w]{2}\Q\w\E`, "see ", `é]\w`, " today"},
		{`\b\d{3}-\d{2}\b`, "see ٠١٢٣-٤٥٦ today", "", ""},
		{`工号[0-9]*`, "see ", "工号", " today"},
		{`EMP-\d+`, "see EMP-Müller", "", ""},
	} {
		s, text, want := withPatterns(c.pattern), c.before+c.secret+c.after, c.before
		if c.secret != "" {
			want += label + c.after
		}
		if got := redact(s, text, secrets.Text); got != want {
			t.Errorf("%s: got %s, want %s", c.pattern, got, want)
		}
		// Python's json writes every wide character as an escape.
		if got := redact(s, strconv.QuoteToASCII(text), secrets.JSON); got != strconv.QuoteToASCII(want) && !strings.Contains(text, `\`) {
			t.Errorf("%s in JSON: got %s", c.pattern, got)
		}
	}
}
