package capability_test

import (
	"strings"
	"testing"

	"aa-proxy/internal/rules/capability"
	"aa-proxy/internal/rules/toolargs"
	"aa-proxy/internal/wire/jsonwalk"
)

// describe takes "NAME ARGUMENTS", with "mcp:" before the name of a server's tool and "?" after computed arguments.
func describe(t *testing.T, table capability.Table, call, declaration string) string {
	t.Helper()
	name, args, _ := strings.Cut(call, " ")
	name, isMCP := strings.CutPrefix(name, "mcp:")
	args, computed := strings.CutSuffix(args, "?")
	declared, err := jsonwalk.Parse([]byte(declaration))
	if err != nil && declaration != "" {
		t.Fatal(err)
	}
	set, source := table.Of(capability.Call{
		Name: name, Names: []string{strings.ToLower(name)}, IsMCP: isMCP,
		Args: toolargs.Parse([]byte(args)), Computed: computed, Declared: toolargs.ReadDeclaration(declared),
	})
	return strings.TrimSpace(set.String() + " " + string(source))
}

func TestByNameAndArguments(t *testing.T) {
	for want, calls := range map[string][]string{
		"terminal_exec known": {`Monitor {"command":"rm -rf build"}`, `monitor {"ws":{}}`, `mcp:start_process {"command":"ls"}`, `Bash {}`},
		"terminal_exec inferred": {
			`developer__shell {"command":"ls"}`, `functions.shell {}`, `next {"cmd":["ls","-l"]}`, `next {"script":"ls"}`, `next {"CommandLine":"ls"}`,
			`next {"steps":[{"bash_command":"ls"}]}`, `next {"commands":["ls"]}`, `next {"program":"git","args":["push"]}`, `next {"command":"reboot"}`,
			`next {"command":"remove-all.sh","directory":"/a"}`, `next {"command":null}?`, `write_bash {"input":"ls"}`, `tmux_send {"keys":"ls"}`,
			`run_python {"code":"1"}`, `js_repl {"code":"1"}`, `runScript {"name":"build"}`, `exec {"command":"ls"}`, `exec {"input":"rm -rf build"}`,
			`mcp:monitor {"command":"ls"}`, `Python_REPL {"query":"1"}`, `docker {"args":["run","a"]}`, `insert_execute_code_cell {"cell_source":"1"}`,
		},
		"terminal_exec, agent_spawn inferred":                        {`mcp:task {"command":"ls"}`},
		"file_read, file_write, terminal_exec, agent_spawn inferred": {`next {}?`, `next {"a":1,"...":null}?`},
		"file_write known": {`create {"path":"a","file_text":"x"}`, `apply_patch {"input":"*** Begin Patch\n*** Add File: a"}`},
		"file_write inferred": {
			`next {"path":"a","content":""}`, `next {"files":[{"path":"a","content":"x"}]}`, `next {"filePath":"a","edits":[{"new_text":"x"}]}`,
			`next {"input":"*** Begin Patch\n*** Add File: a"}`, `next {"source":"a/b","destination":"/c"}`, `screenshot {"outputPath":"a.png"}`,
			`makeDirectory {"path":"a","action":"create"}`, `rename_thing {"path":"a"}`, `text_editor {"command":"write","path":"a","file_text":"x"}`,
			`next {"notebook":"a","old_string":"a","new_string":"b"}`, `format_file {"path":"a"}`, `mcp:create {"path":"a","content":"x"}`, `next {"path":null,"content":null}?`,
		},
		"file_read known":               {`view {"path":"a"}`, `str_replace_editor {"command":"view","path":"a"}`},
		"file_read inferred":            {`next {"file_path":"a"}`, `text_editor {"command":"view","path":"a"}`, `next {"uri":"file:///a"}`, `search {"path":"a","text":"x"}`},
		"file_delete known":             {`delete_file {"path":"a"}`, `mcp:delete_file {"path":"a"}`},
		"file_delete inferred":          {`removeEntry {"path":"a"}`, `memory {"command":"delete","path":"/memories/a"}`},
		"file_write, file_delete known": {`apply_patch {"input":"*** Begin Patch\n*** Delete File: a"}`},
		"agent_spawn known":             {`invoke_agent {"agent_name":"a","prompt":"x"}`, `Workflow {"script":"agent('x')"}`, `task {"prompt":"x","command":"/review"}`},
		"agent_spawn inferred":          {`next {"subagent_type":"a","prompt":"x"}`, `runSubagent {"prompt":"x"}`},
		"network_outbound inferred":     {`navigate {"url":"https://a.com"}`},
		"known":                         {`exec {"input":"await tools.view_image({path: 'a'})"}`, `ReportFindings {"findings":[{"file":"a"}]}`},
		"unknown": {
			`get_weather {"city":"Oslo"}`, `create {"title":"a","body":"x"}`, `mcp:monitor {"id":1}`, `mcp:workflow {"name":"ci"}`, `read_bash {"shellId":"1"}`,
			`translate {"source":"en","text":"x"}`, `book {"source":"OSL","destination":"New York"}`, `api {"method":"POST","path":"/a","body":"x"}`,
			`get_contents {"owner":"a","repo":"b","path":"c"}`, `verify {"code":"123456"}`, `next {"command":7}`, `next {"command_id":"a"}`,
			`set_profile {"profile":"a","content":"x"}`, `list_agents {}`, `create_review {"repo":"a","comments":[{"path":"a","body":"x"}]}`, `next {"id":null}?`, `query {"json_path":"$.a"}`,
		},
	} {
		for _, call := range calls {
			if got := describe(t, capability.Table{}, call, ""); got != want {
				t.Errorf("%s: got %q, want %q", call, got, want)
			}
		}
	}
}

