package admin

import (
	"cmp"
	"net/http"
	"time"

	"aa-proxy/internal/cli/explain"
	"aa-proxy/internal/state/ratelimit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/steps"
	"aa-proxy/policy"
)

type shownPolicy struct {
	// Files is empty for the built-in policy.
	Files    []policy.Source  `json:"files"`
	Warnings []policy.Problem `json:"warnings"`
}

// seesEverything guards what is about every org.
func (c *call) seesEverything() bool { return c.scope.Org() == "" && !c.scope.HidesAgents() }

func (c *call) getPolicy() (any, error) {
	if !c.seesEverything() {
		return nil, failf(http.StatusForbidden, "the policy's files may name any org, so they need a principal who sees every row")
	}
	inForce := c.Policy()
	shown := shownPolicy{append([]policy.Source{}, inForce.Sources()...), append([]policy.Problem{}, inForce.Warnings()...)}
	for i := range shown.Files {
		shown.Files[i].Text = c.redact(shown.Files[i].Text)
	}
	return shown, nil
}

// explainAction reads, though it takes a body: arguments do not belong in a URL.
func (c *call) explainAction(body struct {
	Agent     string `json:"agent"`
	Method    string `json:"method"`
	URL       string `json:"url"`
	Tool      string `json:"tool"`
	Arguments string `json:"arguments"`
	Model     string `json:"model"`
}) (any, error) {
	action := explain.Action{Question: explain.Question{At: time.Now(), Model: body.Model}, URL: body.URL, Tool: body.Tool, Args: body.Arguments}
	action.To.Method = cmp.Or(body.Method, http.MethodGet)
	if body.URL+body.Tool == "" {
		return nil, failf(http.StatusBadRequest, "give a URL or a tool")
	} else if err := action.Read(); err != nil {
		return nil, failf(http.StatusBadRequest, "%v", err)
	}
	caller := &policy.Agent{ID: registry.AnonymousID}
	if body.Agent != "" && body.Agent != registry.AnonymousID {
		found, err := c.findAgent(body.Agent)
		if err != nil {
			return nil, err
		}
		agent, _ := c.Registry.InGoodStanding(found.ID) // a suspended one has a policy too
		caller = cmp.Or(agent, found).Policy()
	} else if !c.seesEverything() {
		return nil, failf(http.StatusForbidden, "name one of your agents")
	}
	var err error
	action.GrantFor = func(host string) (id string) {
		id, err = c.Approvals.GrantFor(c.ctx, caller.ID, "", host)
		return id
	}
	facts := steps.Facts{Registry: c.Registry, Ledger: c.Ledger, Limiter: ratelimit.New(c.Store, c.Trail)}
	answer := explain.Ask(action.Question, c.Policy().For(caller), caller.ID, facts)
	return answer, err
}
