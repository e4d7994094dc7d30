package admin

import "aa-proxy/internal/state/waiver"

func (c *call) waivers() *waiver.Book { return waiver.New(c.Store, c.Trail) }

func (c *call) listWaivers() (any, error) {
	found, err := c.waivers().List(c.ctx, c.scope.Rows())
	return list[*waiver.Waiver]{found}, err
}

type waiverFields struct {
	EventID string `json:"event_id"`
	Reason  string `json:"reason"`
}

func (c *call) addWaiver(body waiverFields) (any, error) {
	request := waiver.Request{EventID: body.EventID, Actor: c.actor(), Note: c.redact(body.Reason), Visible: c.scope.Events()}
	added, err := c.waivers().Add(c.ctx, request)
	return created{added}, err
}

func (c *call) revokeWaiver() (any, error) {
	return c.waivers().Revoke(c.scope.Rows(), c.r.PathValue("id"), c.actor())
}
