package shell

import (
	"cmp"
	"slices"
	"strings"

	"aa-proxy/internal/base/lazy"
)

func setOf(names string) map[string]bool {
	set := map[string]bool{}
	for name := range strings.FieldsSeq(names) {
		set[name] = true
	}
	return set
}

var (
	shells = setOf(`sh bash zsh dash ash ksh mksh fish csh tcsh rbash`)
	// inert programs run none of their arguments. Any program that is not listed here may.
	inert = setOf(`echo printf grep egrep fgrep rg ag cat head tail less more wc ls stat file man which whereis type whatis apropos help
		test [ touch mkdir rm rmdir cp mv ln chmod chown cd pushd diff cmp cut tr uniq tee jq sed basename dirname realpath readlink du df
		pgrep pkill curl wget gh apt apt-get dnf yum apk brew pip pip3 id groups getent usermod`)
	// gitRunners are the words with which git runs a command that it is given.
	gitRunners = setOf(`rebase submodule bisect filter-branch difftool mergetool config -c`)
)

// command notes a simple command, and whatever it runs in turn.
func (r *reader) command(words []word, in setting) {
	if len(words) == 0 {
		return
	}
	if r.words += len(words); r.words > maxWords { // each wrapper goes over them again
		r.giveUp(errTooDeep)
		return
	}
	name, known := words[0].program()
	if !known {
		r.cannotTell(in)
	}
	if strings.Contains(words[0].text, "/") {
		r.files.addAll(words[:1])
		r.started = append(r.started, startedFile{words[0].text, true, in})
	}
	if r.commands = append(r.commands, invocation{words: words}); !in.guessing {
		r.programs = append(r.programs, words[0].text)
	}
	if shells[name] || name == "eval" || name == "source" {
		in.guessing = false // what these are given is a script
	}
	args := words[1:]
	switch w, wraps := wrappers[name]; {
	case wraps:
		r.unwrap(w, args, in)
	case shells[name]:
		r.shell(args, in)
	case r.builtin(name, args, in):
	case name == "find":
		r.find(args, in)
	case inert[name], name == "git" && !slices.ContainsFunc(args, func(w word) bool { return gitRunners[w.text] }):
		r.files.addArguments(name, args, in.captured)
	default:
		r.files.addArguments(name, args, in.captured)
		r.unknown(name, words, in)
	}
}

// builtin reports whether a command is one of the shell's own that take code.
func (r *reader) builtin(name string, args []word, in setting) bool {
	if len(args) > 0 && args[0].text == "--" {
		args = args[1:]
	}
	switch {
	case len(args) == 0:
		return false
	case name == "source" || name == ".":
		r.runFile(args[0], in)
	case name == "trap":
		r.script(args[0], in)
	case name == "alias":
		for _, definition := range args {
			r.alias("", definition, in)
		}
	default:
		return false
	}
	return true
}

// alias takes a definition, NAME=COMMAND or NAME COMMAND, for a use of it, with any arguments.
func (r *reader) alias(program string, definition word, in setting) {
	if end := strings.IndexAny(definition.text, "= "); end >= 0 {
		command := definition.text[end+1:]
		if script, isScript := strings.CutPrefix(command, "!"); isScript {
			program, command = "", script
		}
		r.script(word{text: program + " " + command + ` "$@"`, computed: definition.computed}, in)
	}
}

// unknown takes a program for a wrapper: any argument may start a command, or be a script.
func (r *reader) unknown(name string, words []word, in setting) {
	r.commands[len(r.commands)-1].mayWrap = true
	if isInterpreter().MatchString(name) {
		r.code(joinWords(words).text)
		r.code(cmp.Or(in.input, &word{}).text)
	}
	for i, w := range words {
		inner, _ := w.program()
		switch rest := words[i+1:]; {
		case name == "git" && strings.HasPrefix(w.text, "alias."):
			r.alias(name, joinWords(words[i:min(i+2, len(words))]), in)
		case (name == "pwsh" || name == "powershell") && isEncodedCommand(w.text):
			r.cannotTell(in)
		case i > 0 && shells[inner] && (len(rest) == 0 && in.input != nil || len(rest) > 0 && rest[0].isOption() && strings.HasSuffix(rest[0].text, "c")):
			r.command(words[i:], in)
			return
		case strings.ContainsAny(w.text, " \t\n;&|"):
			if option, _, ok := strings.Cut(w.text, "="); ok && !strings.ContainsAny(option, " \t\n;&|") {
				r.guess(w.after(len(option)+1), in)
			}
			r.guess(w, in)
		}
	}
}

