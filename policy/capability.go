package policy

import (
	"regexp"
	"slices"
	"strings"

	"aa-proxy/internal/base/suggest"
	"aa-proxy/internal/files/yamlfile"
	"aa-proxy/internal/rules/capability"
)

// Capabilities lists the names that Options.ToolCapabilities may use.
func Capabilities() []string { return slices.Clone(capability.Names) }

// ToolCan reports whether a tool is known by its name to have a capability, such as file_write.
func (r Rules) ToolCan(tool, name string) bool {
	return r.policy.tools.ByName(tool)&capability.Named(name) != 0
}

// CapabilitiesOf returns what a call can do, and how that was found: "configured", "known", "inferred" or "unknown".
// Both are empty for a request or a message, which is no tool of the agent's.
func (r Rules) CapabilitiesOf(call ToolCall) (names []string, source string) {
	id := r.policy.identify(&call)
	return id.capabilities.Names(), string(id.source)
}

// A capabilityList is an allow or deny list, by family. In both, file_write covers file_delete.
type capabilityList struct {
	plain            capability.Set
	mcpTools, models []string
}

func (d *document) readCapabilities(section yamlfile.Value) {
	fields := section.Fields("allow", "deny")
	d.allow, d.deny = readCapabilityList(fields.Get("allow")), readCapabilityList(fields.Get("deny"))
	if d.allow.plain != 0 && d.allow.plain&capability.NetworkOutbound == 0 && d.scope.level != toolScope {
		fields.Get("allow").Warnf("leaves out network_outbound, so every request will be refused")
	}
}

func readCapabilityList(value yamlfile.Value) (list capabilityList) {
	for _, item := range value.List() {
		if item.IsMapping() {
			item.Errorf(`write the capability with no space after the colon, as in "model:gpt-4o"`)
			continue
		}
		text, ok := filled(item).Text()
		family, name, named := strings.Cut(text, ":")
		name = strings.ToLower(strings.TrimSpace(name))
		switch {
		case !ok:
		case capability.Named(text) != 0:
			list.plain |= capability.Named(text)
		case !named || family != "mcp_tool" && family != "model":
			item.Errorf("unknown capability %q%s", text, suggest.Hint(text, append([]string{"mcp_tool:" + name, "model:" + name}, capability.Names...)))
		case name == "":
			item.Errorf("%s: needs a name after the colon", family)
		case strings.Contains(strings.TrimSuffix(name, "*"), "*"):
			item.Errorf("%q: a * may only end the name", text)
		case family == "model":
			list.models = append(list.models, name)
		default:
			list.mcpTools = append(list.mcpTools, name)
		}
	}
	return list
}

// firstMatch returns the first entry that is one of the names, or ends in * and starts one.
func firstMatch(entries, names []string) (string, bool) {
	for _, entry := range entries {
		prefix, wild := strings.CutSuffix(entry, "*")
		for _, name := range names {
			if name == entry || wild && strings.HasPrefix(name, prefix) {
				return entry, true
			}
		}
	}
	return "", false
}

var (
	bedrockVendor = regexp.MustCompile(`^([a-z-]+\.){1,2}`)
	modelSnapshot = regexp.MustCompile(`([-@](\d{8}|\d{4}-\d\d-\d\d|latest))?(-v\d+:\d+)?(:(online|nitro|floor|exacto|thinking|extended|free|latest))*$`)
)

// modelNames returns the names that a model answers to: as given, without its
// vendor, and without its date or a router's ":variant". So model:gpt-4o covers openai/gpt-4o-2024-08-06 but not gpt-4o-mini.
func modelNames(model string) []string {
	model = strings.ToLower(model)
	bare := model[strings.LastIndexByte(model, '/')+1:]
	if strings.Contains(bare, ".") {
		bare = bare[len(bedrockVendor.FindString(bare)):]
	}
	if !strings.Contains(bare, "20") && !strings.Contains(bare, "latest") && !strings.Contains(bare, ":") {
		return []string{model, bare}
	}
	return []string{model, bare, modelSnapshot.ReplaceAllString(bare, "")}
}

// firstOf returns an entry of a deny list that the action needs, or "".
func (l *capabilityList) firstOf(plain capability.Set, mcpNames, models []string) string {
	if denied := l.plain & plain; denied != 0 {
		return denied.String()
	}
	if l.plain&capability.FileWrite != 0 && plain&capability.FileDelete != 0 {
		return capability.FileWrite.String()
	}
	if entry, ok := firstMatch(l.mcpTools, mcpNames); ok {
		return "mcp_tool:" + entry
	}
	if entry, ok := firstMatch(l.models, models); ok {
		return "model:" + entry
	}
	return ""
}

// firstMissing describes something that the action needs and an allow list lacks, or returns "".
// The list restricts only the families that it mentions.
func (l *capabilityList) firstMissing(plain capability.Set, mcpNames, models []string) string {
	if l.plain&capability.FileWrite != 0 {
		plain &^= capability.FileDelete
	}
	if missing := plain &^ l.plain; l.plain != 0 && missing != 0 {
		return missing.String()
	}
	if _, ok := firstMatch(l.mcpTools, mcpNames); !ok && len(l.mcpTools) > 0 && len(mcpNames) > 0 {
		return "an mcp_tool: entry for this tool"
	}
	if _, ok := firstMatch(l.models, models); !ok && len(l.models) > 0 && len(models) > 0 {
		return "a model: entry for this model"
	}
	return ""
}

func (l *capabilityList) isEmpty() bool { return l.plain == 0 && len(l.mcpTools)+len(l.models) == 0 }
