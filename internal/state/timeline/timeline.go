// Package timeline puts the events of a run or a conversation together, so that a person can tell what the agent did.
package timeline

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"aa-proxy/internal/state/audit"
)

// A Timeline is the steps in order, with their totals.
type Timeline struct {
	Totals audit.Run `json:"totals"`
	Hosts  []*Host   `json:"hosts"`
	Steps  []*Step   `json:"steps"`
	// IsCut says that there are earlier events, which are left out.
	IsCut bool `json:"is_cut"`
}

// A Host is one that was asked for.
type Host struct {
	Name     string `json:"name"`
	Requests int    `json:"requests"`
	Blocked  int    `json:"blocked"`
}

// A Step is a model's turn or another request, with all that followed from it.
type Step struct {
	Event *audit.Event `json:"event"`
	// Result has the status, the duration, the sizes and a turn's cost. It is nil if the request has not ended.
	Result *audit.Event `json:"result,omitempty"`
	// Parts are its tool calls, approvals, alerts and failures.
	Parts []*audit.Event `json:"parts"`
	// Alike counts the plain reads of the same host that came next, and went as well.
	Alike int `json:"alike"`
}

// Read takes the newest events that a filter selects, or all of them if newest is 0.
func Read(ctx context.Context, trail *audit.Trail, f audit.Filter, newest int) (*Timeline, error) {
	var events []*audit.Event
	_, err := trail.Each(ctx, f, newest+min(newest, 1), func(e *audit.Event) error {
		events = append(events, new(*e))
		return nil
	})
	t := &Timeline{Hosts: []*Host{}, Steps: []*Step{}, IsCut: newest > 0 && len(events) > newest}
	if t.IsCut {
		events = events[1:]
	}
	t.arrange(events)
	return t, err
}

func (t *Timeline) arrange(events []*audit.Event) {
	// A request's own event may come after those of its approval, and has the earlier time.
	slices.SortStableFunc(events, func(a, b *audit.Event) int { return a.Time.Compare(b.Time) })
	steps, hosts := map[string]*Step{}, map[string]*Host{}
	for _, e := range events {
		t.Totals.Add(e)
		isRequest := e.Verdict != "" && e.Client != ""
		switch parent := steps[e.RequestID]; {
		case parent == nil || isRequest && e.Type != audit.ToolCallIntercepted:
			steps[e.ID] = &Step{Event: e, Parts: []*audit.Event{}}
			t.Steps = append(t.Steps, steps[e.ID])
		case parent.Result == nil && (e.Type == audit.RequestCompleted || e.Type == audit.SpendRecorded):
			parent.Result = e
		case e.Type != audit.RequestCompleted:
			parent.Parts = append(parent.Parts, e)
		}
		if isRequest && e.Host != "" {
			if hosts[e.Host] == nil {
				hosts[e.Host] = &Host{Name: e.Host}
				t.Hosts = append(t.Hosts, hosts[e.Host])
			}
			if e.Verdict == audit.Block {
				hosts[e.Host].Blocked++
			} else {
				hosts[e.Host].Requests++
			}
		}
	}
	slices.SortStableFunc(t.Hosts, func(a, b *Host) int { return cmp.Compare(b.Requests+b.Blocked, a.Requests+a.Blocked) })
	t.foldReads()
}

// foldReads keeps an install of a thousand packages from hiding the rest.
func (t *Timeline) foldReads() {
	kept := t.Steps[:0]
	for _, step := range t.Steps {
		if last := len(kept) - 1; last >= 0 && step.isPlainRead() && kept[last].isPlainRead() && kept[last].Event.Host == step.Event.Host {
			kept[last].Alike++
		} else {
			kept = append(kept, step)
		}
	}
	t.Steps = kept
}

func (s *Step) isPlainRead() bool {
	return s.Event.Type == audit.RequestForwarded && (s.Event.Method == http.MethodGet || s.Event.Method == http.MethodHead) && !s.Event.OpensSocket &&
		len(s.Parts) == 0 && s.Result != nil && s.Result.Status >= http.StatusOK && s.Result.Status < http.StatusBadRequest
}
