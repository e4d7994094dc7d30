package watch

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
)

const (
	keptEvents = 200
	// settleTime is how long a card must have been in view before a key answers it. Any sooner, the key was meant for the last one.
	settleTime = 600 * time.Millisecond
)

// A view is what is on the screen. It does no input or output.
type view struct {
	columns, lines int

	events           []row
	allowed, blocked int
	spend            string

	pending []*approval.Approval // oldest first
	shown   *approval.Approval   // nil if none waits
	since   time.Time
	top     int
	// sawEnd says that the card's last row has been in view, and warned that the person has been told that it has not.
	sawEnd, warned bool
	message        string
}

func (v *view) addEvent(e *audit.Event, isNew bool) {
	word, s, subject := "note", faint, e.Target()
	switch {
	case e.Verdict == audit.Block:
		word, s = "blocked", red
	case e.Verdict == audit.ForwardRedacted:
		word, s = "redacted", yellow
	case e.Verdict == audit.Forward:
		word, s = "allowed", plain
	case e.Type == audit.RequestCompleted && e.Status < http.StatusBadRequest:
		return
	case e.Type == audit.RequestCompleted:
		word = "answered"
	case e.Type == audit.SpendRecorded:
		word, subject = "spent", ""
	case e.Type == audit.ApprovalRequested:
		word, s = "held", yellow
	}
	if isNew && e.Verdict == audit.Block {
		v.blocked++
	} else if isNew && e.Verdict != "" {
		v.allowed++
	}
	summary := e.Summary()
	if e.Tool != "" {
		subject, summary = e.Tool, cmp.Or(e.Reason, e.Arguments)
	}
	text := fmt.Sprintf("%s %-8s %.14s  %s", e.Time.Local().Format(time.TimeOnly), word, e.Who(), strings.TrimSpace(subject+"  "+summary))
	v.events = append(v.events[max(len(v.events)-keptEvents, 0):], row{s, text})
}

// setPending keeps the card in view for as long as it waits.
func (v *view) setPending(pending []*approval.Approval, now time.Time) {
	v.pending = pending
	switch at := v.position(); {
	case at >= 0:
		v.shown = pending[at]
	case len(pending) > 0:
		v.show(pending[0], now)
	default:
		v.shown = nil
	}
}

func (v *view) position() int {
	return slices.IndexFunc(v.pending, func(a *approval.Approval) bool { return v.shown != nil && a.ID == v.shown.ID })
}

func (v *view) show(a *approval.Approval, now time.Time) {
	v.shown, v.since, v.top, v.sawEnd, v.warned = a, now, 0, false, false
}

var answers = map[string]approval.Answer{
	"a": {Grant: true}, "y": {Grant: true}, "r": {}, "n": {},
	"t": {Grant: true, Span: approval.ForRun}, "A": {Grant: true, Span: approval.ForAgent},
}

// press takes a key, and returns the answer that it gives to the card in view, if any.
func (v *view) press(key string, now time.Time) *approval.Answer {
	v.message = ""
	page := max(v.lines-6, 1)
	moves := map[string]int{"j": 1, keyDown: 1, "k": -1, keyUp: -1, " ": page, keyPageDown: page, "b": -page, keyPageUp: -page, "G": 1 << 30, "g": -1 << 30}
	answer, isAnswer := answers[key]
	switch {
	case v.shown == nil:
	case moves[key] != 0:
		v.top += moves[key]
	case key == "\t" && len(v.pending) > 1:
		v.show(v.pending[(v.position()+1)%len(v.pending)], now)
	case !isAnswer, answer.Span != "" && v.shown.NewHost == "":
	case now.Sub(v.since) < settleTime:
		v.message = "This call has only just come up. Read it, and press the key again."
	case answer.Grant && !v.sawEnd && !v.warned:
		v.message, v.warned, v.since = "You have not seen all of it. Scroll with space, or press the key again.", true, now
	default:
		return &answer
	}
	return nil
}

func (v *view) render(now time.Time) []row {
	status := fmt.Sprintf(" aa-proxy  %d allowed  %d blocked  %s", v.allowed, v.blocked, v.spend)
	rows := []row{cut(inverse, status+strings.Repeat(" ", max(v.columns-len(status), 0)), v.columns)}
	room, keys := max(v.lines-2, 0), "Nothing is waiting.  q quit"
	var held []row
	if v.shown != nil {
		held, keys = v.renderCard(room, now), v.keys()
	}
	for _, r := range v.events[max(len(v.events)-max(room-len(held), 0), 0):] {
		rows = append(rows, cut(r.style, r.text, v.columns))
	}
	rows = append(rows, make([]row, max(room+1-len(rows)-len(held), 0))...)
	return append(append(rows, held...), cut(bold, cmp.Or(v.message, keys), v.columns))
}

func (v *view) renderCard(room int, now time.Time) []row {
	title := fmt.Sprintf("%s  (%d of %d, %s left)", headline(v.shown), v.position()+1, len(v.pending), max(v.shown.Deadline.Sub(now), 0).Round(time.Second))
	rows, body := wrap(inverse+";"+yellow, title, v.columns), card(v.shown, v.columns)
	rows = rows[:min(len(rows), room/2)]
	if room -= len(rows); len(body) <= room {
		v.sawEnd = true
		return append(rows, body...)
	}
	room = max(room-1, 0)
	v.top = max(min(v.top, len(body)-room), 0)
	v.sawEnd = v.sawEnd || v.top+room == len(body)
	place := fmt.Sprintf("-- lines %d to %d of %d; j, k and space scroll --", v.top+1, v.top+room, len(body))
	return slices.Concat(rows, body[v.top:v.top+room], []row{cut(yellow, place, v.columns)})
}

func (v *view) keys() string {
	keys := "a approve  r reject"
	if v.shown.NewHost != "" && v.shown.RunID != "" {
		keys = "a once  t this run  A until revoked  r reject"
	} else if v.shown.NewHost != "" {
		keys = "a once  A until revoked  r reject"
	}
	if len(v.pending) > 1 {
		keys += "  tab next"
	}
	return keys + "  q quit"
}
