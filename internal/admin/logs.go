package admin

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/export/ocsf"
	"aa-proxy/internal/state/audit"
)

const (
	streamInterval = 250 * time.Millisecond
	keepAliveEvery = 15 * time.Second
	// writeTimeout is how long a client may leave a stream or an export unread.
	writeTimeout = time.Minute
)

func (c *call) eventFilter() (f audit.Filter, err error) {
	f = c.scope.Events()
	f.TeamID, f.RunID, f.ConversationID, f.Text = c.query.Get("team_id"), c.query.Get("run"), c.query.Get("conversation"), c.query.Get("search")
	f.AgentID, err = c.agentParameter()
	err = cmp.Or(err,
		parameter(c, "verdict", &f.Verdict, among(audit.Verdicts)),
		parameter(c, "event_type", &f.Type, among(audit.Types)),
		parameter(c, "host", &f.Host, audit.ParseHost),
		parameter(c, "since", &f.Since, audit.ParseTime),
		parameter(c, "until", &f.Until, audit.ParseTime))
	return f, err
}

func (c *call) listEvents() (any, error) {
	f, err := c.eventFilter()
	if err != nil {
		return nil, err
	}
	end, err := c.Trail.End(c.ctx)
	if err != nil {
		return nil, err
	}
	p, err := readPage(c, func(offset, limit int) ([]audit.Event, error) { return c.Trail.Page(c.ctx, f, offset, limit) })
	p.Cursor = end.String()
	return p, err
}

func (c *call) countEvents() (any, error) {
	f, err := c.eventFilter()
	if err != nil {
		return nil, err
	}
	return c.Trail.Count(c.ctx, f)
}

func (c *call) getEvent() (any, error) {
	e, err := c.Trail.Get(c.ctx, c.scope.Events(), c.r.PathValue("id"))
	if e == nil && err == nil {
		err = failf(http.StatusNotFound, "no such event")
	}
	return e, err
}

// deadlineWriter renews the write deadline on each write, so a slow reader is cut off only if it stops.
type deadlineWriter struct{ http.ResponseWriter }

func (w deadlineWriter) Write(p []byte) (int, error) {
	_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(writeTimeout))
	return w.ResponseWriter.Write(p)
}

var exportTypes = map[listing.Format]string{
	listing.JSONL: "application/jsonl", listing.JSON: "application/json", ocsf.Format: "application/jsonl", listing.CSV: "text/csv; charset=utf-8",
}

func (c *call) exportEvents() (any, error) {
	f, err := c.eventFilter()
	format := listing.JSONL
	err = cmp.Or(err, parameter(c, "format", &format, among([]listing.Format{listing.JSONL, listing.JSON, listing.CSV, ocsf.Format})))
	return raw(func() {
		c.w.Header().Set("Content-Type", exportTypes[format])
		c.w.Header().Set("Content-Disposition", "attachment; filename=audit."+string(format))
		write, end := ocsf.NewWriter(deadlineWriter{c.w}, format)
		_, err := c.Trail.Each(c.ctx, f, 0, write)
		if err != nil {
			c.report(err)
		}
		if err != nil || end() != nil {
			panic(http.ErrAbortHandler) // so that a truncated export does not look complete
		}
	}), err
}

func (c *call) streamEvents() (any, error) {
	f, err := c.eventFilter()
	if err != nil {
		return nil, err
	}
	var at audit.Cursor
	if from := cmp.Or(c.r.Header.Get("Last-Event-ID"), c.query.Get("cursor")); from == "" {
		at, err = c.Trail.End(c.ctx)
	} else if at, err = audit.ParseCursor(from); err != nil {
		err = failf(http.StatusBadRequest, "%v", err)
	}
	return raw(func() {
		done, err := c.streams.open(cmp.Or(c.viewer, c.scope.Principal), c.isOperator)
		if err != nil {
			c.fail(err)
			return
		}
		defer done()
		c.stream(f, at)
	}), err
}

// stream ends on any failure, and the client resumes from the last id that it got.
func (c *call) stream(f audit.Filter, at audit.Cursor) {
	c.w.Header().Set("Content-Type", "text/event-stream")
	c.w.Header().Set("X-Accel-Buffering", "no")
	out, ticker := deadlineWriter{c.w}, time.NewTicker(streamInterval)
	defer ticker.Stop()
	send := func(e *audit.Event) error {
		encoded, err := json.Marshal(e)
		if err == nil {
			_, err = fmt.Fprintf(out, "id: %s\ndata: %s\n\n", at, safetext.JSON(encoded))
		}
		return err
	}
	for keptAlive := (time.Time{}); c.Trail.CatchUp(c.ctx, f, at, send) == nil; {
		if time.Since(keptAlive) > keepAliveEvery {
			keptAlive = time.Now()
			fmt.Fprintf(out, "id: %s\n\n", at)
		}
		if http.NewResponseController(c.w).Flush() != nil {
			return
		}
		select {
		case <-ticker.C:
		case <-c.ctx.Done():
			return
		}
		// Check again, so that a rotated token or a narrower scope applies to open streams.
		if c.identify() != nil {
			return
		}
		visible := c.scope.Within(c.query.Get("org_id")).Events()
		f.OrgID, f.Agents = visible.OrgID, visible.Agents
	}
}
