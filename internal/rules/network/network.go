// Package network is the network section of a policy: which hosts a request may go to, and what it may do there.
package network

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"aa-proxy/egress"
)

// The reasons for a refusal.
const (
	ReasonUnlisted   = "host not in network allowlist"
	ReasonDenied     = "request denied by a network rule"
	ReasonNotAllowed = "request not allowed for this host"
	ReasonUnreadable = "request cannot be judged by a network rule"
)

// An Outcome is what the rules make of a request.
type Outcome int

// The outcomes, from the least strict to the most.
const (
	Admit Outcome = iota
	AskHost
	Ask
	Deny
)

// A Verdict is an outcome and its grounds. Its texts may quote the request.
type Verdict struct {
	Outcome              Outcome
	Reason, Detail, Hint string
	// NamesHost says that a rule which names the host exactly lets the request pass, so the host may have a private address.
	NamesHost bool
}

// Rules is one document's network section.
type Rules struct {
	allowlist, denylist egress.Allowlist
	// closed is set if a request needs something that admits it.
	closed, asksUnlisted bool
	// entries are by host pattern, without its *.
	entries map[string][]*entry
}

// An entry is a rule, or a part of a preset or a repository.
type entry struct {
	hosts   egress.Glob
	port    uint16 // 0 is any
	outcome Outcome
	// source names it in a refusal.
	source string
	// isRule is set for one that the document spells out.
	isRule bool
	matcher
}

// namesMethods is true of a rule for which it matters what method a body asks for. The presets' hosts heed only a form.
func (e *entry) namesMethods() bool {
	u, ok := e.matcher.(*rule)
	return ok && e.isRule && u.methods != nil
}

type matcher interface {
	// match says whether one reading of a request fits. To be strict is to fit wherever it might.
	match(r *Request, as reading, strict bool) fit
}

type fit struct {
	yes bool
	// unreadable is why there is no telling.
	unreadable error
	// problem and advice may say why a request that comes close does not fit.
	problem, advice string
}

func (rules *Rules) add(e *entry) {
	key := strings.TrimPrefix(e.hosts.String(), "*")
	rules.entries[key] = append(rules.entries[key], e)
	rules.closed = rules.closed || e.outcome == Admit
}

func (rules *Rules) entriesFor(r *Request, found []*entry) []*entry {
	for i := range len(r.Host) + 1 {
		if i > 0 && i < len(r.Host) && r.Host[i] != '.' {
			continue
		}
		for _, e := range rules.entries[r.Host[i:]] {
			if e.port == 0 || e.port == r.Port {
				found = append(found, e)
			}
		}
	}
	return found
}

// Names reports whether the allowlist holds a canonical host exactly.
func (rules *Rules) Names(host string) bool { return rules.allowlist.Names(host) }

// MayName reports whether the allowlist, or a rule that does not deny, holds a canonical host exactly.
func (rules *Rules) MayName(host string) bool {
	return rules.Names(host) || slices.ContainsFunc(rules.entries[host], func(e *entry) bool { return e.isRule && e.outcome != Deny })
}

// Judge gives the strictest verdict on any reading of a request. It reads the body only if a rule depends on it.
func (rules *Rules) Judge(r *Request) Verdict {
	if rules.denylist.Match(r.Host) {
		return Verdict{Outcome: Deny, Reason: ReasonDenied, Detail: r.Host + " is on network.denylist", Hint: "take it off network.denylist"}
	}
	var room [16]*entry
	entries, isOpen := rules.entriesFor(r, room[:0]), !rules.closed || rules.allowlist.Match(r.Host)
	if len(entries) == 0 {
		return rules.unmatched(r, reading{}, nil, isOpen, fit{})
	}
	readings, err := r.readings(slices.ContainsFunc(entries, (*entry).namesMethods))
	if err != nil {
		return unreadable(r, entries[0], err)
	}
	worst, namesHost := Verdict{}, true
	for _, as := range readings {
		v := rules.judgeReading(r, as, entries, isOpen)
		if namesHost = namesHost && v.NamesHost; v.Outcome > worst.Outcome || worst.Detail == "" {
			worst = v
		}
	}
	worst.NamesHost = namesHost
	return worst
}

// Admitter says why a request passes.
func (rules *Rules) Admitter(r *Request) string {
	switch verdict := rules.Judge(r); {
	case verdict.Outcome == Admit && verdict.Detail != "":
		return "admitted by " + verdict.Detail
	case rules.closed:
		return "the host is listed"
	}
	return "nothing denies it"
}

func (rules *Rules) judgeReading(r *Request, as reading, entries []*entry, isOpen bool) Verdict {
	var asking, admitting *entry
	var nearest fit
	namesHost := false
	for _, e := range entries {
		if e.outcome == Admit && !e.isRule && (isOpen || admitting != nil) {
			continue
		}
		switch f := e.match(r, as, e.outcome != Admit); {
		case f.unreadable != nil && e.outcome != Admit:
			return unreadable(r, e, f.unreadable)
		case !f.yes:
			if nearest.problem == "" && nearest.unreadable == nil {
				nearest = f
			}
			continue
		case e.outcome == Deny:
			return Verdict{Outcome: Deny, Reason: ReasonDenied, Detail: e.source + " denies " + r.describe(as), Hint: "change or remove that rule"}
		case e.outcome == Ask:
			asking = cmp.Or(asking, e)
		default:
			admitting = cmp.Or(admitting, e)
		}
		namesHost = namesHost || e.isRule && e.hosts.String() == r.Host
	}
	switch {
	case asking != nil:
		return Verdict{Outcome: Ask, Detail: asking.source + " has action: ask", NamesHost: namesHost}
	case admitting != nil:
		return Verdict{Detail: admitting.source, NamesHost: namesHost}
	}
	return rules.unmatched(r, as, entries, isOpen, nearest)
}

// unmatched is the verdict on a request that no entry fits.
func (rules *Rules) unmatched(r *Request, as reading, entries []*entry, isOpen bool, nearest fit) Verdict {
	if isOpen {
		return Verdict{}
	}
	for _, e := range entries {
		switch {
		case e.outcome != Admit:
		case nearest.unreadable != nil:
			return unreadable(r, nil, nearest.unreadable)
		default: // a question about the whole host would undo the limits that are set on it
			return Verdict{
				Outcome: Deny, Reason: ReasonNotAllowed,
				Detail: cmp.Or(nearest.problem, "nothing admits "+r.describe(as)), Hint: cmp.Or(nearest.advice, r.lineToAdmit(as)),
			}
		}
	}
	if rules.asksUnlisted {
		return Verdict{Outcome: AskHost, Detail: "network.unlisted is ask, and nothing lists " + r.Authority()}
	}
	return Verdict{Outcome: Deny, Reason: ReasonUnlisted, Detail: "nothing in the network section lists " + r.Authority(), Hint: r.lineToList()}
}

func unreadable(r *Request, e *entry, cause error) Verdict {
	source, hint := "a rule for "+r.Host, "send it in a plainer form, or loosen that rule"
	if e != nil {
		source = e.source
		if u, ok := e.matcher.(*rule); ok && u.graphQL != nil && u.paths == nil {
			hint = "if the host serves more than GraphQL, give that rule paths, as in paths: [/graphql]"
		}
	}
	return Verdict{
		Outcome: Deny, Reason: ReasonUnreadable, Detail: fmt.Sprintf("%s depends on what the request does, and %v", source, cause),
		Hint: hint,
	}
}