var (
	isInterpreter = lazy.Regexp(`^(?:python[\d.]*|node|deno|bun|ruby|perl|php|awk)$`)
	startsProcess = lazy.Regexp(`(?i)\b(?:subprocess\.\w+|system|popen|(?:exec|spawn)\w*)\(.*`)
)

// code finds the commands that a line in another language plainly starts, as os.system("git push") does.
func (r *reader) code(source string) {
	for _, call := range startsProcess().FindAllString(source, -1) {
		var words []word
		for text := range strings.FieldsFuncSeq(call, func(c rune) bool { return strings.ContainsRune(" \t'\"`,;()[]", c) }) {
			words = append(words, word{text: text})
		}
		if r.words += len(words); r.words > maxWords {
			r.giveUp(errTooDeep)
			return
		}
		r.commands = append(r.commands, invocation{words: words, mayWrap: true})
	}
}

func isEncodedCommand(option string) bool {
	option = strings.ToLower(option)
	return option == "-e" || option == "-ec" || listed("-encodedcommand", option)
}

func (r *reader) shell(args []word, in setting) {
	var hasScript, readsInput bool
	for ; len(args) > 0 && !args[0].computed && strings.IndexAny(args[0].text, "-+") == 0; args = args[1:] {
		option, _, _ := strings.Cut(args[0].text, "=")
		isLong := strings.HasPrefix(option, "--")
		switch {
		case option == "--version" || option == "--help":
			return
		case option == "--command" && option != args[0].text:
			r.script(args[0].after(len(option)+1), in)
			return
		case len(args) > 1 && (option == "--rcfile" || option == "--init-file" || !isLong && strings.ContainsAny(option, "oO")):
			args = args[1:]
		}
		hasScript = hasScript || option == "--command" || !isLong && strings.Contains(option, "c")
		readsInput = readsInput || !isLong && strings.Contains(option, "s")
	}
	r.files.addAll(args[min(len(args), 1):])
	switch {
	case len(args) > 0 && hasScript:
		r.script(args[0], in)
	case len(args) > 0 && !readsInput:
		r.runFile(args[0], in)
	default:
		r.runInput(in)
	}
}

// runInput is for a shell that reads its commands. If it is fed nothing, they are typed into it later.
func (r *reader) runInput(in setting) {
	script := anything
	if in.input != nil {
		script, in.input = *in.input, nil
	}
	r.script(script, in)
}

func (r *reader) runFile(file word, in setting) {
	if _, known := file.program(); !known {
		r.cannotTell(in)
	}
	if strings.HasPrefix(file.text, "/dev/") || strings.HasPrefix(file.text, "/proc/") {
		if file.text != "/dev/stdin" {
			in.input = nil
		}
		r.runInput(in)
	}
	r.files.add(file.text)
	r.started = append(r.started, startedFile{file.text, false, in})
}

func (r *reader) find(args []word, in setting) {
	for len(args) > 0 {
		start := slices.IndexFunc(args, func(w word) bool { return slices.Contains([]string{"-exec", "-execdir", "-ok", "-okdir"}, w.text) })
		if start < 0 {
			r.files.addAll(args)
			return
		}
		r.files.addAll(args[:start])
		args = args[start+1:]
		end := 0
		for end < len(args) && args[end].text != ";" && (args[end].text != "+" || end == 0 || args[end-1].text != "{}") {
			end++
		}
		// What find puts in starts with a folder, and so is no option.
		r.command(substitute(args[:end], "{}", "./*"), in)
		args = args[end:]
	}
}

// substitute marks as computed the words in which a wrapper replaces a marker.
func substitute(words []word, marker, with string) []word {
	words = slices.Clone(words)
	for i, w := range words {
		if strings.Contains(w.text, marker) {
			words[i].text, words[i].computed = strings.ReplaceAll(w.text, marker, with), true
		}
	}
	return words
}
