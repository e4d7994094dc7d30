package shell

import (
	"cmp"
	"path"
	"slices"

	"mvdan.cc/sh/v3/syntax"
)

// A Command is one program with its arguments and redirections.
type Command struct {
	// Words have their quotes taken off. There are none for a bare assignment or redirection.
	Words []string
	// Computed is set if some word or redirection is known only when the script runs.
	Computed bool
	// Inputs and Outputs are the files of its redirections, without /dev/null.
	Inputs, Outputs []string
	// Nested is set inside a subshell, a substitution or a compound command, where it may not run, or not in turn.
	Nested bool
}

// Program returns the command's name without its folder.
func (c Command) Program() string {
	if len(c.Words) == 0 {
		return ""
	}
	return path.Base(c.Words[0])
}

// Parse returns the commands in the order in which they are written. The script of `sh -c` stands in that command's place.
func Parse(script string) ([]Command, error) { return parse(script, 0) }

func parse(script string, depth int) (commands []Command, err error) {
	file, err := parseTree(script, depth)
	if err != nil {
		return nil, err
	}
	var nested []bool
	syntax.Walk(file, func(node syntax.Node) bool {
		if node == nil {
			nested = nested[:len(nested)-1]
			return true
		}
		if len(nested) > maxDepth {
			err = errTooDeep
			return false
		}
		inside := len(nested) > 0 && nested[len(nested)-1]
		switch node := node.(type) {
		case *syntax.Stmt:
			more, innerErr := readStatement(node, inside, depth)
			commands, err = append(commands, more...), cmp.Or(err, innerErr)
		case *syntax.File, *syntax.BinaryCmd:
		default:
			inside = true
		}
		nested = append(nested, inside)
		return true
	})
	return commands, err
}

func readStatement(statement *syntax.Stmt, nested bool, depth int) ([]Command, error) {
	c := Command{Nested: nested}
	for _, redirect := range statement.Redirs {
		c.addRedirect(redirect)
	}
	switch cmd := statement.Cmd.(type) {
	case *syntax.CallExpr:
		for _, argument := range cmd.Args {
			c.Words = append(c.Words, c.text(argument))
		}
	case *syntax.DeclClause:
		c.Words, c.Computed = []string{cmd.Variant.Value}, true
	default:
		if len(statement.Redirs) == 0 {
			return nil, nil
		}
	}
	isShell := slices.Contains([]string{"sh", "bash", "zsh", "dash"}, c.Program())
	if !isShell || c.Computed || len(c.Words) != 3 || !slices.Contains([]string{"-c", "-lc"}, c.Words[1]) {
		return []Command{c}, nil
	}
	inner, err := parse(c.Words[2], depth+1)
	for i := range inner {
		inner[i].Nested = inner[i].Nested || nested
	}
	c.Words = nil
	return append(inner, c), err
}

func (c *Command) addRedirect(redirect *syntax.Redirect) {
	if redirect.Hdoc != nil {
		c.text(redirect.Hdoc)
		return
	}
	target := c.text(redirect.Word)
	switch {
	case !namesFile(redirect, target):
	case redirect.Op == syntax.RdrIn:
		c.Inputs = append(c.Inputs, target)
	default:
		c.Outputs = append(c.Outputs, target)
	}
}

func (c *Command) text(written *syntax.Word) string {
	w := wordOf(written.Parts, unquoted, false)
	c.Computed = c.Computed || w.computed || slices.ContainsFunc(written.Parts, hasBraces)
	return w.text
}
