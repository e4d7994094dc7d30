package policy

import (
	"fmt"
	"iter"
	"slices"
)

// A lineage is the part of an agent that picks its documents and caps.
type lineage struct{ org, team, agentID string }

type cascadeKey struct {
	lineage
	registrars string // their lineages
}

// A cascade is the documents of one lineage, broadest first, and then those of its registrars, with what can be worked out ahead.
type cascade struct {
	docs        []*document
	credentials Credentials
	caps        []Cap

	hasToolRules, namesHTTPRequest bool
	// resultTools are the names under which a condition reads a tool's result.
	resultTools []string
}

// Rules is a policy as it applies to one agent.
type Rules struct {
	policy  *Policy
	cascade *cascade
	agent   *Agent
}

// For returns the rules for an agent, which must not change while they are in use.
// A nil agent is an anonymous caller. It is cheap enough to call for every request.
func (p *Policy) For(agent *Agent) Rules {
	if agent == nil {
		agent = &Agent{}
	}
	key := cascadeKey{lineage: p.lineageOf(agent)}
	for up := agent.Registrar; up != nil; up = up.Registrar {
		key.registrars += fmt.Sprintf("%q", p.lineageOf(up))
	}
	p.mu.RLock()
	c := p.cascades[key]
	p.mu.RUnlock()
	if c == nil {
		c = p.collect(agent)
		p.mu.Lock()
		p.cascades[key] = c
		p.mu.Unlock()
	}
	return Rules{p, c, agent}
}

func (p *Policy) lineageOf(agent *Agent) lineage {
	key := lineage{org: agent.Org, team: agent.Team}
	if len(p.byScope[scope{agentScope, agent.ID}]) > 0 {
		key.agentID = agent.ID
	}
	return key
}

func (p *Policy) documentsOf(key lineage) []*document {
	return slices.Concat(p.byScope[scope{}], p.byScope[scope{orgScope, key.org}], p.byScope[scope{teamScope, key.team}], p.byScope[scope{agentScope, key.agentID}])
}

// boundBy yields those whom a document applies to, of the agent and the ones that registered it.
func (r Rules) boundBy(d *document) iter.Seq[*Agent] {
	return func(yield func(*Agent) bool) {
		for agent := r.agent; agent != nil; agent = agent.Registrar {
			ids := [...]string{globalScope: "", orgScope: agent.Org, teamScope: agent.Team, agentScope: agent.ID, toolScope: d.scope.id}
			if ids[d.scope.level] == d.scope.id && !yield(agent) {
				return
			}
		}
	}
}

func (p *Policy) collect(agent *Agent) *cascade {
	docs := p.documentsOf(p.lineageOf(agent))
	caps := capsFor(docs, p.lineageOf(agent))
	for up := agent.Registrar; up != nil; up = up.Registrar {
		key := p.lineageOf(up)
		docs = append(docs, slices.DeleteFunc(p.documentsOf(key), func(d *document) bool { return slices.Contains(docs, d) })...)
		caps = append(caps, capsFor(p.byScope[scope{agentScope, key.agentID}], lineage{agentID: key.agentID})...)
	}
	c := &cascade{docs: docs, credentials: credentialsFor(docs), caps: append(caps, p.moreCaps...), hasToolRules: len(p.toolScoped) > 0}
	for _, d := range slices.Concat(docs, p.toolScoped) {
		c.hasToolRules = c.hasToolRules || d.allow.plain|d.deny.plain != 0 || len(d.allow.mcpTools)+len(d.deny.mcpTools) > 0
		c.namesHTTPRequest = c.namesHTTPRequest || d.tools[httpRequestTool] != nil || d.scope == scope{toolScope, httpRequestTool}
		for name, rule := range d.tools {
			c.hasToolRules = c.hasToolRules || rule.denied || rule.perHour >= 0 || rule.onCall != nil
			if rule.onResult != nil {
				c.resultTools = append(c.resultTools, name)
			}
			if rule.onResult != nil && d.scope.level == toolScope {
				c.resultTools = append(c.resultTools, d.scope.id)
			}
		}
	}
	slices.Sort(c.resultTools)
	c.resultTools = slices.Compact(c.resultTools)
	return c
}

// HasToolRules reports whether any rule could refuse, count or hold a tool call.
// If none could, calls need not be held back to be judged.
func (r Rules) HasToolRules() bool { return r.cascade.hasToolRules }

// NamesHTTPRequest reports whether every request must also be judged as the tool http_request.
func (r Rules) NamesHTTPRequest() bool { return r.cascade.namesHTTPRequest }

// ReadsToolResult reports whether any condition reads what a tool returned.
func (r Rules) ReadsToolResult() bool { return len(r.cascade.resultTools) > 0 }

// NamesHost reports whether an allowlist names a canonical host exactly, which
// lets it resolve to a private address.
func (r Rules) NamesHost(host string) bool {
	return slices.ContainsFunc(r.cascade.docs, func(d *document) bool { return d.network != nil && d.network.Names(host) })
}

// MayName is NamesHost, and also holds if a network rule names the host for some requests.
func (r Rules) MayName(host string) bool {
	return slices.ContainsFunc(r.cascade.docs, func(d *document) bool { return d.network != nil && d.network.MayName(host) })
}

// Credentials returns the patterns and the action of stage 6.
func (r Rules) Credentials() Credentials { return r.cascade.credentials }

// Caps returns the limits of stage 7 in the order that they are checked. The caller must not change them.
func (r Rules) Caps() []Cap { return r.cascade.caps }

// CapsOn returns the Caps that can refuse an LLM call.
func (r Rules) CapsOn(call Action) []Cap {
	switch {
	case call.Free:
		return nil
	case call.Subscription:
		return slices.DeleteFunc(slices.Clone(r.cascade.caps), func(c Cap) bool { return c.IgnoresSubscriptions })
	}
	return r.cascade.caps
}

// ListsModels reports whether any document allows or denies a model by name.
func (r Rules) ListsModels() bool {
	return slices.ContainsFunc(r.cascade.docs, func(d *document) bool { return len(d.allow.models)+len(d.deny.models) > 0 })
}

// Documents describes the documents that apply, broadest first, as "name (scope)".
func (r Rules) Documents() []string {
	var names []string
	for _, d := range r.cascade.docs {
		names = append(names, d.name+" ("+d.scope.String()+")")
	}
	return names
}
