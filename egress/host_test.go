package egress

import (
	"strings"
	"testing"
)

func TestCanonicalHost(t *testing.T) {
	for input, want := range map[string]string{
		"API.OpenAI.com.":    "api.openai.com",
		"BÜCHER.example":     "xn--bcher-kva.example",
		"ａpi。example。":       "api.example",
		"r3---sn_a.example":  "r3---sn_a.example",
		"[2001:DB8:0::1]":    "2001:db8::1",
		"[::ffff:127.0.0.1]": "127.0.0.1",
		"127.0.0.1.":         "127.0.0.1",
	} {
		if got, err := CanonicalHost(input); got != want || err != nil {
			t.Errorf("%q: got %q, %v; want %q", input, got, err, want)
		}
	}
	for _, input := range []string{
		"", ".", "a..b", "a.b..", "evil.test\x00.example.com", "a b", "a/b", "a@b", "a%2eb", "a.test:443", "[fe80::1%eth0]", "\xff.test",
		"2130706433", "0x7f.0.0.1", "0177.0.0.1", "127.1", strings.Repeat("a", 64) + ".test", strings.Repeat("a.", 130) + "test",
	} {
		if got, err := CanonicalHost(input); err == nil {
			t.Errorf("%q became %q", input, got)
		}
	}
}

func FuzzACanonicalHostIsItsOwnCanonicalForm(f *testing.F) {
	for _, seed := range []string{"API.test.", "bücher.test", "[::1]", "１２７.0.0.1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		host, err := CanonicalHost(input)
		if err != nil {
			return
		}
		if again, err := CanonicalHost(host); again != host || strings.Trim(host, "abcdefghijklmnopqrstuvwxyz0123456789.-_:") != "" {
			t.Errorf("%q became %q, then %q (%v)", input, host, again, err)
		}
	})
}

func TestGlobs(t *testing.T) {
	for _, c := range []struct {
		pattern, host string
		want          bool
	}{
		{"API.openai.com", "api.openai.com", true},
		{"api.openai.com", "chat.openai.com", false},
		{"*.openai.com", "api.openai.com", true},
		{"*.openai.com", "a.b.openai.com", true},
		{"*.openai.com", "openai.com", false},
		{"*.openai.com", "evilopenai.com", false},
		{"*.openai.com", "api.openai.com.evil.test", false},
		{"*.bücher.test.", "a.xn--bcher-kva.test", true},
		{"*", "::1", true},
		{"[::1]", "::1", true},
	} {
		glob, err := ParseGlob(c.pattern)
		if err != nil || glob.Match(c.host) != c.want || NewAllowlist(glob).Match(c.host) != c.want {
			t.Errorf("%q on %q: want %v (error %v)", c.pattern, c.host, c.want, err)
		}
		if named := c.want && !strings.Contains(c.pattern, "*"); NewAllowlist(glob).Names(c.host) != named {
			t.Errorf("%q names %q: want %v", c.pattern, c.host, named)
		}
	}
}

func TestANearMissSaysWhatToWrite(t *testing.T) {
	for pattern, want := range map[string]string{
		"https://api.test/v1": `only the host, "api.test"`,
		"api.test:443":        `has a port`,
		"api.*.com":           "whole first label",
		".example.com":        `"*.example.com"`,
		"127.0.0.0/8":         "address range",
		" ":                   "must not be empty",
	} {
		if _, err := ParseGlob(pattern); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", pattern, err, want)
		}
	}
}
