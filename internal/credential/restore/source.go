package restore

import (
	"bytes"
	"cmp"
	"path"
	"regexp"
	"slices"
	"strings"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/rules/shell"
	"aa-proxy/internal/rules/toolargs"
	"aa-proxy/internal/wire/jsonwalk"
)

// A source is where a text came from.
type source struct {
	// file is "" unless the text is known to come from one file on the agent's disk.
	file string
	// whole says that all of the file was asked for, and plain that its lines were not numbered.
	whole, plain bool
	isCommand    bool
}

const maxFolder = 1024

var (
	// statedFolder is how Claude Code, opencode, Codex and Gemini CLI tell the model where they run.
	statedFolder = regexp.MustCompile(`(?:Primary working directory: |<env>\s*Working directory: |^<environment_context>\s*<cwd>|` +
		`Workspace Directories:\*\*\n +- )([^\n<]+)`)
	folderHints = []string{"orking directory: ", "environment_context", "Workspace Directories:"}
	// announcement is what Claude Code, opencode and Gemini CLI put before a file that the user named with @.
	announcement = regexp.MustCompile(`^(?:<system-reminder>\n)?Called the Read tool with the following input: (\{.*\})|` +
		`^\nContent from @(.+):\n$`)
	geminiOutput = regexp.MustCompile(`^(?:<untrusted_context>\n)?Output: `)
	absolute     = regexp.MustCompile(`^(?:/|~|[A-Za-z]:/)`)
)

func (c *Conversation) noteFolder(content jsonwalk.Value) {
	if !slices.ContainsFunc(folderHints, func(hint string) bool { return bytes.Contains(content.Raw(), []byte(hint)) }) {
		return
	}
	// Only Codex states it again when it changes.
	stated := statedFolder.FindStringSubmatch(content.Str())
	if stated != nil && len(stated[1]) <= maxFolder && (c.folder == "" || strings.HasPrefix(stated[0], "<environment_context>")) {
		c.folder = strings.Clone(join("", strings.TrimSpace(stated[1])))
	}
}

// noteShell is for Claude Code's Bash, in which a cd lasts until the next.
func (c *Conversation) noteShell(result llm.Passage) {
	input := result.CallSource()
	if c.shellMoved || !bytes.Contains(input, []byte("cd")) && !bytes.Contains(input, []byte("pushd")) {
		return
	}
	for _, call := range result.Call() {
		operands, _ := toolargs.Read(call.Arguments)
		c.shellMoved = c.shellMoved || keepsFolder(call.Name) && slices.ContainsFunc(operands.Scripts, c.leavesFolder)
	}
}

func keepsFolder(tool string) bool { return strings.EqualFold(tool, "bash") }

func (c *Conversation) leavesFolder(script string) bool {
	commands, err := shell.Parse(script)
	return err != nil || slices.ContainsFunc(commands, func(command shell.Command) bool {
		staysPut := len(command.Words) == 2 && !command.Computed && join(c.folder, command.Words[1]) == c.folder
		return (command.Program() == "cd" || command.Program() == "pushd") && !staysPut
	})
}

func (c *Conversation) announcedFile(content jsonwalk.Value) string {
	const longest = 2 << 10
	if len(content.Raw()) > longest {
		return ""
	}
	switch parts := announcement.FindStringSubmatch(content.Str()); {
	case parts == nil:
		return ""
	case parts[2] != "":
		return join(c.folder, parts[2])
	default:
		arguments, _ := jsonwalk.Parse([]byte(parts[1]))
		return c.fileOf(arguments)
	}
}

// join gives a file one spelling. Where the folder is not known, a relative name stays relative, and is no other name's equal.
func join(folder, name string) string {
	if name = strings.ReplaceAll(name, `\`, "/"); name == "" {
		return folder
	} else if absolute.MatchString(name) {
		return path.Clean(name)
	}
	return path.Join(folder, name)
}

// fileOf returns the one file that a call's arguments name, or "".
func (c *Conversation) fileOf(arguments jsonwalk.Value) string {
	operands, err := toolargs.Read(arguments.Raw())
	if err != nil || len(operands.Files) != 1 || operands.Files[0] == "" || operands.Folder() != "" || arguments.Get("move_to").Exists() {
		return ""
	}
	return join(c.folder, operands.Files[0])
}

// remoteKeys are arguments which show that a path is not on the agent's disk.
var remoteKeys = []string{"url", "uri", "repo", "repository", "owner", "project_id", "host", "bucket", "container", "pod"}

func isMCP(tool string) bool { return strings.HasPrefix(strings.ToLower(tool), "mcp") }

// sourceOf finds the one file that a call read. A script is given as itself and the calls in it.
func (c *Conversation) sourceOf(calls []llm.ToolCall) (from source) {
	if len(calls) > 1 && calls[0].Name == "exec" && calls[0].Unreadable == nil {
		calls = calls[1:]
	}
	from = source{whole: true, plain: true}
	var files []string
	known := true
	for _, call := range calls {
		arguments, _ := jsonwalk.Parse(call.Arguments)
		operands, err := toolargs.Read(call.Arguments)
		// What is typed into a running program may be for another folder, or another machine.
		isLocal := !isMCP(call.Name) && !member(arguments, remoteKeys).Exists() && call.Name != "write_stdin"
		known = known && isLocal && err == nil && call.Unreadable == nil && !call.Computed
		if len(operands.Scripts) == 0 || !c.ToolCan(call.Name, "terminal_exec") {
			files = append(files, c.fileOf(arguments))
			from.whole, from.plain = from.whole && c.ToolCan(call.Name, "file_read") && countMembers(arguments) == 1, false
			continue
		}
		// Gemini CLI gives a command's folder as dir_path.
		reader := scriptReader{source: &from, folder: join(c.folder, cmp.Or(operands.Folder(), arguments.Get("dir_path").Str()))}
		reader.lost = c.shellMoved && keepsFolder(call.Name)
		for _, script := range operands.Scripts {
			known = reader.read(script) && known
		}
		files, from.isCommand = append(files, reader.files...), true
	}
	if files = slices.Compact(files); known && len(files) == 1 {
		from.file = files[0]
	} else {
		from.plain = false
	}
	return from
}

func countMembers(object jsonwalk.Value) (n int) {
	for range object.Members() {
		n++
	}
	return n
}

// commandOutput takes off what Codex and Gemini CLI put around the output of a command.
func commandOutput(text string) string {
	if strings.HasPrefix(text, `{"`) && strings.Contains(text, `"exit_code"`) {
		wrapped, _ := jsonwalk.Parse([]byte(text))
		if output := member(wrapped, []string{"output", "stdout"}); output.IsString() {
			return output.Str()
		}
	}
	return text[len(geminiOutput.FindString(text)):]
}

// member returns the first of the given members that an object has.
func member(object jsonwalk.Value, keys []string) jsonwalk.Value {
	for key, value := range object.Members() {
		if slices.Contains(keys, key.Str()) {
			return value
		}
	}
	return jsonwalk.Value{}
}
