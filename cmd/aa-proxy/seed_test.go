package main

import (
	"context"
	"errors"
	"path/filepath"
	"strconv"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/state/ratelimit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

// seeding returns a transcript command that leaves in the store what a proxy would have, for the agent in args[0].
func seeding(seed func(ts *testscript.TestScript, s *store.Store, e *audit.Event, args []string)) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, _ bool, args []string) {
		s, err := store.Open(context.Background(), store.Options{Dir: filepath.Join(ts.Getenv("XDG_STATE_HOME"), "aa-proxy")})
		ts.Check(err)
		defer s.Close()
		agent, err := registry.Find(context.Background(), s, args[0])
		ts.Check(err)
		e := &audit.Event{Type: audit.RequestForwarded}
		agent.Attribute(e)
		seed(ts, s, e, args[1:])
	}
}

// "spend AGENT MODEL DOLLARS" settles one call.
var seedSpend = seeding(func(ts *testscript.TestScript, s *store.Store, e *audit.Event, args []string) {
	cost, err := money.Parse(args[1])
	ts.Check(err)
	spend, err := ledger.Open(context.Background(), s, audit.NewTrail(s), ledger.Options{})
	ts.Check(err)
	reservation, err := spend.Reserve(context.Background(), nil, cost, e)
	ts.Check(err)
	reservation.Settle(&audit.Event{Cost: &cost, Model: args[0]}, "")
})

// "hold AGENT VARIABLE ARGUMENTS" leaves a shell call pending, with its id in the variable.
var seedApproval = seeding(func(ts *testscript.TestScript, s *store.Store, e *audit.Event, args []string) {
	ctx, hangUp := context.WithCancel(context.Background())
	defer hangUp()
	trail := audit.NewTrail(s, func(events []*audit.Event) {
		ts.Setenv(args[0], events[0].ApprovalID)
		hangUp()
	})
	arguments, err := strconv.Unquote(`"` + args[1] + `"`)
	ts.Check(err)
	e.Tool, e.Arguments = "shell", arguments
	_, err = approval.New(s, trail, ratelimit.New(s, trail)).Hold(ctx, approval.Request{
		Call: policy.ToolCall{Args: []byte(arguments)}, Shown: e, Decision: policy.Decision{Detail: "the rule", Approval: &policy.Approval{Timeout: time.Hour}},
	}.Question())
	if !errors.Is(err, context.Canceled) {
		ts.Fatalf("the call was not held: %v", err)
	}
})

// "found AGENT VARIABLE HOST [KIND...]" records a request with findings, and puts its id in the variable.
var seedFindings = seeding(func(ts *testscript.TestScript, s *store.Store, e *audit.Event, args []string) {
	e.Host = args[1]
	for _, kind := range args[2:] {
		e.Findings = append(e.Findings, audit.Finding{Kind: kind, Location: "body", Fingerprint: "abcd"})
	}
	ts.Check(audit.NewTrail(s).Record(e))
	ts.Setenv(args[0], e.ID)
})
