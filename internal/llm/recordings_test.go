package llm_test

import (
	"bytes"
	"math"
	"regexp"
	"strings"
	"testing"
	"time"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/llm/prices"
)

type exchange struct {
	Source, URL, Request, Response string
	Status                         int
}

func exchanges(t *testing.T) []exchange {
	return append(testenv.Recordings[exchange](t, "exchanges.jsonl"), testenv.Recordings[exchange](t, "other-providers.jsonl")...)
}

func TestRecordedCosts(t *testing.T) {
	rows := testenv.Recordings[struct {
		URL, Model, Response string
		USD                  float64
	}](t, "costs.jsonl")
	var table prices.Table
	for _, day := range []string{"2026-08-15", "2026-12-18"} {
		at, _ := time.Parse(time.DateOnly, day)
		hits := 0
		for _, row := range rows {
			r := parse(t, row.URL, `{"model":"`+row.Model+`","messages":[],"input":""}`)
			cost := table.Cost(strings.Split(row.URL, "/")[2], at, relay(r, []byte(row.Response), 0, llm.Tools{}).bill.Usage...)
			if cost.Source != prices.Unknown && math.Abs(cost.USD.Float()-row.USD) <= 0.005*row.USD {
				hits++
			} else {
				t.Logf("%s: %s costs %s, recorded as $%g", day, row.Model, cost.USD, row.USD)
			}
		}
		t.Logf("%s: %d of %d within 0.5%%", day, hits, len(rows))
		if day < "2026-09" && hits*100 < len(rows)*98 {
			t.Errorf("only %d of %d costs match at the prices of their day", hits, len(rows))
		}
	}
}

var noInput = regexp.MustCompile(`"(input|prompt)_tokens": ?0\b`)

func TestRecordingsYieldUsage(t *testing.T) {
	var table prices.Table
	for _, x := range exchanges(t) {
		r := parse(t, x.URL, x.Request)
		reply := r.NewReply(&bytes.Buffer{}, x.Status, nil, llm.Tools{})
		_, _ = reply.Write([]byte(x.Response))
		_ = reply.Close()
		bill := reply.Bill()
		if x.Status != 200 {
			if bill.Usage != nil {
				t.Errorf("%s: an error costs %+v", x.Source, bill)
			}
			continue
		}
		queued := regexp.MustCompile(`^\{.*"status": ?"queued"`).MatchString(strings.ReplaceAll(x.Response, "\n", ""))
		if len(bill.Usage) == 0 || bill.Usage[0].AllInput() == 0 && !noInput.MatchString(x.Response) || bill.Estimated != (queued || strings.Contains(x.Response, "event: error")) {
			t.Fatalf("%s: bill %+v", x.Source, bill)
		}
		host, now := strings.Split(x.URL, "/")[2], time.Now()
		cost, ceiling := table.Cost(host, now, bill.Usage...), table.Ceiling(host, now, r.WorstCase(builtInPrices)...)
		if cost.Source == prices.Unknown {
			t.Logf("%s: no price for %s", x.Source, bill.Usage[0].Model)
		} else if cost.USD > ceiling.USD {
			t.Errorf("%s: cost %s is over the worst case %s", x.Source, cost.USD, ceiling.USD)
		}
	}
}

// clientCall finds a tool call without the code under test.
var clientCall = regexp.MustCompile(`"type": ?"(tool_use|function_call|custom_tool_call|response\.function_call[a-z_.]*)"|"tool_calls": ?\[|"TOOL_CALL"|"functionCall"|"(finish|stop)_reason": ?"tool_(use|calls)"`)

func TestRecordingsUnderAllowAndDeny(t *testing.T) {
	withCalls := 0
	for _, x := range exchanges(t) {
		if x.Status != 200 {
			continue
		}
		r, body := parse(t, x.URL, x.Request), []byte(x.Response)
		want := relay(r, body, 0, denyAll)
		if want.err != nil || clientCall.Match(want.body) || observe(r, want.body) != nil {
			t.Fatalf("%s: a call got through, or %v:\n%s", x.Source, want.err, want.body)
		}
		if clientCall.Match(body) {
			withCalls++
			if !bytes.Contains(want.body, []byte(errDenied.Error())) {
				t.Errorf("%s: the reason is missing", x.Source)
			}
		}
		for _, size := range []int{1, 7, 1000} {
			if got := relay(r, body, size, denyAll); !bytes.Equal(got.body, want.body) {
				t.Errorf("%s: reads of %d bytes give another result", x.Source, size)
			}
			if got := relay(r, body, size, allowAll); got.err != nil || !bytes.Equal(got.body, body) {
				t.Errorf("%s: changed under allow in reads of %d bytes: %v", x.Source, size, got.err)
			}
		}
	}
	if t.Logf("%d recordings have calls", withCalls); withCalls == 0 {
		t.Error("no recording has a call")
	}
}

func TestRecordedRequestsStayAsTheyAre(t *testing.T) {
	for _, x := range exchanges(t) {
		r := parse(t, x.URL, x.Request)
		if _, err := r.NewToolResults(); err != nil {
			t.Errorf("%s: %v", x.Source, err)
		}
		if r.Recall(&llm.Memory{Notebook: llmtest.Notebook{}}, "agent", false); r.RemoveProviderTools(removing()) != nil || r.Edited() != nil {
			t.Errorf("%s: the request changed under allow", x.Source)
		}
	}
}
