package policy

import (
	"cmp"
	"fmt"
	"strings"
	"time"
)

// Explain is Evaluate with each stage's part in the decision. Given Action.Facts,
// it also reads how much of each rate limit and budget is used, and consumes none.
func (r Rules) Explain(action Action, now time.Time) (Decision, []Step) {
	e := r.begin(action, now)
	e.readsCounters = action.Facts != nil
	var steps []Step
	decision := e.run(func(stage Stage, d *Decision) {
		if d != nil {
			steps = append(steps, Step{stage, d.Outcome.String(), d.Reason + ": " + d.Detail})
		} else if checked := e.checkedAt(stage); len(checked) > 0 {
			steps = append(steps, Step{stage, "pass", strings.Join(checked, "; ")})
		} else {
			steps = append(steps, Step{stage, "skipped", "no rule applies"})
		}
	})
	for len(steps) < len(stages) {
		steps = append(steps, Step{Stage: Stage(len(steps) + 1), Result: "not reached"})
	}
	return decision, steps
}

// checkedAt describes the rules that an action has just passed.
func (e *evaluation) checkedAt(stage Stage) (checked []string) {
	switch stage {
	case StageRate:
		for _, limit := range e.rateLimits {
			checked = append(checked, fmt.Sprintf("at most %d calls in any hour (%s)", limit.PerHour, limit.rule.doc.name))
		}
	case StageApproval:
		for _, rule := range e.toolRules {
			if rule.approval.Rule != "" {
				checked = append(checked, fmt.Sprintf("not held by %s (%s)", rule.approval.Rule, rule.doc.name))
			}
		}
	case StageCredentials:
		c := e.cascade.credentials
		checked = append(checked, fmt.Sprintf("%s; %s (%s)", c.Action, c.scanned(), c.Document))
	case StageBudget:
		for _, limit := range e.CapsOn(e.Action) {
			if e.Model != "" {
				checked = append(checked, fmt.Sprintf("%s (%s)", limit, limit.Document))
			}
		}
	default:
		for _, d := range e.docs {
			if rule := e.checkedIn(d, stage); rule != "" {
				checked = append(checked, rule+" ("+d.name+")")
			}
		}
	}
	return checked
}

func (e *evaluation) checkedIn(d *document, stage Stage) string {
	switch {
	case stage == StageSchedule && d.hours != nil && e.isAct():
		return d.hours.text
	case stage == StageAllowlist && d.network != nil && e.isAct() && (e.Host != "" || d.scope.level == toolScope):
		return d.network.Admitter(cmp.Or(e.Request, &Request{Host: e.Host}))
	case stage != StageTools || e.isResult():
		return ""
	}
	for _, rule := range e.toolRules {
		if rule.doc == d && !rule.denied {
			return "allowed by " + rule.field
		}
	}
	if !d.allow.isEmpty() || !d.deny.isEmpty() {
		return "capabilities permit it"
	}
	return ""
}
