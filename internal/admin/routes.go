package admin

import "aa-proxy/internal/state/access"

// A rank is who may use a route.
type rank int

const (
	anyone rank = iota
	signedIn
	admins
	globalAdmins // admins with no org attribute
)

type route struct {
	pattern string
	rank    rank
	// kind and action go in the access log. A route with no kind reads no rows.
	kind   string
	action access.Action
	// query lists the parameters that it takes. Any other is refused, since a misspelt filter would widen the answer.
	query  string
	handle func(*call) (any, error)
}

const (
	lineage      = "org_id team_id agent "
	inRun        = "run conversation "
	eventFilter  = lineage + inRun + "verdict event_type host search since until "
	explainRoute = "POST /api/v1/policy/explain"
	paging       = "page per_page"
)

var routes = []route{
	{"GET /healthz", anyone, "", "", "", (*call).healthy},
	{"GET /readyz", anyone, "", "", "", (*call).ready},
	{"GET /metrics", signedIn, "", "", "", (*call).serveMetrics},
	{"GET /api/v1/openapi.yaml", signedIn, "", "", "", (*call).describe},
	{"GET /api/v1/me", signedIn, "", "", "", (*call).me},

	{"GET /api/v1/logs", signedIn, "events", access.Search, eventFilter + paging, (*call).listEvents},
	{"GET /api/v1/logs/counts", signedIn, "events", access.Search, eventFilter, (*call).countEvents},
	{"GET /api/v1/logs/stream", signedIn, "events", access.Search, eventFilter + "cursor", (*call).streamEvents},
	{"GET /api/v1/logs/export", signedIn, "events", access.Search, eventFilter + "format", (*call).exportEvents},
	{"GET /api/v1/logs/{id}", signedIn, "events", access.Get, "", (*call).getEvent},

	{"GET /api/v1/runs", signedIn, "events", access.Search, lineage + inRun + "kind since until " + paging, (*call).listRuns},
	{"GET /api/v1/runs/{id}", signedIn, "events", access.Get, "agent kind until", (*call).getRun},

	{"GET /api/v1/policy", signedIn, "policy", access.Get, "", (*call).getPolicy},
	{explainRoute, signedIn, "agents", access.Search, "", withBody((*call).explainAction)},

	{"GET /api/v1/topology/overview", signedIn, "agents", access.List, "org_id", (*call).overview},
	{"GET /api/v1/topology/tree", signedIn, "agents", access.List, "org_id agent", (*call).tree},
	{"GET /api/v1/topology/team", signedIn, "agents", access.List, "org_id team_id", (*call).teams},
	{"GET /api/v1/topology/lineage", signedIn, "agents", access.List, "org_id agent", (*call).ancestry},
	{"GET /api/v1/topology/stats", signedIn, "agents", access.List, "org_id", (*call).stats},

	{"GET /api/v1/agents", signedIn, "agents", access.List, "org_id team_id", (*call).listAgents},
	{"POST /api/v1/agents", admins, "agents", access.Ingest, "", (*call).addAgent},
	{"GET /api/v1/agents/{id}", signedIn, "agents", access.Get, "", (*call).getAgent},
	{"PATCH /api/v1/agents/{id}", admins, "agents", access.Update, "", onAgent((*call).updateAgent)},
	{"DELETE /api/v1/agents/{id}", admins, "agents", access.Delete, "", onAgent((*call).removeAgent)},
	{"POST /api/v1/agents/{id}/rotate", admins, "agents", access.Update, "", onAgent((*call).rotateAgent)},
	{"POST /api/v1/agents/{id}/suspend", admins, "agents", access.Update, "", onAgent(setSuspended(true))},
	{"POST /api/v1/agents/{id}/resume", admins, "agents", access.Update, "", onAgent(setSuspended(false))},

	{"GET /api/v1/approvals", signedIn, "approvals", access.List, lineage + inRun + "state " + paging, (*call).listApprovals},
	{"GET /api/v1/approvals/{id}", signedIn, "approvals", access.Get, "", (*call).getApproval},
	{"POST /api/v1/approvals/{id}/approve", signedIn, "approvals", access.Update, "", decide(true)},
	{"POST /api/v1/approvals/{id}/reject", signedIn, "approvals", access.Update, "", decide(false)},
	{"GET /api/v1/grants", signedIn, "approvals", access.List, lineage + inRun, (*call).listGrants},
	{"DELETE /api/v1/grants/{id}", signedIn, "approvals", access.Update, "", (*call).revokeGrant},

	{"GET /api/v1/waivers", signedIn, "waivers", access.List, "org_id", (*call).listWaivers},
	{"POST /api/v1/waivers", admins, "waivers", access.Ingest, "", withBody((*call).addWaiver)},
	{"DELETE /api/v1/waivers/{id}", admins, "waivers", access.Delete, "", (*call).revokeWaiver},

	{"GET /api/v1/budgets", signedIn, "spend", access.List, lineage, (*call).budgets},
	{"GET /api/v1/budgets/spend", signedIn, "spend", access.Search, lineage + "since until step group_by", (*call).spend},

	{"GET /api/v1/principals", admins, "principals", access.List, "", (*call).listPrincipals},
	{"POST /api/v1/principals", admins, "principals", access.Ingest, "", withBody((*call).addPrincipal)},
	{"GET /api/v1/principals/{id}", admins, "principals", access.Get, "", (*call).getPrincipal},
	{"PATCH /api/v1/principals/{id}", admins, "principals", access.Update, "", withBody((*call).updatePrincipal)},
	{"DELETE /api/v1/principals/{id}", admins, "principals", access.Delete, "", (*call).removePrincipal},
	{"POST /api/v1/principals/{id}/rotate", admins, "principals", access.Update, "", (*call).rotatePrincipal},

	{"GET /api/v1/access", admins, "access", access.Get, "", (*call).settings},
	{"PATCH /api/v1/access", globalAdmins, "access", access.Update, "", withBody((*call).configure)},
	{"POST /api/v1/access/compile-preview", admins, "agents", access.Search, "", withBody((*call).preview)},
	{"GET /api/v1/access/decisions", admins, "access", access.List, "principal_id " + paging, (*call).decisions},
}
