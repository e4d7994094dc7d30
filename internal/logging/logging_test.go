package logging

import (
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"aa-proxy/internal/audit"
)

func TestAtWarnOnlyTheBlockShowsAndItsTextStaysText(t *testing.T) {
	for _, format := range []Format{JSON, Text} {
		var out strings.Builder
		New(&out, format, zerolog.WarnLevel).Decisions([]*audit.Event{
			{Type: audit.RequestForwarded, Verdict: audit.Forward, Path: "/fine"},
			{Type: audit.ToolCallIntercepted, Verdict: audit.Block, Tool: "sh\n\x1b[2J\u009b\u202e", Reason: "tool denied by policy"},
		})
		line := strings.TrimSuffix(out.String(), "\n")
		if !strings.Contains(line, "tool denied by policy") || strings.Contains(line, "/fine") || strings.ContainsAny(line, "\n\x1b\u009b\u202e") {
			t.Errorf("%s: %q", format, line)
		}
	}
}
