package shell_test

import (
	"fmt"
	"strings"
	"testing"

	"aa-proxy/internal/rules/shell"
)

func TestParse(t *testing.T) {
	for script, want := range map[string]string{
		`cat "a b" 'c'\ d | head -n 1 >out 2>&1`: `{[cat a b c d] false [] [] false} {[head -n 1] false [] [out] false}`,
		`(cd x; ls) && wc <in 2>/dev/null`:       `{[cd x] false [] [] true} {[ls] false [] [] true} {[wc] false [in] [] false}`,
		`echo $(id) *.go`:                        `{[echo * *.go] true [] [] false} {[id] false [] [] true}`,
		`bash -lc 'cat a' >>log`:                 `{[cat a] false [] [] false} {[] false [] [log] false}`,
		"{ cat <<'EOF'\n$x\nEOF\n} >f":           `{[] false [] [f] false} {[cat] false [] [] true}`,
	} {
		commands, err := shell.Parse(script)
		if got := fmt.Sprint(commands); err != nil || got != "["+want+"]" {
			t.Errorf("%s: %s, %v", script, got, err)
		}
	}
	if _, err := shell.Parse(`echo "private`); err == nil || strings.Contains(err.Error(), "private") {
		t.Errorf("got %v", err)
	}
}

// The parser recurses, and a stack that overflows would end the process.
func TestTheDeepestScriptIsSurvived(t *testing.T) {
	for _, opener := range []string{"(", "$(", "${a:-", "a|", "a&&", "{ ", "$(("} {
		if commands, err := shell.Parse(strings.Repeat(opener, (256<<10)/len(opener)-1) + "a"); err == nil {
			t.Errorf("%s: %d commands", opener, len(commands))
		}
	}
}

func FuzzParseNeverPanics(f *testing.F) {
	f.Add("export A=1; cat <<EOF >&2 <<<x\n$a\nEOF\nfor i in 1; do [[ $i ]]; done >a")
	f.Fuzz(func(_ *testing.T, script string) { _, _ = shell.Parse(script) })
}
