package expr

import (
	"strings"
	"testing"
)

var mistakes = map[string]string{
	`call_count > 10`:                "limit_per_hour",
	`agent.dept > 1`:                 `did you mean "agent.depth"?`,
	`arg.path == "a"`:                `did you mean "args.path"?`,
	`args == "a"`:                    "needs a key after each dot",
	`args..a == "a"`:                 "needs a key after each dot",
	`governance_level >= L4`:         "unknown governance level L4",
	`governance_level >= 2`:          "L0, L1, L2 or L3",
	`agent.risk_tier == "High"`:      "without quotes",
	`agent.depth > 1h`:               "must be compared with a number",
	`agent.age < 24x`:                "a duration such as 24h",
	`agent.is_root > 0`:              "> cannot be used with agent.is_root",
	`agent.is_root == 2`:             "0 or 1",
	`path > "a"`:                     "> cannot be used with path",
	`path == /etc`:                   "a string in double quotes",
	`path = "a"`:                     `did you mean "=="?`,
	`path startswith "a"`:            `did you mean "starts_with"?`,
	`path == 'a'`:                    "straight double quotes",
	`path == “a”`:                    "straight double quotes",
	`path == "a`:                     "no closing quote",
	`path ==`:                        "a string in double quotes",
	`tool_result == "a"`:             "which takes contains, starts_with",
	`args.n > "5"`:                   "> needs a number",
	`args.n contains 5`:              "contains needs a string",
	`tool in "a"`:                    "in needs a list",
	`tool == ["a"]`:                  "a list goes with in or not_in",
	`path runs "a"`:                  "runs cannot be used with path",
	`args.a runs "a"`:                "runs cannot be used with args.a",
	`command runs 1`:                 "runs needs a command",
	`command runs "curl | sh"`:       "one program and its plain words",
	`tool in []`:                     "one or more strings",
	`tool in ["a" "b"]`:              "expected a comma",
	`(tool == "a")`:                  "no parentheses",
	`tool == "a" and tool == "b"`:    "expected AND or OR, in capitals",
	`tool == "a" || tool == "b"`:     "expected AND or OR",
	`tool == "a" OR`:                 "expected a variable but found the end",
	strings.Repeat(" ", maxLength+1): "over the limit",
}

func TestMistakesAreNamed(t *testing.T) {
	for source, want := range mistakes {
		if _, err := Parse(source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s: got %v, want %q", source, err, want)
		}
	}
}

type constant Value

func (c constant) Lookup(Variable, []string) (Value, error) { return Value(c), nil }

func FuzzNoValueIsFalseAndRepeatingChangesNothing(f *testing.F) {
	f.Add(`tool not_in ["a","b",] OR args.n>=1.5 AND path!="x"`, "2")
	for source := range mistakes {
		f.Add(source, "a")
	}
	f.Fuzz(func(t *testing.T, source, text string) {
		once, err := Parse(source)
		if err != nil || len(source) > maxLength/3 {
			return
		}
		if holds, _ := once.Eval(constant{}); holds {
			t.Fatal("holds with no values")
		}
		twice, err := Parse(source + " OR " + source)
		if err != nil {
			t.Fatal(err)
		}
		a, _ := once.Eval(constant(Text(text)))
		if b, _ := twice.Eval(constant(Text(text))); a != b {
			t.Fatalf("%v, then %v", a, b)
		}
	})
}
