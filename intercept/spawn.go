package intercept

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"aa-proxy/internal/state/registry"
	"aa-proxy/mitm"
	"aa-proxy/policy"
)

// spawnHost is answered by the proxy itself, which may be all that an agent can reach.
const (
	spawnHost    = "aa-proxy.internal"
	spawnPath    = "/v1/agents"
	maxSpawnBody = 4 << 10
)

type spawnRequest struct {
	Name     string `json:"name"`
	RiskTier string `json:"risk_tier,omitempty"`
}

type spawnResponse struct {
	ID       string `json:"id"`
	Username string `json:"username"`
	Token    string `json:"token"`
}

// spawn registers a child of the calling agent, which is a call of the tool agent_spawn.
func (t *transfer) spawn() *refusal {
	t.bodyRead, t.endpoint = true, nil
	invalid := func(status int, detail string) *refusal {
		return &refusal{
			status: status, stage: stageProtocol, reason: "child not registered", detail: t.scrub(detail),
			hint: `as a registered agent, POST {"name": NAME, "risk_tier": TIER} to ` + spawnPath,
		}
	}
	switch {
	case t.r.URL.Path != spawnPath || t.r.Method != http.MethodPost:
		return invalid(http.StatusNotFound, "no such route")
	case t.agent == nil:
		return invalid(http.StatusForbidden, "an anonymous caller has no children")
	}
	var wanted spawnRequest
	decoder := json.NewDecoder(io.LimitReader(t.r.Body, maxSpawnBody))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&wanted); err != nil {
		return invalid(http.StatusBadRequest, err.Error())
	}
	tier, err := policy.ParseRiskTier(cmp.Or(wanted.RiskTier, t.agent.RiskTier))
	if err != nil {
		return invalid(http.StatusBadRequest, err.Error())
	}
	args, _ := json.Marshal(wanted) // policy judges what was understood, not what was sent
	if t.scrub(wanted.Name) != wanted.Name {
		return invalid(http.StatusBadRequest, "the name holds a credential")
	}
	if spent := t.config.Ledger.Suspended(t.agent.ID, t.rules.Caps()); spent != nil {
		return denied(spent.Decision)
	}
	if refused := t.judgeAndRecord(&toolUse{ToolCall: policy.ToolCall{Kind: policy.AgentSpawn, Name: "agent_spawn", Args: args, ChildRiskTier: tier}}); refused != nil {
		return refused
	}

	child, token, err := t.config.Registry.AddChild(t.agent, wanted.Name, wanted.RiskTier)
	switch {
	case errors.Is(err, registry.ErrConflict):
		return invalid(http.StatusConflict, err.Error())
	case errors.Is(err, registry.ErrInvalid), errors.Is(err, registry.ErrNotFound):
		return invalid(http.StatusBadRequest, err.Error())
	case err != nil:
		return t.storeFailure(err)
	}
	body, _ := json.Marshal(spawnResponse{child.ID, child.Username, token})
	(&mitm.Reply{Status: http.StatusCreated, Header: http.Header{"Content-Type": {"application/json"}, "Cache-Control": {"no-store"}}, Body: body}).Send(t.w)
	return nil
}
