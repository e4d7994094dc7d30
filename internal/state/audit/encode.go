package audit

import (
	"encoding/json"
	"strconv"
	"time"
)

// appendBody appends what json.Marshal would write for the event without its seq, but
// without reflection. It covers the fields of forwarded requests and of spend, which
// are nearly all events, and leaves any other event to encoding/json.
func (e *Event) appendBody(out []byte) ([]byte, error) {
	if e.Uninspected || e.OpensSocket || e.Estimated || len(e.Injected)+len(e.Findings)+len(e.MoreFingerprints)+len(e.ProviderTools) > 0 ||
		len(e.Refs)+len(e.GraphQL)+len(e.Capabilities)+len(e.Headers)+len(e.Unseen) > 0 || e.CapabilitySource != "" || e.CostSource != "" || e.Subscription || e.Unmetered || e.Free || e.ToolAlias != "" || e.GrantID != "" ||
		e.WithheldResults != 0 ||
		e.Detail != "" || e.Hint != "" || e.Tool != "" || e.ToolKind != "" || e.ToolServer != "" || e.Arguments != "" ||
		e.ApprovalID != "" || e.ClaimedOrgID != "" || e.ClaimedUsername != "" || e.Actor != "" {
		withoutSeq := *e
		withoutSeq.Seq = 0
		encoded, err := json.Marshal(&withoutSeq)
		return append(out, encoded...), err
	}
	b := object(out).text(`{"id":`, e.ID)
	b = append(e.Time.AppendFormat(append(b, `,"ts":"`...), time.RFC3339Nano), '"')
	b = b.text(`,"event_type":`, string(e.Type)).text(`,"verdict":`, string(e.Verdict)).
		text(`,"reason":`, e.Reason).text(`,"stage":`, e.Stage).text(`,"policy":`, e.Policy).
		text(`,"agent_id":`, e.AgentID).text(`,"org_id":`, e.OrgID).text(`,"team_id":`, e.TeamID).
		text(`,"host":`, e.Host).text(`,"method":`, e.Method).text(`,"path":`, e.Path).
		optional(`,"agent_name":`, e.AgentName).optional(`,"parent_agent_id":`, e.ParentAgentID).
		optional(`,"scheme":`, e.Scheme).count(`,"port":`, int64(e.Port)).optional(`,"client":`, e.Client).
		optional(`,"run_id":`, e.RunID).optional(`,"conversation_id":`, e.ConversationID).optional(`,"request_id":`, e.RequestID).
		optional(`,"model":`, e.Model).optional(`,"requested_model":`, e.RequestedModel)
	if e.Cost != nil {
		b = append(append(b, `,"cost_usd":`...), e.Cost.Decimal()...)
	}
	b = b.count(`,"input_tokens":`, e.InputTokens).count(`,"output_tokens":`, e.OutputTokens).
		count(`,"cache_read_tokens":`, e.CacheReadTokens).count(`,"cache_write_tokens":`, e.CacheWriteTokens).
		count(`,"reasoning_tokens":`, e.ReasoningTokens).count(`,"status":`, int64(e.Status)).optional(`,"outcome":`, e.Outcome).
		milliseconds(`,"duration_ms":`, e.DurationMS).milliseconds(`,"delay_ms":`, e.DelayMS).
		count(`,"request_bytes":`, e.RequestBytes).count(`,"response_bytes":`, e.ResponseBytes)
	return append(b, '}'), nil
}

type object []byte

func (b object) text(key, value string) object {
	b = append(b, key...)
	for _, c := range []byte(value) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' || c == '<' || c == '>' || c == '&' {
			escaped, _ := json.Marshal(value)
			return append(b, escaped...)
		}
	}
	return append(append(append(b, '"'), value...), '"')
}

func (b object) optional(key, value string) object {
	if value == "" {
		return b
	}
	return b.text(key, value)
}

func (b object) milliseconds(key string, value float64) object {
	if value == 0 {
		return b
	}
	return strconv.AppendFloat(append(b, key...), value, 'f', -1, 64)
}

func (b object) count(key string, value int64) object {
	if value == 0 {
		return b
	}
	return strconv.AppendInt(append(b, key...), value, 10)
}
