package policy

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"aa-proxy/internal/rules/capability"
)

// An evaluation is one action on its way through the stages.
type evaluation struct {
	Rules
	Action
	now time.Time

	docs       []*document // the cascade, then the documents scoped to the tool
	tool       toolIdentity
	toolRules  []boundRule // broadest first
	rateLimits []RateLimit
	operands   operands
	// subject is the agent that a condition is asking about: the caller, or one that registered it.
	subject           *Agent
	redact, namesHost bool

	// readsCounters makes stages 4 and 7 look at what is used up. On the wire the
	// store does that instead, in the same write that uses more.
	readsCounters bool
}

// stages holds stages 1 to 7. Each returns nil to let the action go on.
var stages = [...]func(*evaluation) *Decision{
	(*evaluation).checkSchedule,
	(*evaluation).checkNetwork,
	(*evaluation).checkTools,
	(*evaluation).checkRate,
	(*evaluation).checkApproval,
	(*evaluation).checkCredentials,
	(*evaluation).checkBudget,
}

// Evaluate judges an action. Each document is judged alone: any deny wins, else
// the narrowest approval, else the action is allowed.
//
// Evaluate changes nothing, so the counting is left to the caller: it consumes
// Decision.RateLimits for a tool call, and reserves against Caps for an LLM call.
func (r Rules) Evaluate(action Action, now time.Time) Decision {
	return r.begin(action, now).run(nil)
}

func (r Rules) begin(action Action, now time.Time) *evaluation {
	e := &evaluation{Rules: r, Action: action, now: now, docs: r.cascade.docs}
	if action.Tool == nil {
		return e
	}
	e.tool = r.policy.identify(action.Tool)
	if action.Tool.Result != nil && action.Tool.Name == "" { // it could be any tool's
		e.tool.names = append(e.tool.names, r.cascade.resultTools...)
	}
	for _, names := range [][]string{e.tool.families, e.tool.names} {
		for _, name := range names {
			e.docs = append(slices.Clip(e.docs), r.policy.byScope[scope{toolScope, name}]...)
		}
	}
	for _, d := range e.docs {
		e.toolRules = d.appendRules(e.toolRules, &e.tool, action.Tool.Kind)
	}
	return e
}

func (e *evaluation) run(observe func(Stage, *Decision)) Decision {
	if len(e.cascade.docs) == 0 {
		return Decision{Reason: reasonNoPolicy, Detail: "no document applies to this agent", Hint: "add a global document, or one for the agent's org or team"}
	}
	result := Decision{Outcome: Allow}
	for i, check := range stages {
		decision := check(e)
		if observe != nil {
			observe(Stage(i+1), decision)
		}
		if decision != nil && decision.Outcome == Deny {
			return *decision
		} else if decision != nil {
			result = *decision
		}
	}
	result.RateLimits, result.Redact, result.NamesHost = e.rateLimits, e.redact, e.namesHost
	return result
}

func (e *evaluation) isResult() bool { return e.Tool != nil && e.Tool.Result != nil }

// isAct reports whether something is about to happen, as against a tool being listed or having returned.
func (e *evaluation) isAct() bool { return e.Tool == nil || e.Tool.Result == nil && !e.Tool.NameOnly }

func (d *document) refuse(stage Stage, reason, detail, change string) *Decision {
	return &Decision{Reason: reason, Stage: stage, Document: d.name, Detail: detail, Hint: change + " in " + d.file}
}

func (e *evaluation) checkSchedule() *Decision {
	for _, d := range e.docs {
		if d.hours != nil && e.isAct() && !d.hours.hold(e.now) {
			return d.refuse(StageSchedule, reasonOutsideHours, d.hours.text, "wait, or widen schedule.active_hours")
		}
	}
	return nil
}

func (e *evaluation) checkTools() *Decision {
	if e.isResult() {
		return nil
	}
	for _, rule := range e.toolRules {
		if !rule.denied || rule.lifted {
			continue
		}
		hint := "set " + rule.field + ".allow to true in " + rule.place
		if rule.toolRule == rule.doc.tools["*"] || rule.byFamily {
			hint = "name the tool under tools, with allow: true, in " + rule.doc.file
		}
		refusal := &Decision{Reason: ReasonToolDenied, Stage: StageTools, Document: rule.doc.name, Detail: rule.field + " has allow: false", Hint: hint}
		if rule.byFamily {
			return e.tool.onGuess(refusal)
		}
		return refusal
	}
	return cmp.Or(e.checkCapabilities(), e.checkSpawn())
}

// checkSpawn lets an agent with its own document or rate limits register a child only if a document names agent_spawn.
func (e *evaluation) checkSpawn() *Decision {
	name := AgentSpawn.String()
	namesSpawn := func(d *document) bool {
		return d.tools[name] != nil || d.scope == scope{toolScope, name} || d.allow.plain&capability.AgentSpawn != 0
	}
	if e.Tool == nil || e.Tool.Kind != AgentSpawn || slices.ContainsFunc(e.docs, namesSpawn) {
		return nil
	}
	for _, d := range slices.Concat(e.docs, e.policy.toolScoped) {
		binds := d.scope.level == agentScope
		for _, rule := range d.tools {
			binds = binds || rule.perHour >= 0
		}
		if binds {
			return d.refuse(StageTools, ReasonToolDenied, "an agent with its own rules or with rate limits needs leave to register a child", "name "+name+" under tools")
		}
	}
	return nil
}

