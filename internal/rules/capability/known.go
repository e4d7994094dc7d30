package capability

import (
	"slices"
	"strings"

	"aa-proxy/internal/llm/codemode"
	"aa-proxy/internal/rules/toolargs"
)

// knownTools lists the tools of common agents and MCP servers, in lower case.
var knownTools = func() map[string]Set {
	table := map[string]Set{}
	for set, names := range map[Set]string{
		TerminalExec: `bash sh zsh powershell shell local_shell shell_command exec_command write_stdin unified_exec container.exec
			run_shell_command run_command run_terminal_cmd run_terminal_command run_in_terminal execute_command execute_bash terminal
			start_process interact_with_process`,
		FileRead: `read read_file read_text_file read_media_file read_many_files read_multiple_files view_file view_image notebookread
			glob grep grep_files grep_search ls list_dir list_directory list_files directory_tree search_files search_file_content get_file_info`,
		FileWrite: `write write_file write_to_file create_file edit edit_file multiedit notebookedit apply_patch apply_diff replace
			replace_in_file search_replace move_file create_directory edit_block enterworktree exitworktree`,
		FileDelete:           `delete_file`,
		FileRead | FileWrite: `str_replace_editor str_replace_based_edit_tool`,
		NetworkOutbound:      `webfetch web_fetch websearch web_search google_web_search fetch http_get http_post http_request`,
		AgentSpawn:           `task agent spawn_agent agent_spawn invoke_agent new_task`,
		// Claude Code's list of review findings names files, and opens none.
		0: `reportfindings`,
	} {
		for name := range strings.FieldsSeq(names) {
			table[name] = set
		}
	}
	return table
}()

// commonWords are tools of Claude Code, Qwen Code and Copilot CLI whose names anyone might use for something else.
// The name counts if the call has one of these arguments, or none at all.
var commonWords = map[string]struct {
	Set
	keys []string
}{
	"monitor":  {TerminalExec, []string{"command", "ws"}},
	"view":     {FileRead, []string{"path"}},
	"create":   {FileWrite, []string{"path"}},
	"workflow": {AgentSpawn, []string{"script", "scriptPath", "name", "resumeFromRunId"}},
}

func asAgentsOwn(c Call) (Set, bool) {
	if c.Names[0] == "exec" {
		return 0, isCodeMode(c.Args)
	}
	tool, ok := commonWords[c.Names[0]]
	fits := true
	for key := range c.Args.Root.Members() {
		if fits = slices.Contains(tool.keys, key.Str()); fits {
			break
		}
	}
	if !ok || !fits {
		return 0, false
	}
	return tool.Set, true
}

// isCodeMode knows Codex's exec. Its JavaScript can do nothing but call other tools, each of which is judged.
func isCodeMode(args toolargs.Args) bool {
	source := args.Text
	for key, value := range args.Root.Members() {
		if source = value.Str(); !key.Is("input") {
			return false
		}
	}
	return codemode.IsScript(source)
}
