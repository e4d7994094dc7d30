package shell

import (
	"cmp"
	"slices"
	"strings"
)

// A wrapper is a program that is known to run its arguments. Knowing it tells which word is the
// program, so that a computed one is noticed. An unknown wrapper hides no command that is written out.
type wrapper struct {
	// valued lists the options that take a value, and scripted those whose value is a script.
	valued, scripted string
	// operands is how many words come before the command.
	operands int
	// joins says that the command's words are joined, and read by a shell.
	joins bool
	// prints lists the options with which it runs nothing, and opensShell those with which it starts a shell if given no command.
	prints, opensShell string
	// fills says that it adds arguments from its input.
	fills bool
}

var wrappers = map[string]wrapper{
	"sudo": {
		valued:     "-C -D -g -h -p -R -r -T -t -U -u --chdir --chroot --close-from --group --host --other-user --prompt --role --type --user",
		opensShell: "-s -i --shell --login",
	},
	"doas": {valued: "-C -u", opensShell: "-s"},
	"su": {
		valued: "-g -G -s -w --group --shell", scripted: "-c --command --session-command", operands: 1, joins: true,
	},
	"env":     {valued: "-a -C -P -u --argv0 --chdir --unset", scripted: "-S --split-string"},
	"command": {prints: "-v -V"},
	"builtin": {}, "nohup": {}, "setsid": {}, "busybox": {}, "pkexec": {valued: "--user"},
	"exec":    {valued: "-a"},
	"eval":    {joins: true},
	"time":    {valued: "-f -o --format --output"},
	"nice":    {valued: "-n --adjustment"},
	"ionice":  {valued: "-c -n -p --class --classdata"},
	"stdbuf":  {valued: "-e -i -o --error --input --output"},
	"timeout": {valued: "-k -s --kill-after --signal", operands: 1},
	"taskset": {operands: 1},
	"chroot":  {valued: "--groups --userspec", operands: 1},
	"flock":   {valued: "-E -w --conflict-exit-code --timeout --wait", scripted: "-c --command", operands: 1},
	"watch":   {valued: "-n -q --interval --equexit", joins: true},
	"ssh":     {valued: "-B -b -c -D -E -e -F -I -i -J -L -l -m -O -o -P -p -Q -R -S -W -w", operands: 1, joins: true},
	"xargs": {
		valued: "-a -d -E -I -J -L -n -P -s --arg-file --delimiter --max-args --max-chars --max-procs --process-slot-var", fills: true,
	},
	"parallel": {valued: "-a -j -I -n -N -P --jobs", joins: true, fills: true},
}

// listed allows for a long option that is cut short.
func listed(options, option string) bool {
	for each := range strings.FieldsSeq(options) {
		if each == option || len(option) > len("--") && strings.HasPrefix(each, option) {
			return true
		}
	}
	return false
}

// An unwrapping is a wrapper's own arguments being read.
type unwrapping struct {
	wrapper
	rest []word
	// marker is what xargs replaces.
	marker          string
	script          *word
	idle, withShell bool
}

func (r *reader) unwrap(w wrapper, args []word, in setting) {
	u := unwrapping{wrapper: w, rest: args}
	for len(u.rest) > 0 && u.script == nil {
		next := u.rest[0]
		name, _, assigns := strings.Cut(next.text, "=")
		if assigns = assigns && !strings.ContainsAny(name, "*/ ") && !u.joins; !next.isOption() && next.text != "-" && !assigns && u.operands == 0 {
			break
		}
		switch u.rest = u.rest[1:]; {
		case next.isOption():
			u.option(next)
		case assigns:
			r.variable(name, next.after(len(name)+1), in)
		case next.text != "-":
			u.operands--
		}
	}
	own := args[:len(args)-len(u.rest)]
	r.files.addAll(slices.DeleteFunc(slices.Clone(own), func(w word) bool { return !strings.Contains(w.text, "/") }))
	if slices.ContainsFunc(own, func(w word) bool { return w.splits }) {
		r.cannotTell(in) // it may hold the command
	}
	r.runWrapped(&u, in)
}

func (u *unwrapping) option(w word) {
	if strings.HasPrefix(w.text, "--") {
		name, _, attached := strings.Cut(w.text, "=")
		u.take(name, w.after(min(len(name)+1, len(w.text))), attached)
		return
	}
	for i := 1; i < len(w.text); i++ {
		if u.take("-"+w.text[i:i+1], w.after(i+1), i+1 < len(w.text)) {
			return
		}
	}
}

// take reads one option, and reports whether it has a value.
func (u *unwrapping) take(option string, value word, attached bool) bool {
	u.idle, u.withShell = u.idle || listed(u.prints, option), u.withShell || listed(u.opensShell, option)
	if u.fills && (option == "-i" || listed("--replace", option)) {
		u.marker = cmp.Or(value.text, "{}")
		return true
	}
	isScript := listed(u.scripted, option)
	if !isScript && !listed(u.valued, option) {
		return false
	}
	if !attached && len(u.rest) > 0 {
		value, u.rest = u.rest[0], u.rest[1:]
	}
	if isScript {
		u.script = &value
	} else if u.fills && (option == "-I" || option == "-J") {
		u.marker = value.text
	}
	return true
}

func (r *reader) runWrapped(u *unwrapping, in setting) {
	command := u.rest
	switch {
	case u.idle:
		return
	case u.script != nil:
		r.script(joinWords(append([]word{*u.script}, command...)), in)
		return
	case len(command) == 0:
		if u.withShell || in.input != nil && u.joins {
			r.runInput(in)
		}
		return
	case u.marker != "":
		command = substitute(command, u.marker, "*")
	case u.fills:
		command = append(substitute(command, "{}", "*"), anything)
	}
	if u.joins {
		r.script(joinWords(command), in)
	} else {
		r.command(command, in)
	}
}
