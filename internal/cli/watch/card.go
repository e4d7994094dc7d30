package watch

import (
	"strings"
	"time"

	"aa-proxy/internal/rules/callview"
	"aa-proxy/internal/state/approval"
)

var lineStyles = map[callview.Kind]style{callview.Command: bold, callview.Added: green, callview.Removed: red}

func headline(a *approval.Approval) string {
	if a.NewHost != "" {
		return a.Agent() + " wants to reach " + a.NewHost
	}
	return a.Agent() + " wants to call " + a.Tool
}

// card is all that there is to know of a held call.
func card(a *approval.Approval, columns int) (rows []row) {
	for _, unseen := range a.Unseen {
		rows = append(rows, wrap(yellow, "! "+unseen, columns)...)
	}
	for _, line := range callview.Of(a.Arguments) {
		rows = append(rows, wrap(lineStyles[line.Kind], line.Marker()+line.Text, columns)...)
	}
	fact := func(name, text string) {
		if text != "" {
			rows = append(rows, wrap(faint, name+" "+text, columns)...)
		}
	}
	for _, header := range a.Headers {
		fact("Header", header)
	}
	fact("Held by", strings.Join(strings.Fields(a.Rule), " ")+strings.TrimSuffix(" ("+a.Policy+")", " ()"))
	fact("Request", strings.TrimSpace(a.Method+" "+a.Host+a.Path))
	fact("Escalated to", a.EscalatedTo())
	return rows
}

// Describe returns an approval as lines of plain text, none wider than the columns. Only the first starts at the margin, with the id.
func Describe(a *approval.Approval, columns int) (lines []string) {
	const indent = "  "
	state := string(a.State)
	if a.State == approval.Pending {
		state += " until " + a.Deadline.Local().Format(time.TimeOnly)
	} else if a.DecidedBy != "" {
		state += " by " + a.DecidedBy
	}
	for _, r := range wrap(plain, a.ID+"  "+headline(a)+"  ("+state+")", columns) {
		lines = append(lines, r.text)
	}
	for _, r := range card(a, columns-len(indent)) {
		lines = append(lines, indent+r.text)
	}
	return lines
}
