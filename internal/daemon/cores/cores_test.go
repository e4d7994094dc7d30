package cores

import "testing"

func TestWorkIsSpreadOnlyWhileOneCoreIsTooFew(t *testing.T) {
	quiet, crowded, roomy := load{used: 0.3}, load{used: 1, idle: 0.4}, load{used: 1, idle: 3}
	spread, backedUp := load{used: 2.5}, load{used: 0.5, waitedLong: 0.4}
	for name, c := range map[string]struct {
		loads []load
		want  string // 1 for one core and + for all, after each interval
	}{
		"light traffic":               {[]load{quiet, {used: 0.85, idle: 3}, {used: 0.3, waitedLong: 0.05}}, "111"},
		"no core is spare":            {[]load{crowded, crowded, crowded}, "111"},
		"a core is spare":             {[]load{crowded, roomy, spread, spread, spread, spread, spread}, "1++++++"},
		"backed up on a busy machine": {[]load{backedUp, spread}, "++"},
		"a pause is not the end":      {[]load{roomy, quiet, quiet, quiet, spread, quiet, quiet, quiet}, "++++++++"},
		"the end":                     {[]load{roomy, quiet, quiet, quiet, quiet, crowded, roomy}, "++++11+"},
	} {
		var g governor
		got := ""
		for _, last := range c.loads {
			got += map[bool]string{false: "1", true: "+"}[g.shouldSpread(last)]
		}
		if got != c.want {
			t.Errorf("%s: %s, want %s", name, got, c.want)
		}
	}
}
