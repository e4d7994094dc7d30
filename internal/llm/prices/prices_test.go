package prices

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"aa-proxy/internal/base/money"
)

var december = time.Date(2026, 12, 18, 12, 0, 0, 0, time.UTC)

func check(t *testing.T, table *Table, host string, at time.Time, u Usage, want string) {
	t.Helper()
	cost := table.Cost(host, at, u)
	got := cost.USD.Decimal()
	if cost.Source == Unknown {
		got += " unknown"
	}
	if got != want {
		t.Errorf("%s %+v: got %s, want %s", host, u, got, want)
	}
}

func TestEveryListingReads(t *testing.T) {
	count := 0
	for _, p := range builtIn().providers {
		for _, l := range p.models {
			if _, err := l.model(); err != nil || p.hosts == nil {
				t.Errorf("%s: %v", p.id, err)
			}
			count++
		}
	}
	if count < 1000 {
		t.Errorf("%d models", count)
	}
}

func TestBuiltInPrices(t *testing.T) {
	const k, bedrock = 1000, "bedrock-runtime.us-east-1.amazonaws.com"
	var table Table
	for _, c := range []struct {
		host  string
		usage Usage
		want  string
	}{
		{"", Usage{Model: "claude-opus-5-5", Input: k, CacheRead: k, CacheWrite: k, CacheWriteLong: k, Output: k, Reasoning: k, WebSearches: 1}, "0.0472"},
		{"", Usage{Model: "claude-opus-5-5", Tier: "fast", Regional: true, Output: k}, "0.044"},
		{"", Usage{Model: "claude-haiku-5-5", Input: 100 * k}, "0.01"},
		{"", Usage{Model: "claude-haiku-5-5", Input: 100 * k, CacheRead: 1}, "0.05000005"},
		{"", Usage{Model: "gpt-6.2-sol-2026-12-01", Input: 300 * k, Output: k}, "1.215"},
		{"", Usage{Model: "gpt-6.1-sol", CacheWriteLong: k, Tier: "flex", WebSearches: 1}, "0.0125"},
		{"", Usage{Model: "gpt-5", Tier: "priority", Output: k}, "0.02"},
		{"", Usage{Model: "gpt-6-astra", Tier: "ultrafast", Input: k}, "0.06"},
		{"", Usage{Model: "gemini-3.1-pro-preview", Tier: "priority", Input: k}, "0.0036"},
		{"", Usage{Model: "gemini-2.5-pro-preview-tts", Output: k}, "0.02"},
		{"eu.api.openai.com", Usage{Model: "gpt-6-luna", Output: k}, "0.00055"},
		{"gateway.example", Usage{Model: "OpenAI/GPT-5", Output: k}, "0.01"},
		{"x.openai.azure.com", Usage{Model: "gpt-5-2025-08-07", Alias: "prod", Output: k}, "0.01"},
		{"aiplatform.googleapis.com", Usage{Model: "claude-opus-5-5@20260922", Output: k}, "0.02"},
		{bedrock, Usage{Model: "us.anthropic.claude-sonnet-4-5-20250929-v1:0", Output: k}, "0.0165"},
		{bedrock, Usage{Model: "arn:aws:bedrock:r:1:inference-profile/global.anthropic.claude-sonnet-4-5-20250929-v1:0", Output: k}, "0.015"},
		{"", Usage{Model: "internal-7", Alias: "gpt-5", Output: k}, "0.01"},
		{"", Usage{Model: "gpt-99", Input: k, CacheRead: k, Output: k}, "0.21 unknown"},
		{"", Usage{Input: 1}, "0.00003 unknown"},
		{"", Usage{Model: "gpt-5", Output: 1 << 62}, money.Max.Decimal()},
	} {
		check(t, &table, c.host, december, c.usage, c.want)
	}
}

func TestPricesChangeWithTime(t *testing.T) {
	flash, newYear := Usage{Model: "gemini-3.8-flash", Output: 1e6}, time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	check(t, &Table{}, "", newYear.Add(-time.Second), flash, "3.75")
	check(t, &Table{}, "", newYear, flash, "7.5")
	flash.Tier = "batch"
	check(t, &Table{}, "", newYear, flash, "3.75")
	deepseek := Usage{Model: "deepseek-chat", Output: 1e6}
	check(t, &Table{}, "", december, deepseek, "1.1")
	check(t, &Table{}, "", december.Add(5*time.Hour).In(time.FixedZone("", -8*3600)), deepseek, "0.55")
}

