// Package toolargs finds what a tool call acts on, whatever the tool calls its arguments.
package toolargs

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"aa-proxy/internal/rules/shell"
	"aa-proxy/internal/rules/webargs"
	"aa-proxy/internal/wire/jsonwalk"
)

const (
	// MaxDepth is how far below the top the usual names are looked for, as in edits[].file_path.
	MaxDepth    = 6
	maxOperands = shell.MaxFiles
)

var errTooMany = fmt.Errorf("the arguments hold over %d paths, URLs, commands or words, or a working directory of over %d bytes",
	maxOperands, shell.MaxFolder)

// Operands are what the arguments name, as it is written.
type Operands struct {
	// Files has each path once, and Globs the patterns that narrow a search.
	Files, Globs  []string
	URLs, Methods []string
	// Commands has each command as text, with an argv array joined by spaces. Scripts has each as a shell would get it.
	Commands, Scripts []string
	// Deletes is set if a patch deletes a file.
	Deletes bool

	declared *Declaration
	folders  []string // working directories, against which relative paths are read
	count    int
}

// Read finds the operands in a JSON object, or in free text, which is a patch or a command.
func Read(args []byte) (Operands, error) { return Parse(args).Operands(nil) }

// Args are a call's arguments, parsed once for all that reads them.
type Args struct {
	// Root is missing unless they are JSON, and Text is empty unless they are free text.
	Root jsonwalk.Value
	Text string
	// Err says why they cannot be read.
	Err error
}

var errNotJSON = errors.New("the arguments are not valid JSON")

// Parse reads JSON or free text.
func Parse(args []byte) Args {
	switch root, err := jsonwalk.Parse(args); {
	case err == nil:
		return Args{Root: root}
	case errors.Is(err, jsonwalk.ErrTooLarge):
		return Args{Err: err}
	case jsonwalk.Opener(args) == '{':
		return Args{Err: errNotJSON}
	}
	return Args{Text: strings.TrimSpace(string(args))}
}

// Operands goes by the arguments' names, and by their declaration if there is one.
func (a Args) Operands(declared *Declaration) (Operands, error) {
	o := Operands{declared: declared}
	switch {
	case a.Err != nil:
		return o, a.Err
	case a.Root.IsObject():
		o.walk(a.Root, 0)
	case a.Root.Exists():
		o.addCommand(o.stringsOf(a.Root))
	case strings.HasPrefix(a.Text, patchStart):
		o.addPatch(a.Text)
	case a.Text != "":
		o.addCommand([]string{a.Text})
	}
	if o.count > maxOperands || slices.ContainsFunc(o.folders, func(folder string) bool { return len(folder) > shell.MaxFolder }) {
		return Operands{}, errTooMany
	}
	o.Files = slices.Compact(slices.Sorted(slices.Values(o.Files)))
	return o, nil
}

// AddTyped takes for commands the arguments under which a shell is given its input, and which in other tools are any text.
func (o *Operands) AddTyped(a Args) {
	for key, value := range a.Root.Members() {
		if slices.Contains([]string{"input", "stdin", "text", "keys", "line", "code"}, PlainKey(key.Str())) {
			o.addCommand(o.stringsOf(value))
		}
	}
}

// Folder returns the working directory that the arguments name, or "".
func (o *Operands) Folder() string {
	if len(o.folders) == 0 {
		return ""
	}
	return o.folders[len(o.folders)-1]
}

func (o *Operands) walk(parent jsonwalk.Value, depth int) {
	if depth > MaxDepth || o.count > maxOperands {
		return
	}
	for item := range parent.Items() {
		o.walk(item, depth+1)
	}
	var program, arguments jsonwalk.Value
	for key, value := range parent.Members() {
		role := o.declared.RoleOf(key.Str())
		switch role {
		case Command, Program:
			program = value
		case Arguments:
			arguments = value
		}
		o.add(role, value)
		o.walk(value, depth+1)
	}
	if program.IsString() && (arguments.IsArray() || arguments.IsString()) {
		words := o.stringsOf(arguments)
		line := program.Str() + " " + strings.Join(words, " ")
		// Whether a shell reads them depends on the tool.
		o.Commands, o.Scripts = append(o.Commands, line), append(o.Scripts, program.Str()+" "+quoteAll(words))
		if arguments.IsString() {
			o.Scripts[len(o.Scripts)-1] = line
		}
	}
}

