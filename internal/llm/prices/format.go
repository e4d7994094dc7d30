package prices

import (
	_ "embed"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"aa-proxy/internal/base/money"
)

// The embedded tables have one entry a line, and lists are joined by commas:
//
//	date 2026-12-18
//	provider ID hosts=PATTERNS makes=PATTERNS
//	model PATTERNS PRICE ; PRICE ...
//
// A PRICE is any of tier=NAME, from=DATE and hours=HH:MM-HH:MM (UTC), then rates
// in dollars. "in=2,272000:4" is $2, or $4 for calls of over 272,000 input tokens.
var (
	//go:embed table.txt
	generated string
	//go:embed additions.txt
	additions string
)

var shortNames = [units]string{
	input: "in", cacheRead: "read", cacheWrite: "write", cacheWriteLong: "write_long",
	audioInput: "audio_in", audioCacheRead: "audio_read",
	output: "out", audioOutput: "audio_out", imageOutput: "image_out",
	webSearch: "web", fileSearch: "files", call: "calls",
}

type catalogue struct {
	providers []*provider
}

type provider struct {
	id           string
	hosts, makes patterns
	models       []listing
}

// listing is a model whose prices are read only when it is used, which keeps
// start-up quick and the table small in memory.
type listing struct {
	names  patterns
	prices string
}

func readCatalogue(text string) *catalogue {
	c := &catalogue{}
	var current *provider
	for line := range strings.Lines(text) {
		kind, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		name, rest, _ := strings.Cut(rest, " ")
		switch kind {
		case "provider":
			current = c.provider(name)
			for field := range strings.FieldsSeq(rest) {
				if key, list, _ := strings.Cut(field, "="); key == "hosts" {
					current.hosts = strings.Split(list, ",")
				} else {
					current.makes = strings.Split(list, ",")
				}
			}
		case "model":
			current.models = append(current.models, listing{strings.Split(name, ","), rest})
		}
	}
	return c
}

func (c *catalogue) provider(id string) *provider {
	for _, p := range c.providers {
		if p.id == id {
			return p
		}
	}
	c.providers = append(c.providers, &provider{id: id})
	return c.providers[len(c.providers)-1]
}

func (l listing) model() (*model, error) {
	m := &model{}
	for text := range strings.SplitSeq(l.prices, ";") {
		var p price
		for field := range strings.FieldsSeq(text) {
			if err := p.set(field); err != nil {
				return nil, fmt.Errorf("model %s: %s: %w", l.names[0], field, err)
			}
		}
		m.prices = append(m.prices, p)
	}
	// The source lists a model's tiers in no order of date.
	slices.SortStableFunc(m.prices, func(a, b price) int {
		if a.tier != b.tier || a.tier == "" {
			return strings.Compare(a.tier, b.tier)
		}
		return a.from.Compare(b.from)
	})
	if m.priceAt("", time.Time{}) == nil {
		return nil, fmt.Errorf("model %s has no undated standard price", l.names[0])
	}
	return m, nil
}

func (p *price) set(field string) (err error) {
	key, value, _ := strings.Cut(field, "=")
	switch key {
	case "tier":
		p.tier = value
	case "from":
		p.from, err = time.Parse(time.DateOnly, value)
	case "hours":
		var h1, m1, h2, m2 time.Duration
		_, err = fmt.Sscanf(value, "%d:%d-%d:%d", &h1, &m1, &h2, &m2)
		p.opens, p.closes = h1*time.Hour+m1*time.Minute, h2*time.Hour+m2*time.Minute
	default:
		u := slices.Index(shortNames[:], key)
		if u < 0 {
			return errors.New("unknown field")
		}
		p.rates[u], err = readRate(value)
	}
	return err
}

func readRate(text string) (r rate, err error) {
	for part := range strings.SplitSeq("0:"+text, ",") {
		var s step
		above, amount, _ := strings.Cut(part, ":")
		if s.above, err = strconv.ParseInt(above, 10, 64); err != nil {
			return nil, err
		}
		if s.amount, err = money.Parse(amount); err != nil {
			return nil, err
		}
		r = append(r, s)
	}
	return r, nil
}
