package logging

import (
	"io"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"aa-proxy/internal/state/audit"
)

func TestAtWarnOnlyTheBlockShowsAndItsTextStaysText(t *testing.T) {
	for _, format := range []Format{JSON, Text} {
		var out strings.Builder
		log := New(&out, format, zerolog.WarnLevel)
		log.Decisions([]*audit.Event{
			{Type: audit.RequestForwarded, Verdict: audit.Forward, Path: "/fine"},
			{Type: audit.ToolCallIntercepted, Verdict: audit.Block, Tool: "sh\n\x1b[2J\u009b\u202e", Reason: "tool denied by policy"},
		})
		log.Flush()
		line := strings.TrimSuffix(out.String(), "\n")
		if !strings.Contains(line, "tool denied by policy") || strings.Contains(line, "/fine") || strings.ContainsAny(line, "\n\x1b\u009b\u202e") {
			t.Errorf("%s: %q", format, line)
		}
	}
}

func TestAStalledReaderCostsLinesAndIsToldSo(t *testing.T) {
	reader, stalled := io.Pipe()
	log := New(stalled, JSON, zerolog.InfoLevel)
	for range 3 * maxQueued >> 10 {
		log.Info().Msg(strings.Repeat("x", 1<<10))
	}
	go func() {
		log.Flush()
		_ = stalled.Close()
	}()
	if all, _ := io.ReadAll(reader); !strings.Contains(string(all), "lost lines") || len(all) > 2*maxQueued+1000 {
		t.Errorf("%d bytes came, ending in %s", len(all), all[len(all)-200:])
	}
}