func (o *Operands) add(role Role, value jsonwalk.Value) {
	switch role {
	case Command, Keys:
		o.addCommand(o.stringsOf(value))
	case Commands:
		for command := range value.OneOrMany() {
			o.addCommand(o.stringsOf(command))
		}
	case Path, Place:
		o.Files = append(o.Files, o.stringsOf(value)...)
	case Glob:
		o.Globs = append(o.Globs, o.stringsOf(value)...)
	case Folder:
		o.folders = append(o.folders, o.stringsOf(value)...)
	case URL:
		for _, text := range o.stringsOf(value) {
			if o.URLs = append(o.URLs, text); strings.HasPrefix(strings.ToLower(text), "file:") {
				o.Files = append(o.Files, webargs.Unescape(webargs.SplitURL(text).Path))
			}
		}
	case Method:
		for _, text := range o.stringsOf(value) {
			o.Methods = append(o.Methods, strings.ToUpper(text))
		}
	case Patch:
		o.addPatch(value.Str())
	}
}

// stringsOf returns a string, or the plain values of an array, and stops at the limit.
func (o *Operands) stringsOf(value jsonwalk.Value) (texts []string) {
	for item := range value.OneOrMany() {
		if !item.Exists() || item.IsObject() || item.IsArray() {
			continue
		}
		if o.count++; o.count > maxOperands {
			break
		}
		texts = append(texts, item.Text())
	}
	return texts
}

// addCommand takes a command line or an argv array. Of `bash -lc SCRIPT`, the script counts by itself too.
func (o *Operands) addCommand(argv []string) {
	if len(argv) == 0 {
		return
	}
	line := strings.Join(argv, " ")
	if _, patch, ok := strings.Cut(line, patchStart); ok {
		o.addPatch(patch)
	}
	script := line
	if o.Commands = append(o.Commands, line); len(argv) > 1 {
		script = quoteAll(argv)
	}
	if last := len(argv) - 1; last >= 2 && slices.Contains([]string{"-c", "-lc", "-ic", "/c", "-Command"}, argv[last-1]) {
		o.Commands = append(o.Commands, argv[last])
		if argv[last-1] == "-Command" { // a POSIX shell is looked through when the script is read, and PowerShell is not
			script = argv[last]
		}
	}
	o.Scripts = append(o.Scripts, script)
}

func quoteAll(words []string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		if quoted[i] = word; word == "" || strings.ContainsFunc(word, needsQuotes) {
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}

func needsQuotes(c rune) bool { return strings.ContainsRune(" \t\r\n\"'`$\\&|;<>(){}[]*?#!~=", c) }

const patchStart = "*** Begin Patch"

var patchHeaders = []string{"*** Add File:", "*** Update File:", "*** Delete File:", "*** Move to:", "+++ b/", "--- a/", "+++ ", "--- "}

func (o *Operands) addPatch(patch string) {
	for line := range strings.Lines(patch) {
		line = strings.TrimSpace(line)
		i := slices.IndexFunc(patchHeaders, func(header string) bool { return strings.HasPrefix(line, header) })
		if i < 0 || o.count > maxOperands {
			continue
		}
		name, _, _ := strings.Cut(strings.TrimSpace(line[len(patchHeaders[i]):]), "\t")
		o.Deletes = o.Deletes || strings.HasPrefix(line, "*** Delete") || line[0] == '+' && name == "/dev/null"
		if name != "/dev/null" {
			o.Files, o.count = append(o.Files, name), o.count+1
		}
	}
}
