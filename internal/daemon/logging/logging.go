// Package logging writes the proxy's log: JSON lines when piped, readable lines on a terminal.
package logging

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/rs/zerolog"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/cli/progress"
	"aa-proxy/internal/state/audit"
)

// Format is how lines look.
type Format string

// The formats. Auto is Text on a terminal and JSON elsewhere.
const (
	Auto Format = "auto"
	JSON Format = "json"
	Text Format = "text"
)

// Formats lists every Format.
var Formats = []Format{Auto, JSON, Text}

func init() { zerolog.TimeFieldFormat = "2006-01-02T15:04:05.000Z07:00" }

// A Log is a zerolog.Logger that can also write decisions.
type Log struct {
	zerolog.Logger
	decisions zerolog.Logger // with the event's time, and no hooks
	queue     *queue
	text      bool
}

// New returns a log that writes lines of the given level and above. It never blocks, and must be flushed.
func New(out io.Writer, format Format, level zerolog.Level) *Log {
	terminal := progress.IsTerminal(out)
	l := &Log{queue: &queue{out: out}, text: format == Text || format != JSON && terminal}
	var lines io.Writer = terminalSafe{l.queue}
	if l.text {
		lines = zerolog.ConsoleWriter{Out: l.queue, TimeFormat: time.TimeOnly, NoColor: !terminal || os.Getenv("NO_COLOR") != ""}
	}
	l.decisions = zerolog.New(lines).Level(level)
	timed := l.decisions.With().Timestamp().Logger()
	l.Logger = timed
	l.queue.onDrop = func(lines int) {
		timed.Error().Int("lines", lines).Msg("the log was not read fast enough, and lost lines; `aa-proxy audit list` has every event")
	}
	return l
}

// Flush waits a short while for the lines that are still queued.
func (l *Log) Flush() { l.queue.flush() }

// terminalSafe escapes control characters, since the JSON may be tailed on a terminal.
type terminalSafe struct{ out io.Writer }

func (w terminalSafe) Write(line []byte) (int, error) {
	_, err := w.out.Write(safetext.JSON(line))
	return len(line), err
}

// Decisions writes a line for each event. It is an audit.Observer.
func (l *Log) Decisions(events []*audit.Event) {
	for _, e := range events {
		line := l.decisions.WithLevel(levelOf(e)).Time(zerolog.TimestampFieldName, e.Time)
		switch {
		case !line.Enabled():
		case l.text:
			readable(line, e)
		default:
			structured(line, e)
		}
	}
}

// levelOf puts all that a reviewer should see at warn.
func levelOf(e *audit.Event) zerolog.Level {
	if e.IsNotable() {
		return zerolog.WarnLevel
	}
	return zerolog.InfoLevel
}

func readable(line *zerolog.Event, e *audit.Event) {
	text := fmt.Sprintf("%-16s %s  %s", cmp.Or(string(e.Verdict), string(e.Type)), e.Who(), e.Target())
	if summary := e.Summary(); summary != "" {
		text += "  " + summary
	}
	if e.Hint != "" {
		text += "  (" + e.Hint + ")"
	}
	line.Msg(safetext.Line(text))
}

// structured uses the event's own field names, and leaves out what is empty.
func structured(line *zerolog.Event, e *audit.Event) {
	line.Str("event_type", string(e.Type)).Str("id", e.ID).Int64("seq", e.Seq)
	for _, field := range [...]struct{ name, value string }{
		{"verdict", string(e.Verdict)}, {"reason", e.Reason}, {"stage", e.Stage}, {"policy", e.Policy},
		{"agent_id", e.AgentID}, {"agent_name", e.AgentName}, {"org_id", e.OrgID}, {"team_id", e.TeamID}, {"client", e.Client},
		{"method", e.Method}, {"host", e.Host}, {"path", e.Path}, {"tool", e.Tool}, {"model", e.Model},
		{"detail", e.Detail}, {"hint", e.Hint}, {"outcome", e.Outcome}, {"request_id", e.RequestID}, {"approval_id", e.ApprovalID},
		{"claimed_org_id", e.ClaimedOrgID}, {"claimed_username", e.ClaimedUsername}, {"actor", e.Actor},
		{"run_id", e.RunID}, {"conversation_id", e.ConversationID},
	} {
		if field.value != "" {
			line.Str(field.name, field.value)
		}
	}
	if len(e.Findings) > 0 {
		line.Interface("findings", e.Findings)
	}
	if e.Status != 0 {
		line.Int("status", e.Status)
	}
	if e.DurationMS != 0 {
		line.Float64("duration_ms", e.DurationMS).Int64("request_bytes", e.RequestBytes).Int64("response_bytes", e.ResponseBytes)
	}
	if e.Cost != nil {
		line.RawJSON("cost_usd", []byte(e.Cost.Decimal())).Int64("input_tokens", e.InputTokens).Int64("output_tokens", e.OutputTokens)
	}
	if e.Estimated {
		line.Bool("estimated", true)
	}
	if e.Uninspected {
		line.Bool("uninspected", true)
	}
	line.Send()
}
