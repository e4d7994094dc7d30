package ratelimit

import (
	"testing"
	"time"

	"aa-proxy/policy"
)

func fits(fit Fit) func(Expected) Fit { return func(Expected) Fit { return fit } }

func TestAnApprovalSeenInAResponseServesNoOtherTool(t *testing.T) {
	both(t, func(t *testing.T, processes [2]*Limiter, _ *time.Time) {
		args := []byte(`{"table":"users"}`)
		if err := processes[0].Expect("a", policy.ToolCall{Name: "mcp__db__describe", Args: args, Approved: true}, "ab12"); err != nil {
			t.Fatal(err)
		}
		for _, name := range []string{"drop", "describe"} {
			note, err := processes[1].Claim("a", "db.test", policy.ToolCall{Kind: policy.MCP, Name: name, Args: args}, fits(TheServer))
			if want := name == "describe"; err != nil || (note != nil) != want {
				t.Errorf("%s: %+v, %v", name, note, err)
			}
		}
	})
}
