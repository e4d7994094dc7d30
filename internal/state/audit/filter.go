package audit

import (
	"encoding/json"
	"strings"
	"time"

	"aa-proxy/egress"
	"aa-proxy/internal/state/store"
)

// A Filter selects events. Empty fields select everything.
type Filter struct {
	Verdict Verdict
	Type    Type
	OrgID   string
	TeamID  string
	AgentID string
	// Host is a glob in canonical form.
	Host                  string
	RunID, ConversationID string
	// Text is a part of the host and path, or of the tool's name, in any letter case.
	Text string
	// Since is inclusive and Until is exclusive.
	Since, Until time.Time
	// Agents, if set, is a condition on the agents table. Only the events of the agents that meet it match.
	Agents store.Condition
}

// ParseHost reads the Host of a filter.
func ParseHost(text string) (string, error) {
	glob, err := egress.ParseGlob(text)
	return glob.String(), err
}

// readsBodies is true of a filter that the summaries cannot answer.
func (f Filter) readsBodies() bool { return f.RunID+f.ConversationID+f.Text != "" }

func (f Filter) source() (c store.Condition) {
	if f.Agents.SQL != "" {
		c = c.And("agent_id IN (SELECT id FROM agents"+f.Agents.Where()+")", f.Agents.Args...)
	}
	return c.Filter("org_id", f.OrgID).Filter("team_id", f.TeamID).Filter("agent_id", f.AgentID)
}

func (t *Trail) condition(f Filter) store.Condition {
	c := f.source().Filter("verdict", string(f.Verdict)).Filter("event_type", string(f.Type))
	if suffix, wild := strings.CutPrefix(f.Host, "*"); wild {
		c = c.And("substr(host, length(host) + 1 - ?) = ?", len(suffix), suffix)
	} else if f.Host != "" {
		c = c.And("host = ?", f.Host)
	}
	if !f.Since.IsZero() {
		c = c.And("ts >= ?", f.Since.UnixMicro())
	}
	if !f.Until.IsZero() {
		c = c.And("ts < ?", f.Until.UnixMicro())
	}
	c = InRun(c, f.RunID, f.ConversationID)
	switch pattern := "%" + likeEscaper.Replace(f.Text) + "%"; {
	case f.Text == "":
	case t.store.Postgres(): // whose JSON types refuse some text that an event may hold
		const value = `":"((?:[^"\\]|\\.)*)"`
		pattern = "%" + likeEscaper.Replace(strings.Trim(quoted(f.Text), `"`)) + "%"
		c = c.And("host || substring(body FROM ?) ILIKE ? ESCAPE '!' OR substring(body FROM ?) ILIKE ? ESCAPE '!'", `"path`+value, pattern, `"tool`+value, pattern)
	default:
		c = c.And("host || (body ->> 'path') LIKE ? ESCAPE '!' OR (body ->> 'tool') LIKE ? ESCAPE '!'", pattern, pattern)
	}
	return c
}

var likeEscaper = strings.NewReplacer("!", "!!", "%", "!%", "_", "!_")

func quoted(text string) string {
	encoded, _ := json.Marshal(text)
	return string(encoded)
}

// InRun narrows a condition on rows with a JSON body. Text from traffic cannot pass for either field, since its quotes are escaped there.
func InRun(c store.Condition, runID, conversationID string) store.Condition {
	for _, field := range [...][2]string{{"run_id", runID}, {"conversation_id", conversationID}} {
		if field[1] != "" {
			c = c.And("body LIKE ? ESCAPE '!'", "%"+likeEscaper.Replace(`"`+field[0]+`":`+quoted(field[1]))+"%")
		}
	}
	return c
}
