package restore

import (
	"regexp"
	"slices"
	"strings"

	"aa-proxy/internal/rules/shell"
)

// A printer is a program that prints whole lines of its files, unchanged but for a line number.
type printer struct {
	// options matches those that keep it so, and withValue those of them that take the next word.
	options, withValue *regexp.Regexp
	// script, if set, must match its first operand, which is no file.
	script          *regexp.Regexp
	whole, numbered bool
}

var printers = func() map[string]printer {
	re := func(pattern string) *regexp.Regexp { return regexp.MustCompile(`^(?:` + pattern + `)$`) }
	ends := printer{options: re(`-n|-n?\+?\d+|--lines=\+?\d+`), withValue: re(`-n`)}
	search := printer{
		options:   re(`-[niEFwvShsPa]+|-[ABC]\d*|--(?:line-number|ignore-case|no-heading|hidden|color=never)`),
		withValue: re(`-[ABC]`), script: re(`(?s).*`), numbered: true,
	}
	return map[string]printer{
		"cat": {options: re(`-n`), whole: true}, "nl": {options: re(`-ba`), whole: true, numbered: true},
		"head": ends, "tail": ends, "grep": search, "egrep": search, "rg": search,
		"sed":         {options: re(`-n`), script: re(`(?:\d+(?:,(?:\d+|\$))?p;? ?)+`)},
		"Get-Content": {options: re(`-Raw|-Path|-LiteralPath`), whole: true},
	}
}()

var (
	// quiet programs print nothing that is in a file or in the environment.
	quiet = []string{"", "ls", "pwd", "wc", "stat", "file", "test", "[", "true", "which", "echo", "printf"}
	// harmless programs leave nothing of their arguments on disk, unless they are redirected.
	harmless = slices.Concat(quiet, []string{"cd", "grep", "egrep", "rg", "cat", "head", "tail", "nl", "curl", "false"})
)

// leavesNoTrace reports whether a script is known to write none of its text to a file.
func leavesNoTrace(script string) bool {
	commands, err := shell.Parse(script)
	return err == nil && !slices.ContainsFunc(commands, func(c shell.Command) bool {
		// A bare assignment lasts into the next call of a shell that stays open.
		return len(c.Outputs) > 0 || !slices.Contains(harmless, c.Program()) || len(c.Words) == 0 && len(commands) == 1
	})
}

// A scriptReader finds the files whose lines a script prints.
type scriptReader struct {
	*source
	folder string
	// lost is set while the folder is not known.
	lost  bool
	files []string
}

// read reports whether the script's output can hold nothing but lines of those files, and text with no secret in it.
func (r *scriptReader) read(script string) bool {
	commands, err := shell.Parse(script)
	return err == nil && !slices.ContainsFunc(commands, func(c shell.Command) bool { return !r.follow(c) })
}

func (r *scriptReader) follow(c shell.Command) bool {
	program := c.Program()
	p, prints := printers[program]
	switch line := strings.Join(c.Words, " "); {
	case c.Computed:
		return program == "ls"
	case program == "cd":
		if len(c.Words) != 2 || c.Nested || c.Words[1] == "-" {
			return false
		}
		r.folder, r.lost = join(r.folder, c.Words[1]), r.lost && !absolute.MatchString(c.Words[1])
		return true
	case slices.Contains(quiet, program), strings.HasPrefix(line, "git status"), strings.HasPrefix(line, "rg --files"):
		return true
	case !prints:
		return false
	}
	files, ok := p.operands(c.Words[1:])
	r.whole, r.plain = r.whole && p.whole, r.plain && !p.numbered && (program != "cat" || !slices.Contains(c.Words, "-n"))
	for _, file := range append(files, c.Inputs...) {
		ok = ok && (!r.lost || absolute.MatchString(file))
		r.files = append(r.files, join(r.folder, file))
	}
	return ok && (program != "rg" || len(files) > 0) // which searches the folder if it is given nothing
}

func (p printer) operands(words []string) (files []string, ok bool) {
	for i := 0; i < len(words); i++ {
		switch word := words[i]; {
		case word == "--":
		case !strings.HasPrefix(word, "-"):
			files = append(files, word)
		case !p.options.MatchString(word):
			return nil, false
		case p.withValue != nil && p.withValue.MatchString(word):
			i++
		}
	}
	if p.script == nil {
		return files, true
	}
	return files[min(1, len(files)):], len(files) > 0 && p.script.MatchString(files[0])
}
