package e2e

import (
	"bufio"
	"net/http"
	"net/url"
	"strings"

	"gopkg.in/yaml.v3"
)

// An adminCall is one use of a route. The API refuses an unknown parameter or field, so success shows that it takes them.
type adminCall struct{ route, id, query, body string }

const (
	lineageQuery = "org_id=acme&team_id=core&agent=lead"
	eventsQuery  = lineageQuery + "&verdict=block&event_type=PolicyViolation&host=blocked.example&since=1h&until=2200-01-01"
	pagingQuery  = "&page=1&per_page=1"
	agentBody    = `{"name":"temp","org_id":"acme","team_id":"core","parent_id":"lead","owner_id":"alice","risk_tier":"Low","level":"L1",
		"serves":["temp.test"],"visible_to":["alice"]}`
)

func adminCalls(h *history) []adminCall {
	approved := h.abandon("held", mcpCall("held", `{"command":"rm one"}`))
	rejected := h.abandon("held", mcpCall("held", `{"command":"rm two"}`))
	return []adminCall{
		{route: "GET /"},
		{route: "GET /healthz"},
		{route: "GET /readyz"},
		{route: "GET /metrics"},
		{route: "GET /api/v1/openapi.yaml"},
		{route: "GET /api/v1/me"},

		{route: "GET /api/v1/logs", query: "per_page=1000"},
		{route: "GET /api/v1/logs", query: eventsQuery + pagingQuery},
		{route: "GET /api/v1/logs/counts", query: eventsQuery},
		{route: "GET /api/v1/logs/export"},
		{route: "GET /api/v1/logs/export", query: eventsQuery + "&format=json"},
		{route: "GET /api/v1/logs/export", query: "format=csv"},
		{route: "GET /api/v1/logs/{id}", id: h.event("--event-type=CredentialBlocked").ID},

		{route: "GET /api/v1/topology/overview", query: "org_id=acme"},
		{route: "GET /api/v1/topology/tree", query: "org_id=acme&agent=lead"},
		{route: "GET /api/v1/topology/team", query: "org_id=acme&team_id=core"},
		{route: "GET /api/v1/topology/lineage", query: "org_id=acme&agent=worker"},
		{route: "GET /api/v1/topology/stats", query: "org_id=acme"},

		{route: "GET /api/v1/agents", query: "org_id=acme&team_id=core"},
		{route: "POST /api/v1/agents", body: agentBody},
		{route: "GET /api/v1/agents/{id}", id: "temp"},
		{route: "PATCH /api/v1/agents/{id}", id: "temp", body: agentBody},
		{route: "POST /api/v1/agents/{id}/rotate", id: "temp"},
		{route: "POST /api/v1/agents/{id}/suspend", id: "temp"},
		{route: "POST /api/v1/agents/{id}/resume", id: "temp"},
		{route: "DELETE /api/v1/agents/{id}", id: "temp"},

		{route: "GET /api/v1/approvals"},
		{route: "GET /api/v1/approvals", query: lineageQuery + "&state=pending" + pagingQuery},
		{route: "POST /api/v1/approvals/{id}/approve", id: approved, body: `{"reason":"yes"}`},
		{route: "POST /api/v1/approvals/{id}/reject", id: rejected, body: `{"reason":"no"}`},
		{route: "GET /api/v1/approvals/{id}", id: approved},

		{route: "GET /api/v1/budgets"},
		{route: "GET /api/v1/budgets", query: lineageQuery},
		{route: "GET /api/v1/budgets/spend", query: lineageQuery + "&since=1h&until=2200-01-01&step=365d&group_by=model"},

		{route: "GET /api/v1/principals"},
		{route: "POST /api/v1/principals", body: `{"id":"temp","label":"Temp","attributes":{"org":"acme"}}`},
		{route: "GET /api/v1/principals/{id}", id: "temp"},
		{route: "PATCH /api/v1/principals/{id}", id: "temp", body: `{"label":"Temp","attributes":{"role":"org-admin"}}`},
		{route: "POST /api/v1/principals/{id}/rotate", id: "temp"},
		{route: "DELETE /api/v1/principals/{id}", id: "temp"},

		{route: "GET /api/v1/access"},
		{route: "PATCH /api/v1/access", body: `{"enabled":true,"predicate":"owner_id = $principal.id"}`},
		{route: "POST /api/v1/access/compile-preview", body: `{"predicate":"owner_id = $principal.id","principal_id":"alice"}`},
		{route: "GET /api/v1/access/decisions", query: "principal_id=alice&page=1&per_page=50"},
	}
}

