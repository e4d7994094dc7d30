package policy

import (
	"fmt"
	"time"

	"aa-proxy/internal/base/money"
)

// A Tier is whose spend a cap counts.
type Tier string

// The tiers, in the order that they are checked.
const (
	TierGlobal Tier = "global"
	TierOrg    Tier = "org"
	TierTeam   Tier = "team"
	TierAgent  Tier = "agent"
	TierRun    Tier = "run"
)

// A Period is how often a cap resets.
type Period string

// The periods. A window takes the place of the calendar day.
const (
	Monthly Period = "monthly"
	Daily   Period = "daily"
	Window  Period = "window"
)

// A Cap is one limit on spend.
type Cap struct {
	Tier Tier
	// Org, Team and AgentID name the spender as far as the tier needs: a team is
	// counted within its org, and an agent by its id alone.
	Org, Team, AgentID string
	RunID              string `json:",omitempty"`

	Period   Period
	Length   time.Duration // of a Window
	Zone     *time.Location
	Limit    money.USD
	Suspend  bool // once it is spent, all of the agent's traffic is refused until the reset
	Document string
	// IgnoresSubscriptions keeps out the calls that are made with the login of a subscription.
	IgnoresSubscriptions bool
}

// RunCap returns the cap of one `aa-proxy run`: a window that outlasts it.
func RunCap(runID string, limit money.USD) Cap {
	return Cap{Tier: TierRun, RunID: runID, Period: Window, Length: 366 * 24 * time.Hour, Zone: time.UTC, Limit: limit, Document: "--budget"}
}

// Bounds returns the calendar day or month that holds now, or a window that opens now.
func (c Cap) Bounds(now time.Time) (start, end time.Time) {
	year, month, day := now.In(c.Zone).Date()
	switch c.Period {
	case Monthly:
		return startOfDay(year, month, 1, c.Zone), startOfDay(year, month+1, 1, c.Zone)
	case Daily:
		return startOfDay(year, month, day, c.Zone), startOfDay(year, month, day+1, c.Zone)
	default:
		return now, now.Add(c.Length)
	}
}

// startOfDay also works where daylight saving skips midnight, as in Santiago, or repeats it.
func startOfDay(year int, month time.Month, day int, zone *time.Location) time.Time {
	start := time.Date(year, month, day, 0, 0, 0, 0, zone)
	if start.Hour() > 12 {
		_, start = start.ZoneBounds()
	} else if earlier := start.Add(-time.Hour); earlier.Day() == start.Day() {
		return earlier
	}
	return start
}

// String describes the cap, as in "org daily limit of $20.00".
func (c Cap) String() string {
	if c.Tier == TierRun {
		return "run's limit of " + c.Limit.String()
	} else if c.Period == Window {
		return fmt.Sprintf("%s limit of %s per %s window", c.Tier, c.Limit, c.Length)
	}
	return fmt.Sprintf("%s %s limit of %s", c.Tier, c.Period, c.Limit)
}

// Judge is stage 7 for one cap. It returns the refusal if the cap is spent, and otherwise nil.
func (c Cap) Judge(spent money.USD, resets time.Time) *Decision {
	if spent < c.Limit {
		return nil
	}
	return new(c.Refusal(resets))
}

// Refusal returns the decision for a call that finds the cap spent. Resets may be zero if it is not known.
func (c Cap) Refusal(resets time.Time) Decision {
	hint := "raise the budget in " + c.Document + ", or wait for the reset"
	if c.Tier == TierRun {
		hint = "start the run with a higher --budget"
	} else if !resets.IsZero() {
		hint += " at " + resets.In(c.Zone).Format(time.RFC3339)
	}
	return Decision{Reason: ReasonBudget, Stage: StageBudget, Document: c.Document, Detail: "the " + c.String() + " is spent", Hint: hint}
}
