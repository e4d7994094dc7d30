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
func (r *request) spawn() error {
	x := r.x
	r.wasRead, r.endpoint = true, nil
	invalid := func(status int, detail string) *refusal {
		return &refusal{
			status: status, stage: stageProtocol, reason: "child not registered", detail: x.scrub(detail),
			hint: `as a registered agent, POST {"name": NAME, "risk_tier": TIER} to ` + spawnPath,
		}
	}
	switch {
	case r.in.URL.Path != spawnPath || r.in.Method != http.MethodPost:
		return invalid(http.StatusNotFound, "no such route")
	case x.agent == nil:
		return invalid(http.StatusForbidden, "an anonymous caller has no children")
	}
	var wanted spawnRequest
	decoder := json.NewDecoder(io.LimitReader(r.in.Body, maxSpawnBody))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&wanted); err != nil {
		return invalid(http.StatusBadRequest, err.Error())
	}
	tier, err := policy.ParseRiskTier(cmp.Or(wanted.RiskTier, x.agent.RiskTier))
	if err != nil {
		return invalid(http.StatusBadRequest, err.Error())
	}
	args, _ := json.Marshal(wanted) // policy judges what was understood, not what was sent
	if x.scrub(wanted.Name) != wanted.Name {
		return invalid(http.StatusBadRequest, "the name holds a credential")
	}
	if suspended := x.Suspended(); suspended != nil {
		return denied(*suspended)
	}
	call := policy.ToolCall{Kind: policy.AgentSpawn, Name: policy.AgentSpawn.String(), Args: args, ChildRiskTier: tier}
	if err := x.judgeAndRecord(call); err != nil {
		return err
	}

	child, token, err := x.config.Registry.AddChild(x.agent, wanted.Name, wanted.RiskTier)
	switch {
	case errors.Is(err, registry.ErrConflict):
		return invalid(http.StatusConflict, err.Error())
	case errors.Is(err, registry.ErrInvalid), errors.Is(err, registry.ErrNotFound):
		return invalid(http.StatusBadRequest, err.Error())
	case err != nil:
		return x.storeFailure(err)
	}
	body, _ := json.Marshal(spawnResponse{child.ID, child.Username, token})
	header := http.Header{"Content-Type": {"application/json"}, "Cache-Control": {"no-store"}}
	(&mitm.Reply{Status: http.StatusCreated, Header: header, Body: body}).Send(r.client)
	return nil
}
