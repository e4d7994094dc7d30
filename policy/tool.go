package policy

import (
	"slices"
	"strings"

	"aa-proxy/internal/rules/toolargs"
)

const (
	httpRequestTool = "http_request"
	// A rule for this name also binds every other tool that runs commands.
	shellTool = "shell"
)

// A toolIdentity is what a call is known as, in lower case.
type toolIdentity struct {
	names        []string // the tool's own name, then longer forms that hold its server
	mcpNames     []string // what mcp_tool: entries match: names and the server; empty if it is not an MCP tool
	capabilities capabilitySet
}

// ToolName returns a tool's own name in lower case: "x" for "mcp__server__X".
func ToolName(name string) string {
	_, tool := splitMCPName(strings.ToLower(name))
	return tool
}

func splitMCPName(name string) (server, tool string) {
	if rest, ok := strings.CutPrefix(name, "mcp__"); ok {
		if server, tool, _ = strings.Cut(rest, "__"); tool != "" {
			return server, tool
		}
	}
	return "", name
}

func (p *Policy) identify(call *ToolCall) toolIdentity {
	switch call.Kind {
	case HTTPRequest, Message:
		return toolIdentity{names: []string{call.Kind.String()}}
	case AgentSpawn:
		return toolIdentity{names: []string{call.Kind.String()}, capabilities: agentSpawn}
	}
	given := strings.ToLower(call.Name)
	server, tool := splitMCPName(given)
	isMCP := server != "" || call.Kind == MCP
	id := toolIdentity{names: []string{tool}, capabilities: p.toolTable[tool]}
	if server != "" {
		id.names = append(id.names, given)
		// In mcp__a__b__c, either a or a__b may be the server.
		if last := strings.LastIndex(tool, "__"); last >= 0 {
			id.names = append(id.names, tool[last+2:])
		}
	} else if call.Server != "" {
		namespace, prefixed := strings.CutPrefix(strings.ToLower(call.Server), "mcp__")
		server = strings.TrimSuffix(namespace, "__")
		isMCP = isMCP || prefixed || call.Kind == ProviderRun
		id.names = append(id.names, "mcp__"+server+"__"+tool, server+"."+tool)
	}
	for _, name := range id.names[1:] {
		id.capabilities |= p.toolTable[name]
	}
	if isMCP {
		id.mcpNames = append(slices.Clip(id.names), server)
	}
	// Anthropic's editor is one tool that reads or writes according to its command.
	if strings.HasPrefix(tool, "str_replace_") {
		if command, _ := toolargs.Field(call.Args, []string{"command"}); call.NameOnly || slices.Equal(command, []string{"view"}) {
			id.capabilities &^= fileWrite
		}
	}
	return id
}

// A boundRule is a rule that applies to a call, and the name that its rate limit counts under.
type boundRule struct {
	*toolRule
	counter string
}

// appendRules adds the document's rules for a call: those that name it, or else "*" and "shell".
func (d *document) appendRules(rules []boundRule, id *toolIdentity, kind ToolKind) []boundRule {
	before := len(rules)
	for _, name := range id.names {
		if rule := d.tools[name]; rule != nil {
			rules = append(rules, boundRule{rule, name})
		}
	}
	if len(rules) > before {
		return rules
	}
	if rule := d.tools["*"]; rule != nil && (kind != HTTPRequest || d.scope.level == toolScope) {
		rules = append(rules, boundRule{rule, id.names[0]})
	}
	if rule := d.tools[shellTool]; rule != nil && id.capabilities&terminalExec != 0 {
		rules = append(rules, boundRule{rule, shellTool})
	}
	return rules
}