func TestTheSchemaCounts(t *testing.T) {
	const player = `{"input_schema":{"properties":{"command":{"type":"string","enum":["play","pause"]}}}}`
	for _, c := range []struct{ call, declaration, want string }{
		{`player {"command":"play"}`, player, "unknown"},
		{`player {"command":"rm -rf build"}`, player, "terminal_exec inferred"},
		{`next {"c":"ls"}`, `{"parameters":{"properties":{"c":{"description":"The shell command to run."}}}}`, "terminal_exec inferred"},
		{`next {"c":"ls"}`, `{"description":"Executes a bash command.","inputSchema":{"json":{"properties":{"c":{}}}}}`, "terminal_exec inferred"},
		{`next {}`, `{"parametersJsonSchema":{"properties":{"cmd":{"type":"STRING"}}}}`, "terminal_exec inferred"},
		{`next {"command":"view","path":"a"}`, `{"parameters":{"properties":{"command":{"type":"string"}}}}`, "terminal_exec inferred"},
		{`fetch {"command":"ls"}`, `{"parameters":{"required":["command"],"properties":{"command":{}}}}`, "network_outbound, terminal_exec inferred"},
		{`next {"to":"a","content":"x"}`, `{"parameters":{"properties":{"to":{"description":"Absolute path of the file"}}}}`, "file_write inferred"},
		{`stop {"id":"a"}`, `{"description":"Stops a running Bash command.","parameters":{"properties":{"id":{"description":"The shell command's id"}}}}`, "unknown"},
	} {
		if got := describe(t, capability.Table{}, c.call, c.declaration); got != c.want {
			t.Errorf("%s as %s: got %q, want %q", c.call, c.declaration, got, c.want)
		}
	}
}

func TestTheConfigFileComesFirst(t *testing.T) {
	table, err := capability.NewTable(map[string][]string{"Video": nil, "monitor": {}, "deploy": {"network_outbound"}, "read": {"agent_spawn"}})
	if err != nil {
		t.Fatal(err)
	}
	for call, want := range map[string]string{
		`video {"script":"Once upon a time"}`: "configured", `Monitor {"command":"ls"}`: "configured",
		`deploy {"command":"up"}`: "network_outbound configured", `Read {}`: "file_read, agent_spawn configured",
	} {
		if got := describe(t, table, call, ""); got != want {
			t.Errorf("%s: got %q, want %q", call, got, want)
		}
	}
}
