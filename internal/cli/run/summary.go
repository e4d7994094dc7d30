package run

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/rs/zerolog"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/llm/prices"
	"aa-proxy/internal/rules/network"
	"aa-proxy/internal/state/audit"
	"aa-proxy/policy"
)

const maxNotes = 8

// A Tally counts events, and keeps the first few things that a person should know.
type Tally struct {
	BuiltInPolicy, Isolated bool

	mu                           sync.Mutex
	forwarded, redacted, blocked int
	toolCalls                    int
	// stopped counts the blocks that kept the agent from its work.
	stopped           int
	sawAny            bool
	spent, subscribed money.USD
	kinds             []string // all that were redacted
	notes             []note
	more              bool
}

type note struct {
	// advice is that of the first of its kind.
	text, advice string
	times        int
}

// Observe is an audit.Observer.
func (t *Tally) Observe(events []*audit.Event) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, e := range events {
		if t.sawAny = true; e.Verdict == audit.Block && stopsWork(e) {
			t.stopped++
		}
		switch {
		case e.Type == audit.CredentialBlocked && len(e.Findings) > 0:
			t.blocked++
			t.add(note{text: fmt.Sprintf("blocked %s: %s: %s", e.Host, e.Reason, e.Detail), advice: e.Hint})
		case e.Verdict == audit.Block && e.Stage == policy.StageBudget.String():
			t.blocked++
			t.addAlways(note{text: fmt.Sprintf("blocked %s: %s: %s", e.Host, e.Reason, e.Detail), advice: e.Hint})
		case e.Verdict == audit.Block:
			t.blocked++
			t.note(fmt.Sprintf("blocked %s: %s", cmp.Or(e.Tool, e.Host, "a connection"), withHint(e.Reason, e.Hint)))
		case e.Type == audit.ToolCallIntercepted:
			t.toolCalls++
		case e.Verdict == audit.ForwardRedacted:
			t.redacted++
			t.noteRedacted(e)
		case e.Verdict == audit.Forward:
			t.forwarded++
			if e.Type == audit.CredentialAlert {
				t.note(fmt.Sprintf("let %s through to %s", kindsIn(e), e.Host))
			}
		case e.Type == audit.UpstreamFailed:
			t.note(e.Host + ": " + withHint(e.Reason, e.Hint))
		case e.Type == audit.SpendRecorded && e.Cost != nil:
			t.noteSpend(e)
		}
	}
}

func (t *Tally) noteSpend(e *audit.Event) {
	if t.spent = t.spent.Add(max(*e.Cost, 0)); e.Subscription {
		t.subscribed = t.subscribed.Add(max(*e.Cost, 0))
	}
	if e.Outcome == audit.OutcomeOrphaned || e.CostSource == prices.Unknown.String() {
		t.addAlways(note{text: e.Detail, advice: e.Hint})
	}
}

// noteRedacted says more if a service got the label, since it may have stored it and answered as if all were well.
func (t *Tally) noteRedacted(e *audit.Event) {
	text := fmt.Sprintf("redacted %s for %s", kindsIn(e), e.Host)
	for _, f := range e.Findings {
		if !slices.Contains(t.kinds, f.Kind) {
			t.kinds = append(t.kinds, f.Kind)
		}
	}
	if e.Outcome != audit.OutcomeLabelSent {
		t.note(text)
		return
	}
	text += fmt.Sprintf(": the service got a label in place of the secret in %s %.80s, and may have stored it", e.Method, e.Path)
	t.add(note{text: text, advice: "if it needs the real value: aa-proxy waive " + e.ID})
}

func kindsIn(e *audit.Event) string {
	var kinds []string
	for _, f := range e.Findings {
		kinds = append(kinds, f.Kind)
	}
	slices.Sort(kinds)
	return strings.Join(slices.Compact(kinds), ", ")
}

// stopsWork is false for what an agent does as well without: its telemetry, a tool that it only declared, and a first try with no token.
func stopsWork(e *audit.Event) bool {
	isTelemetry := e.Tool == "" && strings.HasSuffix(network.PresetFor(&network.Request{Host: e.Host, Method: e.Method, URI: e.Path}), "-telemetry")
	return !isTelemetry && e.ToolKind != policy.ProviderRun.String() && (e.Stage != "identity" || e.AgentID != "")
}

// Stopped reports whether the agent was refused anything that its work needed.
func (t *Tally) Stopped() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.stopped > 0
}

func withHint(reason, hint string) string {
	if hint == "" {
		return reason
	}
	return reason + " (" + hint + ")"
}

// Run is a zerolog.Hook that keeps the warnings which nobody would otherwise see.
func (t *Tally) Run(_ *zerolog.Event, level zerolog.Level, message string) {
	if (level == zerolog.WarnLevel || level == zerolog.ErrorLevel) && !strings.HasPrefix(message, "unknown model") { // its event says so
		t.mu.Lock()
		defer t.mu.Unlock()
		t.note(message)
	}
}

// TakeWarnings returns what has been noted so far, as lines, and leaves it out of the summary.
func (t *Tally) TakeWarnings() (lines string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, n := range t.notes {
		lines += "aa-proxy: " + safetext.Line(n.text) + "\n"
	}
	t.notes = nil
	return lines
}

func (t *Tally) note(text string) { t.add(note{text: text}) }

func (t *Tally) add(added note) { t.addWithin(added, maxNotes) }

// addAlways is for what is about money, which other notes must not crowd out.
func (t *Tally) addAlways(added note) { t.addWithin(added, 4*maxNotes) }

func (t *Tally) addWithin(added note, most int) {
	added.times = 1
	switch i := slices.IndexFunc(t.notes, func(n note) bool { return n.text == added.text }); {
	case i >= 0:
		t.notes[i].times++
	case len(t.notes) < most:
		t.notes = append(t.notes, added)
	default:
		t.more = true
	}
}

func (t *Tally) whyNoTraffic() string {
	if t.Isolated {
		return "no traffic came: the command sent none, or it ignores HTTPS_PROXY and so found no network"
	}
	return "no traffic came: the command sent none, or it ignores HTTPS_PROXY and went direct, unchecked; --isolate (Linux) rules that out"
}

func (t *Tally) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	var out strings.Builder
	fmt.Fprintf(&out, "aa-proxy: %d forwarded, %d redacted, %d blocked", t.forwarded, t.redacted, t.blocked)
	if t.toolCalls > 0 {
		fmt.Fprintf(&out, "; tool calls allowed: %d", t.toolCalls)
	}
	if t.spent > 0 {
		fmt.Fprintf(&out, "; %s spent", t.spent)
	}
	if t.subscribed > 0 {
		fmt.Fprintf(&out, " at list prices, %s of it under a subscription", t.subscribed)
	}
	if t.BuiltInPolicy {
		out.WriteString(" (no --policy, so any public host was allowed)")
	}
	for _, n := range t.notes {
		fmt.Fprintf(&out, "\n  %s", safetext.Line(n.text))
		if n.times > 1 {
			fmt.Fprintf(&out, ", %d times", n.times)
		}
		if n.advice != "" {
			fmt.Fprintf(&out, "\n    %s", safetext.Line(n.advice))
		}
	}
	if t.more && len(t.kinds) > 0 {
		out.WriteString("\n  all the kinds that were redacted: " + safetext.Line(strings.Join(t.kinds, ", ")))
	}
	if t.more {
		out.WriteString("\n  and more: see `aa-proxy audit list`")
	}
	if !t.sawAny && len(t.notes) == 0 {
		out.WriteString("\n  " + t.whyNoTraffic())
	}
	return out.String() + "\n"
}
