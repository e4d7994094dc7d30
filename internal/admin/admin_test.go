package admin

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"gopkg.in/yaml.v3"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
)

// walk tries every route that reads rows, aimed at hidden rows in each way that the route allows.
func (w *world) walk(token string, hidden map[string]string, headers ...string) (seen string) {
	leak := regexp.MustCompile(`secret|\.77\b|` + hidden["agents"])
	for _, r := range routes {
		if r.kind == "" {
			continue
		}
		kind := strings.Split(r.pattern, "/")[3]
		if strings.Contains(r.pattern, "{id}") {
			status, text := w.ask(token, strings.Replace(r.pattern, "{id}", hidden[kind], 1), "", headers...)
			if status != 403 && status != 404 {
				w.t.Errorf("%s of a hidden row: %d %s", r.pattern, status, text)
			}
			continue
		}
		for _, query := range []string{"", "org_id=secretorg", "team_id=secret", "agent=" + hidden["agents"], "host=secret.test", "group_by=agent_id", "format=csv"} {
			if name, _, _ := strings.Cut(query, "="); strings.Contains(r.query, name) {
				status, text := w.ask(token, r.pattern+"?"+query, "", append(headers, "Last-Event-ID", "@")...)
				// The access log repeats the ids that the principal asked for.
				if leak.MatchString(strings.ReplaceAll(text, `"resourceId":"agents/`+hidden["agents"], "")) || status >= 500 {
					w.t.Errorf("%s?%s: %d %s", r.pattern, query, status, text)
				}
				seen += text
			}
		}
	}
	for _, own := range []string{"mine.test", `"cost_usd":1,`, `"spent_usd":1,`, `"agents":1,`, `"forward":1,`, `"state":"pending"`, `"values":1`, `"for":"agent"`, "data: {"} {
		if !strings.Contains(seen, own) {
			w.t.Errorf("the principal's own rows lack %s", own)
		}
	}
	return seen
}

func TestAPrincipalOfOneOrgFindsNothingOfAnother(t *testing.T) {
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		w := newWorld(t, opts)
		w.populate("acme", "mine", money.Dollar)
		w.populate("", "secret-of-no-org", 100*money.Dollar)
		hidden := w.populate("secretorg", "secret", 77*money.Cent)
		hidden["principals"] = "their-admin"
		theirs, ours := w.principal("their-admin", `"org":"secretorg","admin":"true"`), w.principal("alice", `"org":"acme","admin":"true","role":"org-admin"`)
		w.walk(ours, hidden)
		w.want(200, w.Token, "PATCH /api/v1/access", `{"enabled":true}`)
		w.want(200, theirs, "GET /api/v1/agents/secret", "")
		if strings.Contains(w.walk(ours, hidden), `"principalId":"their-admin"`) {
			t.Error("the access log shows another org")
		}

		w.want(404, ours, "POST /api/v1/waivers", `{"event_id":"`+hidden["logs"]+`"}`)
		w.want(403, ours, "GET /metrics", "")
		w.want(403, ours, "PATCH /api/v1/access", `{"enabled":false}`)
		w.want(404, ours, "GET /api/v1/logs", "", viewAsHeader, "their-admin")
		w.want(403, ours, "PATCH /api/v1/agents/mine", `{"org_id":"secretorg"}`)
		w.want(403, ours, "PATCH /api/v1/agents/mine", `{"serves":["a.test"]}`)
		w.want(400, ours, "POST /api/v1/agents", `{"name":"x","parent_id":"secret"}`)
		w.want(400, ours, "POST /api/v1/principals", `{"id":"free"}`)
		w.want(400, ours, "PATCH /api/v1/principals/alice", `{"attributes":{"org":""}}`)
		w.want(200, ours, "POST /api/v1/agents/mine/suspend", "")
		if e := must(w.Trail.Page(t.Context(), audit.Filter{}, 0, 1))[0]; e.Type != audit.GovernanceMutation || e.Actor != "principal:alice" {
			t.Errorf("the change was recorded as %+v", e)
		}
	})
}

func TestRowLevelAccessCoversEveryRoute(t *testing.T) {
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		w := newWorld(t, opts)
		mine, hidden := w.populate("acme", "mine", money.Dollar, "alice"), w.populate("acme", "secret", 77*money.Cent, "bob")
		hidden["principals"] = "bob"
		alice, bob := w.principal("alice", `"role":"team-admin"`), w.principal("bob", "")
		w.want(200, alice, "GET /api/v1/agents/secret", "")
		w.want(200, w.Token, "PATCH /api/v1/access", `{"enabled":true}`)
		w.walk(alice, hidden)
		w.walk(w.Token, hidden, viewAsHeader, "alice")
		w.want(403, alice, "GET /api/v1/logs", "", viewAsHeader, "bob")
		w.want(403, bob, "POST /api/v1/approvals/"+hidden["approvals"]+"/approve", "")
		w.want(403, w.Token, "POST /api/v1/approvals/"+mine["approvals"]+"/approve", "", viewAsHeader, "alice")
		w.want(200, alice, "POST /api/v1/approvals/"+mine["approvals"]+"/approve", "")
		w.want(409, alice, "POST /api/v1/approvals/"+mine["approvals"]+"/reject", "")
		log := w.want(200, w.Token, "GET /api/v1/access/decisions?principal_id=alice&per_page=1000", "")
		for _, entry := range []string{hidden["logs"] + `","action":"get","decision":"deny"`, `"decision":"filter"`, "viewed by admin-token"} {
			if !strings.Contains(log, entry) {
				t.Errorf("the log lacks %s", entry)
			}
		}
	})
}

