package intercept

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/time/rate"

	"aa-proxy/internal/base/recent"
	"aa-proxy/internal/state/audit"
)

const (
	// burstSeconds of an agent's rate may be recorded at once.
	burstSeconds = 16
	// longestPause is how long an event may wait for its turn.
	longestPause = 10 * time.Second
	// usualText is what any request that passes may record for free, and all that a refusal keeps of a path.
	usualText = 2 << 10
	// eventOverhead is about what an event takes beside its text.
	eventOverhead = 600
)

// A recordRate paces one agent. Waiting slows a flood and keeps every event.
type recordRate struct {
	*rate.Limiter
	mu         sync.Mutex
	unrecorded int
}

func (x *exchange) recordRate() *recordRate {
	owner := rootID(x.agent)
	if x.event.AgentID == "" { // nobody that is known
		owner = x.route.Client.Addr().String()
	}
	key, perSecond := recent.KeyOf(owner), x.config.Limits.RecordRate
	r, ok := x.pipeline.recordRates.Get(key)
	if !ok {
		r = &recordRate{Limiter: rate.NewLimiter(rate.Limit(perSecond), int(min(perSecond, 64<<20)*burstSeconds))}
		x.pipeline.recordRates.Put(key, r)
	}
	return r
}

// pace waits until the agent may record so many bytes more. It reports false, at once, if that would take too long.
func (x *exchange) pace(bytes int) bool {
	if bytes <= 0 || x.config.Limits.RecordRate == 0 {
		return true
	}
	r := x.recordRate()
	turn := r.ReserveN(time.Now(), min(bytes, r.Burst()))
	if turn.Delay() > longestPause {
		turn.Cancel()
		return false
	}
	time.Sleep(turn.Delay())
	return true
}

// pacePassing is for the events of something that is about to be sent.
func (x *exchange) pacePassing(more []*audit.Event) error {
	bytes := x.event.TextSize() - usualText
	for _, e := range more {
		bytes += eventOverhead + e.TextSize()
	}
	if x.pace(bytes) {
		return nil
	}
	return &refusal{
		status: http.StatusTooManyRequests, stage: stageLimits, reason: "too much to record", retryAfter: longestPause,
		detail: "an agent's long requests and refusals may add " + humanize.IBytes(uint64(x.config.Limits.RecordRate)) + " a second to the audit trail",
		hint:   "send less at once, or raise --max-agent-record-rate",
	}
}

// paceRefusal reports whether a refusal is to be recorded. One that is not is counted, in an event that follows.
func (x *exchange) paceRefusal(e *audit.Event) bool {
	if x.config.Limits.RecordRate > 0 && len(e.Path) > usualText {
		e.Path = fmt.Sprintf("%s[and %d bytes more]", strings.ToValidUTF8(e.Path[:usualText], ""), len(e.Path)-usualText)
	}
	if x.pace(eventOverhead + e.TextSize()) {
		return true
	}
	r := x.recordRate()
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.unrecorded++; r.unrecorded == 1 {
		summary := x.followUp(audit.PolicyViolation)
		summary.Verdict, summary.Stage, summary.Reason, summary.Client = audit.Block, stageLimits, "too much to record", e.Client
		summary.RequestID, summary.Method, summary.Path, summary.Hint = "", "", "", "stop the agent, or raise --max-agent-record-rate"
		time.AfterFunc(time.Second, func() {
			r.mu.Lock()
			summary.Detail, r.unrecorded = fmt.Sprintf("%d more refusals in the last second have no event of their own", r.unrecorded), 0
			r.mu.Unlock()
			_ = x.save(summary) // which logs a failure
		})
	}
	return false
}
