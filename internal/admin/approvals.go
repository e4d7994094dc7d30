package admin

import (
	"cmp"
	"net/http"
	"slices"

	"aa-proxy/internal/rules/callview"
	"aa-proxy/internal/state/approval"
)

type shownApproval struct {
	*approval.Approval
	MayDecide bool `json:"may_decide"`
	// Lines lay out the arguments of one that is pending.
	Lines []callview.Marked `json:"lines,omitempty"`
}

func (c *call) show(a *approval.Approval) shownApproval {
	if a.State != approval.Pending {
		return shownApproval{Approval: a}
	}
	return shownApproval{a, c.scope.Principal.MayDecide(a), callview.Mark(a.Arguments, a.Rule)}
}

func (c *call) listApprovals() (_ any, err error) {
	f := approval.Filter{TeamID: c.query.Get("team_id"), RunID: c.query.Get("run"), ConversationID: c.query.Get("conversation"), Visible: c.scope.Rows()}
	f.AgentID, err = c.agentParameter()
	if err := cmp.Or(err, parameter(c, "state", &f.State, among(approval.States))); err != nil {
		return nil, err
	}
	return readPage(c, func(offset, limit int) (shown []shownApproval, err error) {
		found, err := c.Approvals.List(c.ctx, f, offset+limit)
		for _, a := range found[min(offset, len(found)):] {
			shown = append(shown, c.show(a))
		}
		return shown, err
	})
}

func (c *call) getApproval() (any, error) {
	found, err := c.Approvals.List(c.ctx, approval.Filter{Visible: c.scope.Rows().And("id = ?", c.r.PathValue("id"))}, 1)
	if len(found) == 0 || err != nil {
		return nil, cmp.Or(err, approval.ErrNotFound)
	}
	return c.show(found[0]), nil
}

type answerFields struct {
	Reason string        `json:"reason"`
	Span   approval.Span `json:"for"`
}

func decide(grant bool) func(*call) (any, error) {
	return withBody(func(c *call, body answerFields) (any, error) {
		if body.Span != "" && (!grant || !slices.Contains(approval.Spans, body.Span)) {
			return nil, failf(http.StatusBadRequest, "for: an approval is for once, run or agent")
		}
		answer := approval.Answer{Grant: grant, Span: body.Span, Actor: c.actor(), Note: c.redact(body.Reason), May: c.scope.Principal.MayDecide}
		decided, err := c.Approvals.Decide(approval.Filter{Visible: c.scope.Rows()}, c.r.PathValue("id"), answer)
		return shownApproval{Approval: decided}, err
	})
}

func (c *call) listGrants() (_ any, err error) {
	f := approval.Filter{TeamID: c.query.Get("team_id"), RunID: c.query.Get("run"), ConversationID: c.query.Get("conversation"), Visible: c.scope.Rows()}
	if f.AgentID, err = c.agentParameter(); err != nil {
		return nil, err
	}
	found, err := c.Approvals.Grants(c.ctx, f)
	return list[*approval.Grant]{found}, err
}

func (c *call) revokeGrant() (any, error) {
	return c.Approvals.Revoke(approval.Filter{Visible: c.scope.Rows()}, c.r.PathValue("id"), c.actor(), func(g *approval.Grant) bool {
		return c.scope.Principal.MayDecide(&approval.Approval{OrgID: g.OrgID, TeamID: g.TeamID})
	})
}
