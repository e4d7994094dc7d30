package prices

import (
	"slices"
	"strings"
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/files/yamlfile"
)

var fileNames = [units]string{
	input: "input", cacheRead: "cache_read", cacheWrite: "cache_write", cacheWriteLong: "cache_write_long",
	audioInput: "audio_input", audioCacheRead: "audio_cache_read",
	output: "output", audioOutput: "audio_output", imageOutput: "image_output",
	webSearch: "web_search", fileSearch: "file_search", call: "request",
}

// Load returns the built-in prices with those of a YAML or JSON file on top.
// An empty path is no file.
func Load(path string, warn func(string)) (*Table, error) {
	t := &Table{}
	if path == "" {
		return t, nil
	}
	file := yamlfile.Read(path)
	if err := file.CheckFilled(warn); err != nil {
		return nil, err
	}
	for _, document := range file.Documents {
		fields := document.Fields("models", "unknown")
		for _, entry := range fields.Get("models").List() {
			t.overrides = append(t.overrides, readOverride(entry))
		}
		if unknown := fields.Get("unknown"); unknown.IsSet() {
			t.unknown = &model{prices: []price{readUnknown(unknown)}}
		}
	}
	// A misspelled rate would be a wrong price, so a warning is an error here.
	if err := file.Problems().StrictErr(); err != nil {
		return nil, err
	}
	return t, nil
}

func readOverride(entry yamlfile.Value) *model {
	fields := entry.Fields(append([]string{"model", "host", "long_context", "changes", "max_output"}, fileNames[:]...)...)
	m := &model{names: readPatterns(fields.Require("model")), hosts: readPatterns(fields.Get("host"))}
	maxOutput, _ := fields.Get("max_output").Int(1, 1<<30)
	m.prices, m.maxOutput = []price{readPrice(fields)}, int64(maxOutput)
	for _, change := range fields.Get("changes").List() {
		fields := change.Fields(append([]string{"from", "long_context"}, fileNames[:]...)...)
		p, from := readPrice(fields), fields.Require("from")
		if text, ok := from.Text(); ok {
			var err error
			if p.from, err = time.Parse(time.DateOnly, text); err != nil {
				from.Errorf("want a date such as 2027-01-31")
			}
		}
		m.prices = append(m.prices, p)
	}
	slices.SortStableFunc(m.prices, func(a, b price) int { return a.from.Compare(b.from) })
	return m
}

func readUnknown(entry yamlfile.Value) price {
	p := readPrice(entry.Fields(append([]string{"long_context"}, fileNames[:]...)...))
	if p.amount(input, 0) == 0 || p.amount(output, 0) == 0 {
		entry.Errorf("an unknown model is never free; list free models under models")
	}
	return p
}

func readPatterns(v yamlfile.Value) (ps patterns) {
	items := v.Items()
	if len(items) == 0 {
		v.Errorf("want at least one name")
	}
	for _, item := range items {
		if text, ok := item.Text(); ok {
			ps = append(ps, strings.ToLower(strings.TrimSpace(text)))
		}
	}
	return ps
}

func readPrice(fields yamlfile.Fields) (p price) {
	fields.Require("input")
	fields.Require("output")
	for u, name := range fileNames {
		if amount, ok := readAmount(fields.Get(name)); ok {
			p.rates[u] = rate{{amount: amount}}
		}
	}
	if !fields.Get("long_context").IsSet() {
		return p
	}
	long := fields.Get("long_context").Fields(append([]string{"above"}, fileNames[:webSearch]...)...)
	above, _ := long.Require("above").Int(1, 1<<30)
	for u := range webSearch {
		if amount, ok := readAmount(long.Get(fileNames[u])); ok {
			p.rates[u] = rate{{amount: p.amount(u, 0)}, {int64(above), amount}}
		}
	}
	return p
}

func readAmount(v yamlfile.Value) (money.USD, bool) {
	text, ok := v.Text()
	if !ok {
		return 0, false
	}
	amount, err := money.Parse(text)
	if err != nil || amount < 0 {
		v.Errorf("want a number of dollars, zero or more, such as 2.50")
		return 0, false
	}
	return amount, true
}
