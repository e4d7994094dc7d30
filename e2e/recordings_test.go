package e2e

import (
	"math"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/state/audit"
)

type recording struct {
	Source, URL, Request, Response string
	Status                         int
	ContentType                    string `json:"content_type"`
}

func recordings(t *testing.T) []recording {
	return append(testenv.Recordings[recording](t, "exchanges.jsonl"), testenv.Recordings[recording](t, "other-providers.jsonl")...)
}

const rowHeader = "X-Row"

// replay answers each request with the recording that its header names, in pieces of a changing size.
func replay(rows []recording) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		i := must(strconv.Atoi(r.Header.Get(rowHeader)))
		w.Header().Set("Content-Type", rows[i].ContentType)
		w.WriteHeader(rows[i].Status)
		for rest := rows[i].Response; rest != ""; {
			n := min(len(rest), 97+i*7)
			flush(w, rest[:n])
			rest = rest[n:]
		}
	}
}

func (c *client) play(i int, row recording) answer {
	return c.post(row.URL, row.Request, rowHeader+": "+strconv.Itoa(i))
}

func TestEveryRecordingPassesUnchangedAndIsMetered(t *testing.T) {
	t.Parallel()
	rows := recordings(t)
	for name, flag := range map[string]string{
		"built-in policy":       "--log-level=info",
		"every call is checked": policyFlag(t, "tools: {unused: {allow: false}}\nbudget: {daily_limit_usd: 100000}\ndata: {credential_action: block}"),
	} {
		t.Run(name, func(t *testing.T) {
			o := startOrigin(t, replay(rows))
			p := startProxy(t, o, flag)
			c := p.client()
			for i, row := range rows {
				got := c.play(i, row)
				if arrived := o.last(t); got.err != nil || got.status != row.Status || got.body != row.Response || arrived.body != row.Request || "https://"+arrived.Host+arrived.RequestURI != row.URL {
					t.Errorf("row %d (%s) changed: status %d, error %v, request %v, response %v", i, row.Source, got.status, got.err, arrived.body != row.Request, got.body != row.Response)
				}
			}
			for i, spend := range p.spends(len(rows)) {
				// A background call is only queued, so its usage comes later.
				succeeded, queued, counted := rows[i].Status == http.StatusOK, queuedMark.MatchString(rows[i].Response), usageMark.MatchString(rows[i].Response)
				guessed := queued || strings.Contains(rows[i].Response, "event: error")
				if spend.Estimated != (guessed && !counted) || (spend.InputTokens > 0) != (counted || guessed) || !succeeded && *spend.Cost != 0 {
					t.Errorf("row %d (%s), status %d, was charged as %+v", i, rows[i].Source, rows[i].Status, spend)
				}
			}
		})
	}
}

// spends waits until n calls are settled, and returns them in the order of their requests.
func (p *proxy) spends(n int) (inOrder []audit.Event) {
	p.t.Helper()
	eventually(p.t, "every call is settled", func() bool { return len(p.events("--event-type=SpendRecorded")) >= n })
	events, byRequest := p.events(), map[string]audit.Event{}
	for _, e := range events {
		if e.Type == audit.SpendRecorded {
			byRequest[e.RequestID] = e
		}
	}
	for _, e := range events {
		if spend, ok := byRequest[e.ID]; ok {
			inOrder = append(inOrder, spend)
		}
	}
	if len(inOrder) != n {
		p.t.Fatalf("%d calls were settled, want %d", len(inOrder), n)
	}
	return inOrder
}

func TestNoRecordingDeliversADeniedToolCall(t *testing.T) {
	t.Parallel()
	rows := recordings(t)
	c := startProxy(t, startOrigin(t, replay(rows)), policyFlag(t, `tools: {"*": {allow: false}}`)).client()
	refused := 0
	for i, row := range rows {
		got := c.play(i, row).want(t, row.Status)
		if toolCallMark.MatchString(got.body) {
			t.Errorf("row %d (%s) delivered %s", i, row.Source, toolCallMark.FindString(got.body))
		}
		if toolCallMark.MatchString(row.Response) {
			refused++
			wantContains(t, got.body, "tool denied by policy")
		} else if got.body != row.Response {
			t.Errorf("row %d (%s) has no call, but changed", i, row.Source)
		}
	}
	if t.Logf("%d recordings held a call", refused); refused == 0 {
		t.Error("no recording held a call")
	}
}

var (
	usageMark  = regexp.MustCompile(`"(\w*input_tokens|prompt_tokens|promptTokenCount)": ?[1-9]`)
	queuedMark = regexp.MustCompile(`"status": ?"queued"`)
)

var toolCallMark = regexp.MustCompile(`"type": ?"(tool_use|function_call|custom_tool_call|local_shell_call|apply_patch_call|computer_call)"|"execution":"client"[^{}]*"type":"tool_search_call"|"tool_calls": ?\[\s*\{|"functionCall":`)

// The costs were computed before this model's price fell on 21 August 2026, and the proxy charges today's.
const priceWhenRecorded = "models: [{model: gpt-5.6-sol, input: 5, cache_read: 0.5, cache_write: 6.25, output: 30}]"

func TestRecordedCostsThroughTheProxy(t *testing.T) {
	t.Parallel()
	type cost struct {
		URL, Model string
		Response   string
		USD        float64
	}
	rows := testenv.Recordings[cost](t, "costs.jsonl")
	p := startProxy(t, startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		flush(w, rows[must(strconv.Atoi(r.Header.Get(rowHeader)))].Response)
	}), "--prices="+writeFile(t, t.TempDir(), "prices.yaml", priceWhenRecorded))
	c := p.client()
	for i, row := range rows {
		body := `{"model":"` + row.Model + `","max_tokens":9,"messages":[],"input":"","contents":[]}`
		c.play(i, recording{URL: row.URL, Request: body}).want(t, http.StatusOK)
	}
	within := 0
	for i, spend := range p.spends(len(rows)) {
		if want := rows[i].USD; math.Abs(spend.Cost.Float()-want) <= 0.005*want+1e-9 {
			within++
		} else {
			t.Logf("row %d, %s: %s, recorded as $%v", i, rows[i].Model, spend.Cost, want)
		}
	}
	if t.Logf("%d of %d are within 0.5%%", within, len(rows)); within*100 < 98*len(rows) {
		t.Error("that is under 98%")
	}
}
