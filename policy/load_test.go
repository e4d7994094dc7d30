package policy_test

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"aa-proxy/policy"
)

var noon = time.Date(2026, 6, 15, 12, 0, 0, 0, time.UTC)

func write(t testing.TB, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

// folder writes the documents as 0000.yaml, 0001.yaml and so on.
func folder(t testing.TB, docs ...string) string {
	t.Helper()
	dir := t.TempDir()
	for i, doc := range docs {
		write(t, filepath.Join(dir, fmt.Sprintf("%04d.yaml", i)), doc)
	}
	return dir
}

func load(t testing.TB, path string) *policy.Policy {
	t.Helper()
	p, err := policy.Load(path, policy.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func cascade(t testing.TB, docs ...string) *policy.Policy {
	t.Helper()
	return load(t, folder(t, docs...))
}

func hours(start, end, zone string) string {
	return fmt.Sprintf("schedule: {active_hours: {start: %q, end: %q, timezone: %q}}", start, end, zone)
}

func holdIf(condition string) string {
	return fmt.Sprintf(`tools: {"*": {requires_approval_if: %q}}`, condition)
}

// invalid pairs a document with the start of its error.
var invalid = [][2]string{
	{"scope: galaxy", "scope: must be global, org:<id>"},
	{"scope: global:x", "scope: must be global"},
	{"scope:", "scope: must not be empty"},
	{`scope: "team:"`, "scope: team: identifier must not be empty"},
	{`scope: "org: "`, "scope: org: identifier must not be empty"},
	{`scope: "tool:"`, "scope: tool: identifier must not be empty"},
	{"scope: org:*", `scope: "org:*": a scope names one org`},
	{"scope: agent:3f2b8c1e5d4a4e7b9a601c2d3e4f5a6b", `scope: "3f2b8c1e5d4a4e7b9a601c2d3e4f5a6b" is not a hyphenated UUID`},
	{"scope: org:acme\nspec: {}", "scope: belongs inside spec, as spec.scope"},
	{"spec:\ntools: {}", "tools: belongs inside spec"},
	{"spec:", "spec: is empty"},
	{"apiVersion: v1\nmetadata: {name: half-written}", "not a policy"},
	{"- a\n- b", "must be a mapping"},
	{"# nothing", "file is empty"},
	{"approval_timeout_secs: 0", "approval_timeout_secs: must be a whole number from 1"},
	{"approval: {timeout_seconds: 10m}", "approval.timeout_seconds: must be a whole number"},
	{`network: {allowlist: [a.com, "  "]}`, "network.allowlist[1]: allowlist entry must not be empty"},
	{"network: {allowlist: [~]}", "network.allowlist[0]: allowlist entry must not be empty"},
	{"network: {allowlist: a.com}", "network.allowlist: must be a list"},
	{"network: [a.com]", "network: must be a mapping"},
	{`network: {allowlist: ["https://a.com/v1"]}`, `is a URL; write only the host, "a.com"`},
	{"network: {allowlist: [api.*.com]}", "a wildcard must be the whole first label"},
	{"network:\n  allowlist:\n    - '*.a.com'\n    - *.example.com", `:4: YAML reads a leading * as an alias; put it in quotes: "*.example.com"`},
	{"tools:\n  *:\n    allow: false", `:2: YAML reads a leading * as an alias; put it in quotes: "*"`},
	{"network:\n  allowlist: *hosts", ":2: *hosts refers to an anchor that is not defined"},
	{"network:\n\tallowlist: []", ":2: this line is indented with a tab"},
	{"tools:\n  a:\n    allow: true\n\tb: {}", ":4: this line is indented with a tab"},
	{"network:\n\u00a0\u00a0allowlist: [a.com]", ":2: this line has a no-break or other Unicode space"},
	{"version: 1\nscope:\u00a0global", ":2: this line has a no-break"},
	{"```yaml\nversion: 1\n```", ":1: this is a Markdown code fence"},
	{"tools: {}\ntools: {}", "tools: duplicate key, first written on line 1"},
	{"tools: {Bash: {}, bash: {}}", "tools.bash: duplicate of tools.Bash"},
	{"tools: {shell: false}", "tools.shell: must be a mapping, such as {allow: false}"},
	{`tools: {"git_*": {allow: false}}`, `only "*" by itself is a wildcard`},
	{"tools: {shell: {allow: nope}}", "tools.shell.allow: must be true or false"},
	{"tools: {shell: {allow: }}", "tools.shell.allow: must not be empty"},
	{"tools: {shell: {limit_per_hour: -1}}", "tools.shell.limit_per_hour: must be a whole number from 0"},
	{"tools: {shell: {limit_per_hour: 1.5}}", "tools.shell.limit_per_hour: must be a whole number"},
	{holdIf(" "), "tools.*.requires_approval_if: expression must not be empty"},
	{holdIf(`comand contains "rm"`), `unknown variable "comand"; did you mean "command"?`},
	{hours("9:00", "18:00", "UTC"), "schedule.active_hours.start: must be HH:MM"},
	{hours("09:00", "24:00", "UTC"), "schedule.active_hours.end: must be HH:MM"},
	{hours("09:60", "18:00", "UTC"), "schedule.active_hours.start: must be HH:MM"},
	{hours("22:00", "06:00", "UTC"), "schedule.active_hours: start must be earlier than end"},
	{hours("09:00", "09:00", "UTC"), "schedule.active_hours: start must be earlier than end"},
	{hours("09:00", "18:00", "GMT+8"), "schedule.active_hours.timezone: 'GMT+8' is not a valid IANA timezone name"},
	{hours("09:00", "18:00", "Local"), "'Local' is not a valid IANA timezone name"},
	{`schedule: {active_hours: {start: "09:00", end: "18:00"}}`, "schedule.active_hours.timezone: is required"},
	{"schedule: {active_hours: {}}", "schedule.active_hours.start: is required"},
	{"budget: {daily_limit_usd: 0}", "budget.daily_limit_usd: must be greater than 0"},
	{"budget: {org_monthly_limit_usd: -5}", "budget.org_monthly_limit_usd: must be greater than 0"},
	{"budget: {daily_limit_usd: $20}", `budget.daily_limit_usd: "$20" is not a number; write 20`},
	{"budget: {daily_limit_usd: .inf}", "is not a number of dollars"},
	{"budget: {daily_limit_usd: 5, monthly_limit_usd: 4.99}", "budget.monthly_limit_usd: must be >= daily_limit_usd"},
	{"budget: {org_daily_limit_usd: 5, org_monthly_limit_usd: 4}", "budget.org_monthly_limit_usd: must be >= org_daily_limit_usd"},
	{"budget: {timezone: Mars/Olympus}", "budget.timezone: 'Mars/Olympus' is not a valid IANA timezone name"},
	{"budget: {action_on_exceed: suspnd}", `budget.action_on_exceed: must be one of deny, suspend, not "suspnd"; did you mean "suspend"?`},
	{"budget: {window: 0s}", "budget.window: must be a positive duration"},
	{"budget: {window: 60}", "budget.window: must be a positive duration"},
	{"data: {credential_action: redact}", `did you mean "redact_only"?`},
	{`data: {sensitive_patterns: ["a("]}`, "data.sensitive_patterns[0]: invalid regex: missing closing )"},
	{`data: {sensitive_patterns: ["a(?=b)"]}`, "invalid regex: look-ahead and look-behind are not supported"},
	{`data: {sensitive_patterns: ['(a)\1']}`, "invalid regex: backreferences are not supported"},
	{`data: {sensitive_patterns: ["a*"]}`, "matches empty text"},
	{`data: {sensitive_patterns: ["\bkey"]}`, "holds a backspace"},
	{`data: {sensitive_patterns: ["\d+"]}`, "write each backslash twice"},
	{"capabilities: {deny: [file_wirte]}", `capabilities.deny[0]: unknown capability "file_wirte"; did you mean "file_write"?`},
	{`capabilities: {allow: ["mcp_tool:"]}`, "capabilities.allow[0]: mcp_tool: needs a name"},
	{`capabilities: {allow: ["model: "]}`, "capabilities.allow[0]: model: needs a name"},
	{"capabilities:\n  deny:\n  - model: gpt-4o", "no space after the colon"},
	{"version: caf\xe9", "line 1 is neither UTF-8 nor UTF-16"},
	{"tools: &a {x: *a}", "an alias refers to itself"},
}

func TestEachValidationRule(t *testing.T) {
	for _, c := range invalid {
		if _, err := policy.Parse("p.yaml", []byte(c[0]), policy.Options{}); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%s\n got: %v\nwant: %s", c[0], err, c[1])
		}
	}
}

func TestEveryProblemIsReportedAtOnce(t *testing.T) {
	dir := folder(t, "version: 1", "spec:\n  netwrk: {}\n  budget:\n    daily_limit_usd: 0\n", "version: 1\nscope: nobody")
	_, err := policy.Load(dir, policy.Options{})
	want := `warning: netwrk: unknown key, which has no effect; did you mean "network"? (0001.yaml:2)
error: budget.daily_limit_usd: must be greater than 0; leave it out for no cap (0001.yaml:4)
error: scope: must be global, org:<id>, team:<id>, agent:<uuid> or tool:<name>, not "nobody" (0002.yaml:2)`
	if got := strings.ReplaceAll(fmt.Sprint(err), dir+string(filepath.Separator), ""); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestNoFieldSilentlyDoesNothing(t *testing.T) {
	for want, docs := range map[string][]string{
		"tools.a.alow: unknown key":                         {"tools: {a: {alow: false}}"},
		"0000.yaml is the first Global document":            {"budget: {daily_limit_usd: 1}", "budget: {daily_limit_usd: 2}"},
		"budget: has no effect in a tool: scope":            {"scope: tool:a\nbudget: {daily_limit_usd: 1}"},
		"data: has no effect in a tool: scope":              {"scope: tool:a\ndata: {credential_action: block}"},
		"have no effect in a team or agent document":        {"scope: team:a\nbudget: {org_daily_limit_usd: 1}"},
		"budget.window: has no effect":                      {"budget: {monthly_limit_usd: 1, window: 1h}"},
		"approval_timeout_secs: has no effect":              {"approval_timeout_secs: 5", holdIf("agent.depth > 1")},
		"the strictest action wins":                         {"version: 1", "scope: org:a\ndata: {credential_action: alert_only}"},
		"leaves out network_outbound":                       {"capabilities: {allow: [file_read]}"},
		"no *.yaml or *.yml file, so every request is refu": {},
	} {
		if got := cascade(t, docs...).Warnings(); len(got) != 1 || !strings.Contains(got[0].String(), want) {
			t.Errorf("%q: got %v, want %q", docs, got, want)
		}
	}
}

func TestASingleFileAppliesToEveryAgent(t *testing.T) {
	p, err := policy.Parse("p.yaml", []byte("scope: org:acme\nnetwork: {allowlist: [a.com]}"), policy.Options{})
	if err != nil || len(p.Warnings()) != 1 {
		t.Fatal(err, p.Warnings())
	}
	rules := p.For(&policy.Agent{Org: "other"})
	expect(t, rules, host("a.com"), "")
	expect(t, rules, host("b.com"), "host not in network allowlist")
}

func asUTF16(text string, bigEndian bool) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		pair := []byte{byte(unit), byte(unit >> 8)}
		if bigEndian {
			slices.Reverse(pair)
		}
		out = append(out, pair...)
	}
	return string(out)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const network, rest = "network:\n  allowlist: [API.Example.com., Bücher.example]\n",
		"schedule:\n  active_hours:\n    start: 09:00\n    end: 18:00\n    timezone: UTC\ntools:\n  a: {allow: false}\n"
	const clean = network + rest
	for name, text := range map[string]string{
		"clean.yaml": clean, "short.yml": clean, "upper.YAML": clean, "bom.yaml": "\ufeff" + clean,
		"crlf.yaml": strings.ReplaceAll(clean, "\n", "\r\n"), "cr.yaml": strings.ReplaceAll(clean, "\n", "\r"),
		"le.yaml": asUTF16("\ufeff"+clean, false), "be.yaml": asUTF16("\ufeff"+clean, true), "bare16.yaml": asUTF16(clean, false),
		"dashes.yaml": "---\n" + clean + "---\n", "several.yaml": network + "---\n# nothing\n---\n" + rest,
		"joined.yaml":  "\ufeff" + network + "\ufeff---\n" + rest,
		"old.yaml":     strings.Replace(clean, "false", "No", 1),
		"anchors.yaml": "x-no: &no {allow: false}\n" + strings.Replace(clean, "{allow: false}", "{<<: [*no], limit_per_hour: 3}", 1),
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			write(t, filepath.Join(dir, name), text)
			write(t, filepath.Join(dir, ".#"+name), "an editor's lock file")
			write(t, filepath.Join(dir, "README.md"), "not a policy")
			p := load(t, dir)
			rules := p.For(nil)
			expect(t, rules, host("api.example.com"), "")
			expect(t, rules, host("xn--bcher-kva.example"), "")
			expect(t, rules, host("example.com"), "host not in network allowlist")
			expect(t, rules, call("a", "{}"), policy.ReasonToolDenied)
			if d := rules.Evaluate(host("api.example.com"), noon.Add(6*time.Hour)); d.Reason != "outside active hours" || len(p.Warnings()) > 0 {
				t.Errorf("at 18:00: %+v, with %v", d, p.Warnings())
			}
		})
	}
}