// addAdminRoutes notes what each route of the running proxy takes and gives.
func (s surface) addAdminRoutes(h *history) {
	direct := &client{t: s.t, Client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: patience}}
	for _, call := range adminCalls(h) {
		got := direct.try(call.request(h))
		if got.err != nil || got.status >= http.StatusMultipleChoices {
			s.t.Errorf("%+v: status %d, error %v, body %s", call, got.status, got.err, got.body)
			continue
		}
		s.addAdminRequest(call, got.status)
		switch kind, _, _ := strings.Cut(got.header.Get("Content-Type"), ";"); kind {
		case "application/json", "application/jsonl":
			s.addJSON("route "+call.route+" gives "+kind, got.body)
		case "text/csv":
			s.addCSV("route "+call.route+" gives "+kind, got.body)
		}
	}
	s.addJSON("route that fails gives", h.api("", "GET", "/api/v1/me").body)

	viewAs := adminCall{route: "GET /api/v1/me"}.request(h)
	viewAs.Header.Set("X-View-As-Principal", "alice")
	if strings.Contains(direct.try(viewAs).body, `"alice"`) {
		s.add("route GET /api/v1/me takes the header X-View-As-Principal")
	}
	s.addEventStream(h, direct)
	if *recordRelease != "" {
		s.wantEveryDescribedRoute(h)
	}
}

func (call adminCall) request(h *history) *http.Request {
	method, path, _ := strings.Cut(strings.Replace(call.route, "{id}", call.id, 1), " ")
	return request(method, "http://"+h.Admin+path+"?"+call.query, call.body, "Authorization: Bearer "+h.adminToken())
}

func (s surface) addAdminRequest(call adminCall, status int) {
	s.add("route %s", call.route)
	s.add("route %s gives the status %d", call.route, status)
	s.addJSON("route "+call.route+" takes", call.body)
	for name := range must(url.ParseQuery(call.query)) {
		s.add("route %s takes the parameter %s", call.route, name)
	}
}

func (s surface) addEventStream(h *history, direct *client) {
	page := decode[struct{ Cursor string }](s.t, h.api(h.adminToken(), "GET", "/api/v1/logs").body)
	h.as("lead").get("http://blocked.example/").want(s.t, http.StatusForbidden)
	call := adminCall{route: "GET /api/v1/logs/stream", query: eventsQuery + "&cursor=" + url.QueryEscape(page.Cursor)}
	for lines := bufio.NewScanner(direct.open(call.request(h))); lines.Scan(); {
		if event, ok := strings.CutPrefix(lines.Text(), "data: "); ok {
			s.addAdminRequest(call, http.StatusOK)
			s.addJSON("route "+call.route+" gives text/event-stream", event)
			return
		}
	}
}

// wantEveryDescribedRoute keeps a new route from being released without a record.
func (s surface) wantEveryDescribedRoute(h *history) {
	var description struct {
		Paths map[string]map[string]yaml.Node
	}
	check(s.t, yaml.Unmarshal([]byte(h.api(h.adminToken(), "GET", "/api/v1/openapi.yaml").body), &description))
	for path, operations := range description.Paths {
		for method := range operations {
			if route := strings.ToUpper(method) + " " + path; method != "parameters" && !s.facts["route "+route] {
				s.t.Errorf("add %s to adminCalls", route)
			}
		}
	}
}
