package policy

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aa-proxy/internal/base/suggest"
	"aa-proxy/internal/files/yamlfile"
)

// A capabilitySet has one bit for each of plainCapabilities.
type capabilitySet uint8

const (
	fileRead capabilitySet = 1 << iota
	fileWrite
	networkOutbound
	_ // network_inbound: a forward proxy sees none
	terminalExec
	agentSpawn
)

var plainCapabilities = []string{"file_read", "file_write", "network_outbound", "network_inbound", "terminal_exec", "agent_spawn"}

// Capabilities lists the names that Options.ToolCapabilities may use.
func Capabilities() []string { return slices.Clone(plainCapabilities) }

func (s capabilitySet) String() string {
	var names []string
	for i, name := range plainCapabilities {
		if s&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}

// wellKnownTools lists the tools of common agents and MCP servers, in lower case.
var wellKnownTools = map[capabilitySet]string{
	terminalExec: `bash sh zsh powershell shell local_shell shell_command exec_command write_stdin unified_exec container.exec
		run_shell_command run_command run_terminal_cmd run_terminal_command run_in_terminal execute_command execute_bash terminal`,
	fileRead: `read read_file read_text_file read_media_file read_many_files read_multiple_files view_file view_image notebookread
		glob grep grep_files grep_search ls list_dir list_directory list_files directory_tree search_files search_file_content get_file_info`,
	fileWrite: `write write_file write_to_file create_file edit edit_file multiedit notebookedit apply_patch apply_diff replace
		replace_in_file search_replace delete_file move_file create_directory`,
	fileRead | fileWrite: `str_replace_editor str_replace_based_edit_tool`,
	networkOutbound:      `webfetch web_fetch websearch web_search google_web_search fetch http_get http_post http_request`,
	agentSpawn:           `task agent spawn_agent agent_spawn`,
}

func toolTable(extra map[string][]string) (map[string]capabilitySet, error) {
	table := map[string]capabilitySet{}
	for set, names := range wellKnownTools {
		for name := range strings.FieldsSeq(names) {
			table[name] = set
		}
	}
	for tool, names := range extra {
		for _, name := range names {
			index := slices.Index(plainCapabilities, name)
			if index < 0 {
				return nil, fmt.Errorf("tool %q: capability must be one of %s, not %q", tool, strings.Join(plainCapabilities, ", "), name)
			}
			table[strings.ToLower(tool)] |= 1 << index
		}
	}
	return table, nil
}

// ToolCan reports whether a tool is known by its name to have a capability, such as file_write.
func (r Rules) ToolCan(tool, capability string) bool {
	index := slices.Index(plainCapabilities, capability)
	return index >= 0 && r.policy.toolTable[strings.ToLower(tool)]&(1<<index) != 0
}

// A capabilityList is an allow or deny list, by family.
type capabilityList struct {
	plain            capabilitySet
	mcpTools, models []string
}

func (d *document) readCapabilities(section yamlfile.Value) {
	fields := section.Fields("allow", "deny")
	d.allow, d.deny = readCapabilityList(fields.Get("allow")), readCapabilityList(fields.Get("deny"))
	if d.allow.plain != 0 && d.allow.plain&networkOutbound == 0 && d.scope.level != toolScope {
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
		case slices.Contains(plainCapabilities, text):
			list.plain |= 1 << slices.Index(plainCapabilities, text)
		case !named || family != "mcp_tool" && family != "model":
			item.Errorf("unknown capability %q%s", text, suggest.Hint(text, append([]string{"mcp_tool:" + name, "model:" + name}, plainCapabilities...)))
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
	modelSnapshot = regexp.MustCompile(`([-@](\d{8}|\d{4}-\d\d-\d\d|latest))?(-v\d+:\d+)?$`)
)

// modelNames returns the names that a model answers to: as given, without its
// vendor, and without its date. So model:gpt-4o covers openai/gpt-4o-2024-08-06 but not gpt-4o-mini.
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
func (l *capabilityList) firstOf(plain capabilitySet, mcpNames, models []string) string {
	if denied := l.plain & plain; denied != 0 {
		return denied.String()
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
func (l *capabilityList) firstMissing(plain capabilitySet, mcpNames, models []string) string {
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