func TestLimits(t *testing.T) {
	laughs := "x-0: &l0 [a, a, a, a, a, a, a, a]\n"
	for i := range 12 {
		laughs += fmt.Sprintf("x-%d: &l%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*l%d, ", i), 8))
	}
	for want, text := range map[string]string{
		"with its aliases expanded": laughs,
		"over the limit of 4":       strings.Repeat("#", 4<<20+1),
		"the rest are not shown":    "network: {allowlist: [" + strings.Repeat("a/b, ", 5000) + "]}",
	} {
		if _, err := policy.Load(folder(t, text), policy.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %.200v, want %q", err, want)
		}
	}
}

func FuzzALoadedPolicyDecidesTheSameEachTime(f *testing.F) {
	for _, c := range invalid {
		f.Add(c[0], "{}")
	}
	f.Add(holdIf(`path starts_with "/etc" OR args.a.0 > 1`), `{"a":[2],"cmd":["x"]}`)
	f.Fuzz(func(t *testing.T, text, args string) {
		first, err := policy.Parse("p.yaml", []byte(text), policy.Options{})
		if err != nil {
			if strings.ContainsAny(err.Error(), "\x1b\r") || !strings.Contains(err.Error(), "error: ") {
				t.Fatalf("unfit for a terminal: %q", err)
			}
			return
		}
		second, _ := policy.Parse("p.yaml", []byte(text), policy.Options{})
		a := first.For(nil).Evaluate(call("a", args), noon)
		b, _ := second.For(nil).Explain(call("a", args), noon)
		if !reflect.DeepEqual(a, b) {
			t.Fatalf("%+v, then %+v", a, b)
		}
	})
}