func (e *evaluation) checkCapabilities() *Decision {
	needs := e.tool.capabilities
	if e.Host != "" {
		needs |= capability.NetworkOutbound
	}
	var models []string
	if e.Model != "" && e.ListsModels() {
		models = modelNames(e.Model)
	}
	for _, d := range e.docs {
		if name := d.deny.firstOf(needs, e.tool.mcpNames, models); name != "" {
			return e.tool.onGuess(d.refuse(StageTools, reasonCapabilityDenied, "capabilities.deny has "+name, "remove "+name+" from capabilities.deny"))
		}
		if d.deny.plain&capability.FileDelete != 0 && needs&capability.TerminalExec != 0 && e.commandDeletes() {
			return d.refuse(StageTools, reasonCapabilityDenied, "capabilities.deny has file_delete, and the command deletes files",
				"remove file_delete from capabilities.deny")
		}
	}
	for _, d := range e.docs {
		if name := d.allow.firstMissing(needs, e.tool.mcpNames, models); name != "" {
			return e.tool.onGuess(d.refuse(StageTools, reasonCapabilityNotAllowed, "capabilities.allow lacks "+name, "add "+name+" to capabilities.allow"))
		}
	}
	return nil
}

func (e *evaluation) checkRate() *Decision {
	for _, rule := range e.toolRules {
		if rule.perHour < 0 || !e.isAct() {
			continue
		}
		for agent := range e.boundBy(rule.doc) {
			limit := RateLimit{Tool: rule.counter, PerHour: rule.perHour, rule: rule.toolRule}
			if agent != e.agent {
				limit.AgentID = agent.ID
			}
			e.addRateLimit(limit)
		}
	}
	for _, limit := range e.rateLimits {
		calls, err := 0, error(nil)
		if e.readsCounters {
			calls, err = e.Facts.CallsInLastHour(limit.CountedFor(e.agent.ID), limit.Tool)
		}
		if err != nil || calls >= limit.PerHour {
			return unlessUnknown(limit.Refusal(), err)
		}
	}
	return nil
}

// addRateLimit keeps the least limit of each counter.
func (e *evaluation) addRateLimit(limit RateLimit) {
	i := slices.IndexFunc(e.rateLimits, func(l RateLimit) bool { return l.Tool == limit.Tool && l.AgentID == limit.AgentID })
	if i < 0 {
		e.rateLimits = append(e.rateLimits, limit)
	} else if limit.PerHour < e.rateLimits[i].PerHour {
		e.rateLimits[i] = limit
	}
}

// unlessUnknown keeps a refusal from claiming that a limit is reached when its counter could not be read.
func unlessUnknown(refusal Decision, err error) *Decision {
	if err != nil {
		refusal.Detail, refusal.Hint = fmt.Sprintf("the counter could not be read: %v", err), "check the store"
	}
	return &refusal
}

func (e *evaluation) checkApproval() *Decision {
	if e.Tool == nil || e.Tool.Approved || e.Tool.NameOnly {
		return nil
	}
	for _, rule := range slices.Backward(e.toolRules) {
		condition := rule.onCall
		if e.isResult() {
			condition = rule.onResult
		}
		for e.subject = range e.boundBy(rule.doc) {
			if holds, err := condition.Eval(e); holds || err != nil {
				return e.hold(rule, err)
			}
		}
	}
	return nil
}

func (e *evaluation) hold(rule boundRule, unread error) *Decision {
	detail := rule.approval.Rule
	if unread != nil {
		detail += " (could not be evaluated: " + unread.Error() + ")"
	}
	if e.subject != e.agent {
		detail += " (judged as the agent that registered this one)"
	}
	return &Decision{Outcome: RequireApproval, Reason: ReasonApprovalRequired, Stage: StageApproval, Document: rule.doc.name, Detail: detail,
		Hint: "have the call approved, or change " + rule.field + ".requires_approval_if in " + rule.place, Approval: new(rule.approval)}
}

func (e *evaluation) checkCredentials() *Decision {
	switch credentials := e.cascade.credentials; {
	case !e.HasCredential || credentials.Action == AlertOnly:
	case e.OnlyNamed:
		e.redact = !e.CannotRedact
	case credentials.Action == RedactOnly && !e.CannotRedact:
		e.redact = true
	default:
		return new(credentials.Refusal())
	}
	return nil
}

func (e *evaluation) checkBudget() *Decision {
	if !e.readsCounters || e.Model == "" {
		return nil
	}
	for _, limit := range e.CapsOn(e.Action) {
		spent, err := e.Facts.Spent(limit)
		if err != nil {
			return unlessUnknown(limit.Refusal(time.Time{}), err)
		}
		if refusal := limit.Judge(spent, time.Time{}); refusal != nil {
			return refusal
		}
	}
	return nil
}
