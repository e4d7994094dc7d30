// Package shell lists the simple commands in a shell script. It reads what is written and runs nothing.
package shell

import (
	"cmp"
	"errors"
	"path"
	"runtime"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

const (
	maxScript  = 256 << 10
	maxNesting = 4
	// maxDepth bounds the parser's stack frames, and the levels of the tree.
	maxDepth = 4000
)

var errTooDeep = errors.New("the script is too long, or nests too deeply")

// A shallowReader stops the parser, which has no limit of its own, before its recursion overflows the stack.
type shallowReader struct{ *strings.Reader }

func (r shallowReader) Read(p []byte) (int, error) {
	const step = 256
	if runtime.Callers(maxDepth, make([]uintptr, 1)) > 0 {
		return 0, errTooDeep
	}
	return r.Reader.Read(p[:min(len(p), step)])
}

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
	if len(script) > maxScript || depth > maxNesting {
		return nil, errTooDeep
	}
	file, err := syntax.NewParser().Parse(shallowReader{strings.NewReader(script)}, "")
	if err != nil {
		return nil, errors.New("the script does not parse") // the parser's error would quote it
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
		for _, word := range cmd.Args {
			c.Words = append(c.Words, c.text(word))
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
	isDescriptor := strings.Trim(target, "0123456789-") == "" && (redirect.Op == syntax.DplOut || redirect.Op == syntax.DplIn)
	isText := slices.Contains([]syntax.RedirOperator{syntax.WordHdoc, syntax.Hdoc, syntax.DashHdoc}, redirect.Op)
	switch {
	case isDescriptor || isText || target == "/dev/null":
	case redirect.Op == syntax.RdrIn:
		c.Inputs = append(c.Inputs, target)
	default:
		c.Outputs = append(c.Outputs, target)
	}
}

func (c *Command) text(word *syntax.Word) string {
	var out strings.Builder
	c.writeParts(&out, word.Parts, false)
	return out.String()
}

func (c *Command) writeParts(out *strings.Builder, parts []syntax.WordPart, quoted bool) {
	for _, part := range parts {
		switch part := part.(type) {
		case *syntax.Lit:
			c.Computed = c.Computed || !quoted && strings.ContainsAny(part.Value, "*?[{") && part.Value != "["
			out.WriteString(unescape(part.Value, quoted))
		case *syntax.SglQuoted:
			c.Computed = c.Computed || part.Dollar
			out.WriteString(part.Value)
		case *syntax.DblQuoted:
			c.writeParts(out, part.Parts, true)
		default:
			c.Computed = true
		}
	}
}

func unescape(text string, quoted bool) string {
	var out strings.Builder
	for i := 0; i < len(text); i++ {
		if text[i] == '\\' && i+1 < len(text) && (!quoted || strings.IndexByte("$`\"\\", text[i+1]) >= 0) {
			i++
		}
		out.WriteByte(text[i])
	}
	return out.String()
}
