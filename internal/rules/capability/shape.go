package capability

import (
	"slices"
	"strings"

	"aa-proxy/internal/llm/codemode"
	"aa-proxy/internal/rules/toolargs"
	"aa-proxy/internal/wire/jsonwalk"
)

// A vocabulary is a set of words in lower case.
type vocabulary map[string]bool

func wordsOf(list string) vocabulary {
	v := vocabulary{}
	for word := range strings.FieldsSeq(list) {
		v[word] = true
	}
	return v
}

func (v vocabulary) meets(words []string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return v[word] })
}

// Words in a tool's name, or in the argument that picks its operation.
var (
	reading = wordsOf(`read view get list ls cat show open load search find grep glob stat head tail inspect`)
	writing = wordsOf(`write create edit save append prepend move rename copy mkdir touch patch replace insert update modify overwrite undo chmod
		download export format apply`)
	deleting = wordsOf(`delete remove rm unlink rmdir trash erase`)

	starting     = wordsOf(`run exec execute eval start launch spawn invoke`)
	runnable     = wordsOf(`shell bash terminal command commands cmd script code python process program powershell`)
	shells       = wordsOf(`shell bash sh zsh powershell pwsh terminal stdin pty tmux ssh exec repl`)
	interpreters = wordsOf(`python python3 ipython node js interpreter kernel jupyter`)

	agents     = wordsOf(`agent agents subagent subagents subtask`)
	delegating = wordsOf(`spawn invoke launch start run new create call dispatch use delegate`)
)

// Arguments, by toolargs.PlainKey.
var (
	contentKeys = wordsOf(`content contents filetext filecontent filecontents newcontent newstring newstr newtext newsource inserttext
		codeedit replacement edits patch diff`)
	oldKeys = wordsOf(`oldstring oldstr oldtext`)
	// textKeys are content too, unless the tool's name says that it reads.
	textKeys      = wordsOf(`text data body code input keys stdin line`)
	outputKeys    = wordsOf(`outputpath outputfile outputdir outfile outpath savepath destination dest dst destinationpath newpath`)
	operationKeys = wordsOf(`command action operation op mode type`)
	// remoteKeys show that a path is in a repository or an API, and not on a disk.
	remoteKeys = wordsOf(`owner repo repository bucket method httpmethod`)
	agentKeys  = wordsOf(`subagenttype subagent agenttype agentname`)
	taskKeys   = wordsOf(`prompt task message instructions`)
)

// An operation is what one call of a tool with several modes does to a file. It is 0 if the call does not say.
type operation Set

func operationOf(words []string) operation {
	switch {
	case deleting.meets(words):
		return operation(FileDelete)
	case writing.meets(words):
		return operation(FileWrite)
	case reading.meets(words):
		return operation(FileRead)
	}
	return 0
}

// orElse narrows an editor's capabilities. One that is only listed is offered if it may read.
func (o operation) orElse(both Set, listed bool) Set {
	if Set(o) == FileRead || listed {
		return FileRead
	}
	return both
}

func (o operation) excluded() Set { return FileRead | FileWrite - o.orElse(FileRead|FileWrite, false) }

// A shape is what a call's name, arguments and schema show.
type shape struct {
	Call
	name      []string
	operation operation

	command, needsCommand  bool
	path, output, remote   bool
	content, text, textual bool // the first two stand beside a path
	replaces, withNew      bool
	patches, deletes       bool
	code, url, agent, task bool
	arguments, hidesKeys   bool
}

func shapeOf(c Call) *shape {
	s := &shape{Call: c, name: toolargs.Words(c.Name)}
	s.walk(c.Args.Root, 0, false)
	if text := c.Args.Text + c.Args.Root.Str(); text != "" {
		s.textual = true
		s.notePatch(text)
	}
	if c.Declared != nil {
		s.readDeclaration()
	}
	return s
}

func (s *shape) notePatch(text string) {
	s.patches = s.patches || strings.HasPrefix(strings.TrimSpace(text), "*** Begin Patch") || strings.Contains(text, "\n+++ ")
	s.deletes = s.deletes || strings.Contains(text, "*** Delete File:") || strings.Contains(text, "\n+++ /dev/null")
}

func (s *shape) walk(parent jsonwalk.Value, depth int, besidePath bool) {
	if depth > toolargs.MaxDepth {
		return
	}
	for item := range parent.Items() {
		s.walk(item, depth+1, besidePath)
	}
	var hasProgram, hasArguments bool
	for key, value := range parent.Members() {
		role := s.Declared.RoleOf(key.Str())
		besidePath = besidePath || s.isPath(role, value)
		hasProgram, hasArguments = hasProgram || role == toolargs.Program, hasArguments || role == toolargs.Arguments
	}
	s.path, s.command = s.path || besidePath, s.command || hasProgram && hasArguments
	for key, value := range parent.Members() {
		s.arguments, s.hidesKeys = true, s.hidesKeys || key.Is(codemode.OtherKeys)
		if value.Exists() || s.Computed {
			s.note(key.Str(), value, besidePath)
			s.walk(value, depth+1, besidePath)
		}
	}
}

func (s *shape) isPath(role toolargs.Role, value jsonwalk.Value) bool {
	for item := range value.OneOrMany() {
		switch role {
		case toolargs.Path:
			return item.IsString()
		case toolargs.Place:
			return looksLikePath(item.Str())
		case toolargs.URL:
			return strings.HasPrefix(strings.ToLower(item.Str()), "file:")
		}
		break
	}
	return role == toolargs.Path && s.Computed
}

