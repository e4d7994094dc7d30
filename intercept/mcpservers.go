package intercept

import (
	"errors"
	"slices"
	"strings"

	"aa-proxy/egress"
	"aa-proxy/internal/base/recent"
	"aa-proxy/internal/rules/toolargs"
	"aa-proxy/internal/state/ratelimit"
	"aa-proxy/policy"
)

// An MCPServer says which hosts the SERVER in mcp__SERVER__TOOL stands for.
type MCPServer struct {
	name  string
	hosts egress.Glob
}

// ParseMCPServer reads NAME=GLOB.
func ParseMCPServer(text string) (MCPServer, error) {
	name, pattern, ok := strings.Cut(text, "=")
	if name = strings.ToLower(strings.TrimSpace(name)); !ok || name == "" {
		return MCPServer{}, errors.New("use NAME=HOST, such as staging=mcp.staging.example.com")
	}
	hosts, err := egress.ParseGlob(strings.TrimSpace(pattern))
	return MCPServer{name, hosts}, err
}

// fitOf says whether this request's host is the server that the model named. Only the client knows for sure,
// so short of a setting this goes by what a person has confirmed, by the host's name, and by who lists the tool.
func (x *exchange) fitOf(note ratelimit.Expected, inSession bool) ratelimit.Fit {
	server, host := policy.ServerName(note.Name), x.route.Host
	lister := x.pipeline.mcpTools.lister(x.event.AgentID, policy.ToolName(note.Name))
	if lister == "" && inSession && server != "" { // nobody has listed the tool, so it is enough to be the agent's only server
		lister = x.pipeline.mcpTools.lister(x.event.AgentID, anyTool)
	}
	isSet := func(s MCPServer) bool { return s.name == server }
	switch {
	case server == "" && lister != severalHosts, slices.ContainsFunc(x.config.MCPServers, func(s MCPServer) bool { return isSet(s) && s.hosts.Match(host) }):
		return ratelimit.TheServer
	case slices.ContainsFunc(x.config.MCPServers, isSet):
		return ratelimit.OtherServer
	case slices.Contains(note.Hosts, host), len(note.Hosts) == 0 && (lister == host || isNamedAfter(host, server)):
		return ratelimit.TheServer
	case len(note.Hosts) > 0 && !note.Approved && lister != host && !isNamedAfter(host, server):
		return ratelimit.OtherServer
	}
	return ratelimit.MaybeTheServer
}

func isNamedAfter(host, server string) bool {
	inHost := toolargs.Words(host)
	telling := slices.DeleteFunc(toolargs.Words(server), func(word string) bool { return word == "mcp" || word == "api" || word == "server" })
	return len(telling) > 0 && !slices.ContainsFunc(telling, func(word string) bool { return !slices.Contains(inHost, word) })
}

const severalHosts, anyTool = "*", ""

// listedTools remembers what MCP servers have told each agent in tools/list.
type listedTools struct {
	declarations recent.Map[*policy.Declaration]
	listers      recent.Map[string]
}

func (l *listedTools) note(agentID, host, tool string, declared *policy.Declaration) {
	l.declarations.Put(recent.KeyOf(agentID, host, tool), declared)
	l.noteHost(agentID, host, tool)
}

func (l *listedTools) noteHost(agentID, host, tool string) {
	if other := l.lister(agentID, tool); other != "" && other != host {
		host = severalHosts
	}
	l.listers.Put(recent.KeyOf(agentID, strings.ToLower(tool)), host)
}

func (l *listedTools) declaration(agentID, host, tool string) *policy.Declaration {
	declared, _ := l.declarations.Get(recent.KeyOf(agentID, host, tool))
	return declared
}

// lister returns the one host that has listed a tool, severalHosts, or "".
func (l *listedTools) lister(agentID, tool string) string {
	host, _ := l.listers.Get(recent.KeyOf(agentID, strings.ToLower(tool)))
	return host
}
