package callview_test

import (
	"strings"
	"testing"

	"aa-proxy/internal/rules/callview"
)

func TestWhatARuleLooksForIsMarked(t *testing.T) {
	for _, c := range []struct{ arguments, rule, want string }{
		{`{"command":"echo 'git push; é' && git -C a push -f | cat"}`, `command runs "git push"`, `$ echo 'git push; é' && «git -C a push -f» | cat`},
		{`{"command":"ls\nrm -fr a","timeout":5}`, `command runs ["sudo", "rm -rf"]`, "$ ls\n$ «rm -fr a»\ntimeout: 5"},
		{`{"command":"git push"}`, `command contains "push" AND tool != "git"`, "$ git «push»"},
		{`{"content":"a\nb","file_path":"/etc/hosts"}`, `path starts_with "/etc"`, "file_path: «/etc»/hosts\n+ a\n+ b"},
		{`{"amount":5000,"memo":"1000"}`, `args.amount > 1000`, "amount: «5000»\nmemo: 1000"},
		{`{"path":"a","old_string":"x\ny\n","new_string":"x\nz\n"}`, "network.unlisted is ask", "path: a\n  x\n- y\n+ z"},
		{`{"command":"ls","command":"rm a"}`, `command contains "rm"`, `  {"command":"ls","command":"rm a"}`},
	} {
		var lines []string
		for _, line := range callview.Mark(c.arguments, c.rule) {
			text := line.Marker()
			for i, piece := range line.Pieces {
				text += []string{"", "«"}[i%2] + piece + []string{"", "»"}[i%2]
			}
			lines = append(lines, text)
		}
		if got := strings.Join(lines, "\n"); got != c.want {
			t.Errorf("%s:\n%s", c.arguments, got)
		}
	}
}
