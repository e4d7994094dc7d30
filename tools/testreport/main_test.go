package main

import (
	"strings"
	"testing"
)

func TestOnlyAWholeCleanRunPasses(t *testing.T) {
	const (
		start   = `{"Action":"start","Package":"p"}`
		passing = `{"Action":"pass","Package":"p","Test":"A"}`
		end     = `{"Action":"pass","Package":"p"}`
		skip    = `{"Action":"output","Package":"p","Test":"B","Output":" no curl\n"}{"Action":"output","Package":"p","Test":"B","Output":"--- SKIP\n"}{"Action":"skip","Package":"p","Test":"B"}`
	)
	for _, c := range []struct {
		input, says string
		ok          bool
	}{
		{start + passing + skip + end, "skipped p B: no curl\n1 passed, 0 failed, 1 skipped", true},
		{start + passing + `{"Action":"fail","Package":"p"}`, "1 failed", false},
		{start + passing, "1 passed", false},
		{start + passing + end + "garbage", "1 passed", false},
		{"", "0 passed", false},
	} {
		var out strings.Builder
		if ok := report(strings.NewReader(c.input), &out); ok != c.ok || !strings.Contains(out.String(), c.says) {
			t.Errorf("%s: got %v and %q", c.input, ok, out.String())
		}
	}
}
