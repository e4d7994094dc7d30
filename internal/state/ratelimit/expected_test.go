package ratelimit

import (
	"testing"
	"time"

	"aa-proxy/policy"
)

func TestAnApprovalSeenInAResponseServesNoOtherTool(t *testing.T) {
	both(t, func(t *testing.T, processes [2]*Limiter, _ *time.Time) {
		args := []byte(`{"table":"users"}`)
		if err := processes[0].Expect("a", policy.ToolCall{Name: "mcp__db__describe", Args: args, Approved: true}); err != nil {
			t.Fatal(err)
		}
		for _, name := range []string{"drop", "describe"} {
			call, counted, err := processes[1].Claim("a", policy.ToolCall{Kind: policy.MCP, Name: name, Args: args})
			if want := name == "describe"; err != nil || counted != want || call.Approved != want {
				t.Errorf("%s: %+v, %v, %v", name, call, counted, err)
			}
		}
	})
}