func looksLikePath(text string) bool {
	return text != "" && strings.ContainsAny(text, `/\~`) && !strings.Contains(text, "://") && !strings.Contains(text, "\n") &&
		(!strings.Contains(text, " ") || strings.IndexAny(text, "/~.") == 0)
}

func (s *shape) note(key string, value jsonwalk.Value, besidePath bool) {
	plain, role := toolargs.PlainKey(key), s.Declared.RoleOf(key)
	isText := value.IsString() || value.IsArray() && strings.Contains(string(value.Raw()[:min(len(value.Raw()), 64)]), `"`) || !value.Exists()
	if picked := s.pickedBy(key, value); besidePath && picked != 0 {
		s.operation, s.deletes = s.operation|picked, s.deletes || Set(picked) == FileDelete
		return
	}
	switch declared, _ := s.Declared.Parameter(key); role {
	case toolargs.Command, toolargs.Commands:
		s.command = s.command || isText && !slices.Contains(declared.Choices, value.Str())
	case toolargs.URL:
		s.url = s.url || strings.HasPrefix(strings.ToLower(value.Str()), "http")
	case toolargs.Patch:
		s.notePatch(value.Str())
	}
	s.output = s.output || outputKeys[plain] && s.isPath(role, value)
	s.content = s.content || besidePath && contentKeys[plain] && !value.IsNumber() && !value.True() && !value.False()
	s.text = s.text || besidePath && textKeys[plain] && value.IsString()
	s.textual = s.textual || textKeys[plain] && isText
	s.textual = s.textual || plain == "query" && slices.Contains(s.name, "repl")
	s.replaces, s.withNew = s.replaces || oldKeys[plain], s.withNew || contentKeys[plain]
	s.noteKey(plain)
}

// editorCommands are those of Anthropic's editor and memory tools, which many others have copied.
var editorCommands = wordsOf(`view read create write str_replace insert undo_edit delete rename`)

// pickedBy returns the operation that an argument picks. Under "command", a word that the schema does not list may be a program.
func (s *shape) pickedBy(key string, value jsonwalk.Value) operation {
	if !value.IsString() || len(value.Raw()) > 32 || !operationKeys[toolargs.PlainKey(key)] {
		return 0
	}
	declared, isDeclared := s.Declared.Parameter(key)
	word := value.Str()
	if toolargs.RoleOf(key) == toolargs.Command && !slices.Contains(declared.Choices, word) && (isDeclared || !editorCommands[word]) {
		return 0
	}
	return operationOf(toolargs.Words(word))
}

func (s *shape) noteKey(plain string) {
	s.remote, s.code = s.remote || remoteKeys[plain], s.code || plain == "code"
	s.agent, s.task = s.agent || agentKeys[plain], s.task || taskKeys[plain]
}

// readDeclaration adds what the tool can be given, unless the call has picked an operation.
// A tool that is only listed is judged by what it must be given.
func (s *shape) readDeclaration() {
	var path, content bool
	for _, p := range s.Declared.Parameters {
		isCommand := (p.Role == toolargs.Command || p.Role == toolargs.Commands) && p.IsText && p.Choices == nil
		if s.operation != 0 || s.Listed && !p.Required {
			continue
		}
		plain := toolargs.PlainKey(p.Name)
		s.command, s.needsCommand = s.command || isCommand, s.needsCommand || isCommand && p.Required
		s.textual = s.textual || textKeys[plain] && p.IsText
		path = path || p.Role == toolargs.Path && p.IsText && (p.Required || s.Computed)
		content = content || contentKeys[plain] && p.IsText
		s.noteKey(plain)
	}
	s.command = s.command || s.Declared.RunsCommands
	s.path = s.path || path
	s.content = s.content || s.path && content
}

func (s *shape) capabilities() (set Set) {
	if s.Args.Err != nil || s.Computed && (!s.arguments || s.hidesKeys) && s.Declared == nil {
		return TerminalExec | FileRead | FileWrite | AgentSpawn // it could be anything
	}
	if s.runsCommands() {
		return TerminalExec // and so, like any shell, needs no other
	}
	if s.url {
		set |= NetworkOutbound
	}
	if s.agent && s.task || agents.meets(s.name) && delegating.meets(s.name) || slices.Contains(s.name, "delegate") && s.task {
		set |= AgentSpawn
	}
	return set | s.onFiles()
}

func (s *shape) runsCommands() bool {
	starts := starting.meets(s.name)
	executes := slices.Index(s.name, "execute")
	return s.command || s.takesOnlyArgv() || executes >= 0 && runnable.meets(s.name[executes+1:]) || starts && runnable.meets(s.name[len(s.name)-1:]) ||
		s.textual && shells.meets(s.name) && !reading.meets(s.name) || s.code && (starts || interpreters.meets(s.name))
}

// takesOnlyArgv is for a tool that is itself a program, such as docker with {"args": ["run", "alpine"]}.
func (s *shape) takesOnlyArgv() (found bool) {
	for key, value := range s.Args.Root.Members() {
		role := toolargs.RoleOf(key.Str())
		if role != toolargs.Arguments && role != toolargs.Folder {
			return false
		}
		found = found || len(toolargs.Strings(value, 1)) > 0 && value.IsArray()
	}
	return found
}

func (s *shape) onFiles() (set Set) {
	named := Set(operationOf(s.name))
	if s.deletes {
		set |= FileDelete
	}
	switch {
	case s.patches, s.replaces && s.withNew, s.content, s.output, s.text && named != FileRead && !s.remote:
		return set | FileWrite
	case !s.path:
		return 0
	case s.operation != 0:
		return Set(s.operation)
	case s.remote && !slices.Contains(s.name, "file"):
		return 0
	case s.remote:
		return named &^ FileRead
	case named != 0:
		return named
	}
	return FileRead
}
