package admin

import (
	"cmp"
	"net/http"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/timeline"
)

// maxTimeline is how many events one answer covers.
const maxTimeline = 5000

func (c *call) listRuns() (any, error) {
	var kind audit.RunKind
	f, err := c.eventFilter()
	if err = cmp.Or(err, parameter(c, "kind", &kind, among(audit.RunKinds))); err != nil {
		return nil, err
	}
	return readPage(c, func(offset, limit int) ([]*audit.Run, error) { return c.Trail.Runs(c.ctx, f, kind, offset, limit) })
}

type shownRun struct {
	*audit.Run
	Timeline *timeline.Timeline `json:"timeline"`
}

// getRun takes a run before a conversation of the same id, which any client can make up.
func (c *call) getRun() (any, error) {
	var kind audit.RunKind
	f, err := c.eventFilter()
	if err = cmp.Or(err, parameter(c, "kind", &kind, among(audit.RunKinds))); err != nil {
		return nil, err
	}
	asRun, asConversation := f, f
	asRun.RunID, asConversation.ConversationID = c.r.PathValue("id"), c.r.PathValue("id")
	for _, f := range []audit.Filter{asRun, asConversation} {
		found, err := c.Trail.Runs(c.ctx, f, kind, 0, 1)
		if err != nil {
			return nil, err
		} else if len(found) > 0 {
			f.AgentID, f.Since = found[0].AgentID, found[0].Started
			steps, err := timeline.Read(c.ctx, c.Trail, f, maxTimeline)
			return shownRun{found[0], steps}, err
		}
	}
	return nil, failf(http.StatusNotFound, "no such run or conversation")
}