func TestAStreamResumesAndEndsWithItsToken(t *testing.T) {
	w := newWorld(t, store.Options{Dir: t.TempDir()})
	token := w.principal("alice", "")
	cursor := strings.TrimSpace(strings.TrimPrefix(w.want(200, token, "GET /api/v1/logs/stream", ""), "id: "))
	w.populate("acme", "meanwhile", money.Dollar)
	resp := w.open(token, "GET /api/v1/logs/stream", "", "Last-Event-ID", cursor)
	defer resp.Body.Close()
	if missed := readBacklog(resp.Body); strings.Count(missed, "data: ") != 8 || strings.Contains(missed, "principal added") {
		t.Errorf("on resuming: %s", missed)
	}
	w.want(200, w.Token, "POST /api/v1/principals/alice/rotate", "")
	must(io.ReadAll(resp.Body))
}

func TestBadRequestsAreRefusedByName(t *testing.T) {
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		w := newWorld(t, opts)
		for _, r := range routes {
			if r.rank != anyone {
				w.want(401, "wrong", r.pattern, "")
			}
		}
		w.want(403, w.Token, "POST /api/v1/agents", `{"name":"x"}`, "Sec-Fetch-Site", "cross-site")
		w.want(413, w.Token, "POST /api/v1/agents", strings.Repeat(" ", maxBody+1))
		for _, c := range [][3]string{
			{"GET logs?org=acme", "", "unknown parameter"}, {"GET logs?verdict=deny", "", "forward_redacted"}, {"GET logs?per_page=0", "", "1 to 1000"},
			{"GET logs?org_id=%00", "", "printable"}, {"GET agents/%ff", "", "printable"},
			{"GET logs/stream?cursor=x", "", "not an audit trail cursor"},
			{"GET budgets/spend?step=1m", "", "multiple of 15m"}, {"POST agents", `{"nmae":"x"}`, "nmae"}, {"POST agents", `{"name":"x"}}`, "follows"},
			{"POST agents", `{"name":"x","visible_to":["\u0000"]}`, "visible_to"}, {"POST agents", `{"name":"x","parent_id":"\u0000"}`, "parent_id"},
			{"PATCH access", `{"predicate":"1=1"}`, "predicate"}, {"POST principals", `{"id":"x","attributes":{"org_id":"acme"}}`, "call it org"},
			{"POST principals", `{"id":"admin-token"}`, "reserved"},
		} {
			if text := w.want(400, w.Token, strings.Replace(c[0], " ", " /api/v1/", 1), c[1]); !strings.Contains(text, c[2]) {
				t.Errorf("%v: %s", c, text)
			}
		}
	})
}

func TestTheDescriptionMatchesTheRoutesAndTheirAnswers(t *testing.T) {
	var described struct {
		Paths map[string]map[string]struct{ Parameters []map[string]string }
	}
	var whole map[string]any
	// Clients must allow new fields, but the file must name every one that there is.
	closed := strings.ReplaceAll(string(description), "\n      properties:", "\n      additionalProperties: false\n      properties:")
	if yaml.Unmarshal(description, &described) != nil || yaml.Unmarshal([]byte(closed), &whole) != nil {
		t.Fatal("it is not YAML")
	}
	var got, want []string
	for path, methods := range described.Paths {
		for method, operation := range methods {
			line := strings.ToUpper(method) + " " + path
			for _, p := range operation.Parameters {
				line += strings.TrimSuffix(" "+strings.TrimPrefix(p["$ref"], "#/components/parameters/"), " id")
			}
			got = append(got, line)
		}
	}
	for _, r := range routes {
		want = append(want, strings.TrimSpace(r.pattern+" "+r.query))
	}
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) {
		t.Fatalf("described:\n%s\nserved:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}

	w, schemas := newWorld(t, store.Options{Dir: t.TempDir()}), jsonschema.NewCompiler()
	ids := w.populate("acme", "mine", money.Dollar)
	ids["principals"] = "admin"
	w.want(200, w.Token, "PATCH /api/v1/access", `{"enabled":true}`)
	if err := schemas.AddResource("api.json", whole); err != nil {
		t.Fatal(err)
	}
	for _, r := range routes {
		path, isRead := strings.CutPrefix(r.pattern, "GET /api/v1/")
		if !isRead || slices.Contains([]string{"openapi.yaml", "logs/stream", "logs/export"}, path) {
			continue
		}
		schema := must(schemas.Compile("api.json#/paths/~1api~1v1~1" + strings.ReplaceAll(path, "/", "~1") + "/get/responses/200/content/application~1json/schema"))
		route := strings.NewReplacer("{id}", ids[strings.Split(path, "/")[0]], "lineage", "lineage?agent=mine").Replace(r.pattern)
		if err := schema.Validate(must(jsonschema.UnmarshalJSON(strings.NewReader(w.want(200, w.Token, route, ""))))); err != nil {
			t.Errorf("%s: %v", route, err)
		}
	}
}

func TestMetricsAreBoundedAndOutliveTheStore(t *testing.T) {
	w := newWorld(t, store.Options{Dir: t.TempDir()})
	for i := range maxSeries + 50 {
		w.Metrics.Observe([]*audit.Event{{Findings: []audit.Finding{{Kind: fmt.Sprint(i)}}}})
	}
	w.want(200, "", "GET /readyz", "")
	_ = w.Store.Close()
	w.want(503, "", "GET /readyz", "")
	w.want(200, "", "GET /healthz", "")
	if text := w.want(200, w.Token, "GET /metrics", ""); !strings.Contains(text, `{kind="other"} 50`) || !strings.Contains(text, "aa_proxy_store_up 0") {
		t.Error(text)
	}
}

func BenchmarkObserve(b *testing.B) {
	var m Metrics
	events := []*audit.Event{{Type: audit.RequestForwarded, Verdict: audit.Forward}}
	for b.Loop() {
		m.Observe(events)
	}
}