func TestCeilingTakesTheDearestRates(t *testing.T) {
	if got := (&Table{}).Ceiling("", december, Usage{Model: "claude-opus-5-5", Tier: "flex", Input: 1e6, Output: 1e6}); got.USD != 28*money.Dollar {
		t.Errorf("got %s", got.USD)
	}
}

func load(t *testing.T, text string) (*Table, error) {
	path := filepath.Join(t.TempDir(), "prices.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path, func(string) {})
}

func TestOverrides(t *testing.T) {
	table, err := load(t, `
models:
  - {model: "*", host: "*.lan", input: 0, output: 0}
  - model: [GPT-5, "ours-*"]
    input: 1
    output: 2
    cache_read: 0
    long_context: {above: 2000000, output: 4}
    changes:
      - {from: 2027-02-01, input: 1, output: 3}
unknown: {input: 5, output: 6}
`)
	if err != nil {
		t.Fatal(err)
	}
	const m = 1_000_000
	check(t, table, "gpu.lan", december, Usage{Model: "llama", Input: m, Output: m}, "0")
	check(t, table, "gpu.lan", december, Usage{Input: m}, "0")
	check(t, table, "", december, Usage{Model: "gpt-5-2025-08-07", Alias: "gpt-5", CacheWrite: m, CacheRead: m, Output: m}, "3")
	check(t, table, "", december, Usage{Model: "ours-1", Input: 3 * m, Output: m}, "7")
	check(t, table, "", december.AddDate(0, 2, 0), Usage{Model: "ours-1", Output: m}, "3")
	check(t, table, "", december, Usage{Model: "llama", Output: m}, "6 unknown")
	check(t, table, "", december, Usage{Model: "gpt-6-luna", Output: m}, "0.5")
}

func TestBadOverrides(t *testing.T) {
	for text, want := range map[string]string{
		"models: [{model: m, input: 1}]":                                                       "output",
		"models: [{input: 1, output: 1}]":                                                      "model",
		"models: [{model: m, input: -1, output: 1}]":                                           "zero or more",
		"models: [{model: m, input: .nan, output: 1}]":                                         "number of dollars",
		"models: [{model: m, input: 1, output: 1, cache_raed: 1}]":                             "cache_read",
		"models: [{model: m, input: 1, output: 1, changes: [{from: x, input: 1, output: 1}]}]": "want a date",
		"unknown: {input: 0, output: 0}":                                                       "never free",
		"models: [":                                                                            "prices.yaml",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", text, err)
		}
	}
	if _, err := Load(filepath.Join(t.TempDir(), "absent"), nil); err == nil {
		t.Error("a missing file was accepted")
	}
}

func FuzzGlobMatchesAsARegexpDoes(f *testing.F) {
	f.Add("gpt-#*-mini*", "gpt-4o-mini-mini")
	ascii := regexp.MustCompile(`^[ -~]*$`)
	f.Fuzz(func(t *testing.T, pattern, name string) {
		if len(pattern) > 100 || !ascii.MatchString(pattern+name) {
			return
		}
		re := regexp.MustCompile("^" + strings.NewReplacer(`\*`, ".*", "#", `[#\d]`).Replace(regexp.QuoteMeta(pattern)) + "$")
		if got := glob(pattern, name); got != re.MatchString(name) {
			t.Errorf("got %t", got)
		}
	})
}

func FuzzAPriceFileThatLoadsNeverPaysTheAgent(f *testing.F) {
	f.Add("models: [{model: m, input: 1, output: 2.5, long_context: {above: 9, input: 2, output: 3}, changes: [{from: 2026-01-01, input: 1, output: 1}]}]\nunknown: {input: 1, output: 1}", uint32(1000))
	path := filepath.Join(f.TempDir(), "prices.yaml")
	f.Fuzz(func(t *testing.T, text string, tokens uint32) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		table, err := Load(path, func(string) {})
		if err != nil {
			return
		}
		u := Usage{Model: "m", Input: int64(tokens), Output: int64(tokens)}
		if cost, most := table.Cost("a.test", december, u).USD, table.Ceiling("a.test", december, u).USD; cost < 0 || most < cost {
			t.Errorf("it costs %s, and at most %s", cost.Decimal(), most.Decimal())
		}
	})
}
