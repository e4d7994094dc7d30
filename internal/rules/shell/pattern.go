package shell

import (
	"errors"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

// A Pattern is a program, the words that must follow it in order, and the options that it must have in any order.
type Pattern struct {
	program  string
	operands []string
	// options has each with its other spellings.
	options [][]string
}

// synonyms lists the spellings of the options that rules most often name.
var synonyms = map[string][][]string{
	"rm":    {{"-r", "-R", "--recursive"}, {"-f", "--force"}},
	"cp":    {{"-r", "-R", "--recursive"}, {"-f", "--force"}},
	"mv":    {{"-f", "--force"}},
	"chmod": {{"-R", "--recursive"}},
	"chown": {{"-R", "--recursive"}},
	"git":   {{"-f", "--force"}, {"-d", "--delete"}},
	"npm":   {{"-g", "--global"}},
}

// globalOptions lists all that take the next word, before a subcommand. Of other programs, any option may.
var globalOptions = map[string]string{"git": "-C -c --git-dir --work-tree --namespace --config-env --attr-source"}

// gitCommands are those of git's own that run none of the others.
var gitCommands = setOf(`add branch checkout clean commit diff fetch grep log merge pull push reset restore rm show stash status switch tag`)

var errPattern = errors.New(`runs takes one program and its plain words, such as "git push"; give several as a list`)

// ParsePattern reads a pattern such as "git push --force".
func ParsePattern(text string) (Pattern, error) {
	file, err := parseTree(text, 0)
	if err != nil || len(file.Stmts) != 1 || len(file.Stmts[0].Redirs) > 0 || file.Stmts[0].Background {
		return Pattern{}, errPattern
	}
	call, ok := file.Stmts[0].Cmd.(*syntax.CallExpr)
	if !ok || len(call.Assigns) > 0 {
		return Pattern{}, errPattern
	}
	var p Pattern
	for i, written := range call.Args {
		switch w := wordOf(written.Parts, unquoted, true); {
		case w.computed || w.text == "" || i == 0 && w.isOption():
			return Pattern{}, errPattern
		case i == 0:
			p.program, _ = w.program()
		case w.isOption():
			p.addOption(w.text)
		default:
			p.operands = append(p.operands, w.text)
		}
	}
	return p, nil
}

func (p *Pattern) addOption(text string) {
	options := []string{text}
	if p.program != "find" && isCluster(text) {
		options = nil
		for _, letter := range text[1:] {
			options = append(options, "-"+string(letter))
		}
	}
	for _, option := range options {
		spellings := []string{option}
		for _, same := range synonyms[p.program] {
			if slices.Contains(same, option) {
				spellings = same
			}
		}
		p.options = append(p.options, spellings)
	}
}

// isCluster tells -rf from a long option with one dash, such as -auto-approve or -destroy.
func isCluster(option string) bool {
	const longest = len("-xzvf")
	return len(option) <= longest && !strings.ContainsAny(option[1:], "-=")
}

// Runs reports whether the script runs a command that fits. If it cannot tell, it returns the reason.
func (s *Script) Runs(p Pattern) (bool, error) {
	if slices.ContainsFunc(s.commands, p.fits) {
		return true, nil
	}
	return false, s.opaque
}

var deleters = []Pattern{
	{program: "rm"}, {program: "rmdir"}, {program: "unlink"}, {program: "shred"}, {program: "trash"},
	{program: "git", operands: []string{"rm"}}, {program: "git", operands: []string{"clean"}},
	{program: "find", options: [][]string{{"-delete"}}},
}

// Deletes reports whether the script runs a program whose job is to delete files.
func (s *Script) Deletes() bool {
	return slices.ContainsFunc(s.commands, func(c invocation) bool {
		name, _ := c.words[0].program()
		return slices.ContainsFunc(deleters, func(p Pattern) bool { return name == p.program && p.fitsArguments(c.words[1:], false) })
	})
}

func (p Pattern) fits(c invocation) bool {
	starts := c.words[:1]
	if c.mayWrap {
		starts = c.words
	}
	// Trying only the first word of each kind keeps a long command from costing its square.
	var triedName, triedComputed bool
	for i, w := range starts {
		name, known := w.program()
		switch args := c.words[i+1:]; {
		case name == p.program && !triedName:
			if triedName = true; p.fitsArguments(args, true) {
				return true
			}
		case !known && !triedComputed && len(p.operands) > 0 && w.couldBe(p.program):
			if triedComputed = true; p.fitsArguments(args, false) {
				return true
			}
		case i == 0 && len(p.operands) > 0 && name == p.program+"-"+p.operands[0]: // as in git-push
			return Pattern{p.program, p.operands[1:], p.options}.fitsArguments(args, true)
		}
	}
	return false
}

// fitsArguments lets a computed word stand for what is missing, if it is told to.
func (p Pattern) fitsArguments(args []word, computedCounts bool) bool {
	return p.hasOperands(args, computedCounts) && !slices.ContainsFunc(p.options, func(spellings []string) bool {
		return !p.hasOption(args, spellings, computedCounts)
	})
}

func (p Pattern) hasOperands(args []word, computedCounts bool) bool {
	wanted := p.operands
	// A computed word can be the subcommand only until another is written out: `git commit -m "$text"` is no push.
	open := computedCounts
	valued, knowsOptions := globalOptions[p.program]
	for i, w := range args {
		if len(wanted) == 0 {
			break
		}
		mayBeValue := i > 0 && args[i-1].isOption() && !strings.Contains(args[i-1].text, "=") && (!knowsOptions || listed(valued, args[i-1].text))
		switch {
		case !w.computed && (w.text == wanted[0] || p.program == "npm" && len(w.text) > 2 && strings.HasPrefix(wanted[0], w.text)): // npm pub
			wanted, open = wanted[1:], computedCounts
		case p.program == "git" && len(wanted) == len(p.operands) && !mayBeValue && gitCommands[wanted[0]] && gitCommands[w.text]:
			return false // as in git stash push
		case open && w.splits:
			return true
		case open && w.couldBe(wanted[0]) && (!mayBeValue || !knowsOptions):
			wanted = wanted[1:]
		case !w.computed && !mayBeValue && strings.IndexAny(w.text, "-+") != 0:
			open = false
		}
	}
	return len(wanted) == 0
}

func (p Pattern) hasOption(args []word, spellings []string, computedCounts bool) bool {
	for _, w := range args {
		prefix, suffix := w.ends()
		switch {
		case w.text == "--":
			computedCounts = false
		case w.computed && computedCounts && (prefix == "" || prefix[0] == '-' && !strings.Contains(prefix, "=")) && !strings.ContainsAny(suffix, "./"):
			return true
		case p.program == "git" && slices.Contains(spellings, "--force") && strings.HasPrefix(w.text, "+"),
			p.program == "git" && slices.Contains(spellings, "--delete") && strings.HasPrefix(w.text, ":"):
			return true // a refspec says the same
		case w.isOption() && slices.ContainsFunc(spellings, func(option string) bool { return spells(w.text, option) }):
			return true
		}
	}
	return false
}

// spells reports whether an argument gives an option: in a cluster, with a value, with one dash or two, or cut short.
func spells(argument, option string) bool {
	name, _, _ := strings.Cut(argument, "=")
	isLong := strings.HasPrefix(name, "--")
	if len(option) == len("-x") {
		return !isLong && strings.Contains(name[1:], option[1:])
	}
	plain := strings.TrimLeft(option, "-")
	return strings.TrimLeft(argument, "-") == plain || strings.TrimLeft(name, "-") == plain ||
		isLong && len(name) > len("--") && !strings.Contains(option, "=") && strings.HasPrefix(option, name)
}
