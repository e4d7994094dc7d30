package policy

import (
	"slices"
	"strings"

	"aa-proxy/internal/rules/capability"
	"aa-proxy/internal/rules/toolargs"
)

const httpRequestTool = "http_request"

// families lists the rule names that also bind every tool with one of some capabilities.
var families = []struct {
	name    string
	members capability.Set
}{
	{"shell", capability.TerminalExec},
	{"read_file", capability.FileRead}, {"file_read", capability.FileRead},
	{"write_file", capability.FileWrite | capability.FileDelete}, {"file_write", capability.FileWrite | capability.FileDelete},
	{"file_delete", capability.FileDelete},
}

// A Declaration is what a tool's schema says about it.
type Declaration = toolargs.Declaration

// A toolIdentity is what a call is known as, in lower case.
type toolIdentity struct {
	names        []string // the tool's own name, then longer forms that hold its server
	mcpNames     []string // what mcp_tool: entries match: names and the server; empty if it is not an MCP tool
	families     []string // those that it belongs to and is not named after
	args         toolargs.Args
	capabilities capability.Set
	source       capability.Source
}

// ToolName returns a tool's own name in lower case: "x" for "mcp__server__X".
func ToolName(name string) string {
	_, tool := splitMCPName(strings.ToLower(name))
	return tool
}

// ServerName returns the server in a tool's name, in lower case: "server" for "mcp__server__X", and "" for "X".
func ServerName(name string) string {
	server, _ := splitMCPName(strings.ToLower(name))
	return server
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
		return toolIdentity{names: []string{call.Kind.String()}, args: toolargs.Parse(call.Args), capabilities: capability.AgentSpawn, source: capability.Known}
	}
	id := namesOf(call)
	id.args = toolargs.Parse(call.Args)
	_, spelled := splitMCPName(call.Name)
	id.capabilities, id.source = p.tools.Of(capability.Call{
		Name: spelled, Names: id.names, IsMCP: id.mcpNames != nil,
		Args: id.args, Computed: call.ArgsUnknown, Listed: call.NameOnly, Declared: call.Declared,
	})
	isGuess := id.source == capability.Inferred || id.source == capability.Unknown
	if isGuess && call.Kind == ProviderRun { // it runs elsewhere, whatever its name suggests
		id.capabilities, id.source = 0, capability.Unknown
	} else if isGuess && call.Inferred != nil {
		id.capabilities = capability.Named(call.Inferred...)
	}
	for _, family := range families {
		if id.capabilities&family.members != 0 && !slices.Contains(id.names, family.name) {
			id.families = append(id.families, family.name)
		}
	}
	return id
}

func namesOf(call *ToolCall) toolIdentity {
	given := strings.ToLower(call.Name)
	server, tool := splitMCPName(given)
	isMCP := server != "" || call.Kind == MCP
	id := toolIdentity{names: []string{tool}}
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
	if call.Alias != "" {
		id.names = append(id.names, strings.ToLower(call.Alias))
	}
	if isMCP {
		id.mcpNames = append(slices.Clip(id.names), server)
	}
	return id
}

// A boundRule is a rule that applies to a call, and the name that its rate limit counts under.
type boundRule struct {
	*toolRule
	counter string
	// byFamily says that the rule does not name the tool, and lifted that another one does, with allow: true.
	byFamily, lifted bool
}

// appendRules adds the document's rules for a call: those that name it or else "*", and those of its families.
func (d *document) appendRules(rules []boundRule, id *toolIdentity, kind ToolKind) []boundRule {
	named, lifted := false, false
	for _, name := range id.names {
		if rule := d.tools[name]; rule != nil {
			rules, named, lifted = append(rules, boundRule{toolRule: rule, counter: name}), true, lifted || rule.allowed
		}
	}
	if rule := d.tools["*"]; rule != nil && !named && (kind != HTTPRequest || d.scope.level == toolScope) {
		rules = append(rules, boundRule{toolRule: rule, counter: id.names[0]})
	}
	for _, family := range id.families {
		if rule := d.tools[family]; rule != nil {
			rules = append(rules, boundRule{toolRule: rule, counter: family, byFamily: true, lifted: lifted})
		}
	}
	return rules
}

// onGuess adds to a decision that rests on a guess how to correct it.
func (id *toolIdentity) onGuess(d *Decision) *Decision {
	if id.source == capability.Inferred {
		d.Detail += "; the tool's shape suggests " + id.capabilities.String()
		d.Hint += "; if that guess is wrong, list the tool under tool-capabilities in the config file"
	}
	return d
}
