// Package codemode finds the tools that a script calls, for agents whose model
// writes JavaScript such as `await tools.exec_command({cmd: "ls"})`.
// It reads what is written and runs nothing.
package codemode

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/tdewolff/parse/v2"
	"github.com/tdewolff/parse/v2/js"

	"aa-proxy/internal/wire/jsonwalk"
)

const (
	maxScript = 1 << 20
	maxCalls  = 256
	maxDepth  = 10_000
)

// OtherKeys is the key that stands in an argument for those that are known only when the script runs.
const OtherKeys = "..."

// Call is a tool named in a script.
type Call struct {
	Name string
	// Argument is JSON, with null for each part that is known only when the script runs.
	Argument string
	// Computed is set if there is any such part.
	Computed bool
	// Literal is the argument as the script spells it, quotes and all, if it is one string.
	Literal string
}

// reachesTools matches all that a script needs to reach a tool, with or without naming it.
var reachesTools = regexp.MustCompile(`\b(tools|eval|Function|globalThis|this|constructor)\b|\\u`)

func parseScript(source string) (*js.AST, error) {
	tree, err := js.Parse(parse.NewInputString(source), js.Options{})
	if err != nil { // it may be the body of a function, with a return
		return js.Parse(parse.NewInputString(source), js.Options{Inline: true})
	}
	return tree, nil
}

// IsScript reports whether a text is JavaScript that calls something. The bracket tells it from `ls -la`, which parses too.
func IsScript(source string) bool {
	if len(source) > maxScript || !strings.Contains(source, "(") {
		return false
	}
	_, err := parseScript(source)
	return err == nil
}

// Calls returns the tools that a script names. It fails if the script could reach a tool without naming it.
func Calls(source string) ([]Call, error) {
	if len(source) > maxScript {
		return nil, errors.New("the script is over 1 MiB")
	}
	if !reachesTools.MatchString(source) {
		return nil, nil // whether or not it is JavaScript
	}
	tree, err := parseScript(source)
	if err != nil {
		return nil, errors.New("the script is not plain JavaScript")
	}
	s := &script{mentions: map[string]int{}, constants: map[string]js.IExpr{}}
	if js.Walk(s, tree); s.err != nil {
		return nil, s.err
	}
	if len(s.uses) > maxCalls {
		return nil, fmt.Errorf("the script has more than %d tool calls", maxCalls)
	}
	calls := make([]Call, len(s.uses))
	for i, use := range s.uses {
		call := &calls[i]
		switch call.Name = use.tool; {
		case use.args == nil:
			call.Argument, call.Computed = "null", true
		case len(use.args.List) == 0:
			call.Argument = "{}"
		default:
			call.Argument = s.value(use.args.List[0].Value, use.args.List[0].Rest, &call.Computed)
			if !call.Computed {
				call.Literal = string(quotedOf(s.resolve(use.args.List[0].Value)))
			}
		}
	}
	return calls, nil
}

// A script visits each node of the syntax tree.
type script struct {
	uses      []use
	mentions  map[string]int      // of each variable
	constants map[string]js.IExpr // those declared as const name = "text"
	depth     int
	err       error
}

// A use is tools.NAME or tools["NAME"]. It has no args unless it is called on the spot.
type use struct {
	tool string
	args *js.Args
}

func (s *script) Enter(node js.INode) js.IVisitor {
	if s.depth > maxDepth {
		s.err = errors.New("the script nests too deeply")
	}
	if s.err != nil {
		return nil
	}
	if tool, ok := toolOf(node); ok {
		s.uses = append(s.uses, use{tool: tool})
		return nil
	}
	switch node := node.(type) {
	case *js.CallExpr:
		if tool, ok := toolOf(node.X); ok {
			s.uses = append(s.uses, use{tool, &node.Args})
			js.Walk(s, &node.Args)
			return nil
		}
	case *js.VarDecl:
		for _, declared := range node.List {
			name, isName := declared.Binding.(*js.Var)
			if quotedOf(declared.Default) != nil && isName && node.TokenType == js.ConstToken {
				s.constants[string(name.Name())] = declared.Default
			}
		}
	case *js.Var:
		s.mentions[string(node.Name())]++
		s.refuse(string(node.Name()), "tools", "eval", "Function", "globalThis", "constructor")
	case *js.DotExpr:
		s.refuse(node.Y.String(), "constructor")
	case *js.LiteralExpr:
		if node.TokenType == js.ThisToken || node.TokenType == js.IdentifierToken && string(node.Data) != "this" {
			s.refuse(string(node.Data), "this", "constructor")
		}
	case *js.ClassElementName: // Walk does not go into these, though a computed one holds code
		js.Walk(s, &node.PropertyName)
	case *js.WithStmt:
		s.err = errors.New("the script uses with, which could hide a tool call")
	}
	s.depth++
	return s
}

func (s *script) Exit(js.INode) { s.depth-- }

// refuse fails the script for one of the given names, and for a name with an escape, which could spell any.
func (s *script) refuse(name string, unwanted ...string) {
	switch {
	case !slices.Contains(unwanted, name) && !strings.Contains(name, `\`):
	case name == "tools":
		s.err = errors.New("the script picks a tool as it runs; write each call as tools.NAME(...)")
	default:
		s.err = fmt.Errorf("the script uses %.40s, which could hide a tool call", name)
	}
}

func toolOf(node js.INode) (tool string, ok bool) {
	var object js.IExpr
	switch node := node.(type) {
	case *js.DotExpr:
		object, tool = node.X, node.Y.String()
	case *js.IndexExpr:
		object = node.X
		tool, _ = textOf(node.Y)
	}
	variable, ok := object.(*js.Var)
	// valueOf hands back all the tools.
	isTool := tool != "" && tool != "valueOf" && tool != "constructor" && !strings.Contains(tool, `\`)
	return tool, ok && isTool && string(variable.Name()) == "tools"
}

// resolve returns the string that a constant stands for, and any other expression as it is.
func (s *script) resolve(node js.IExpr) js.IExpr {
	// The declaration and this use are two mentions. Another binding of the name would be a third.
	if name, ok := node.(*js.Var); ok && s.constants[string(name.Name())] != nil && s.mentions[string(name.Name())] == 2 {
		return s.constants[string(name.Name())]
	}
	return node
}

// value returns an expression as JSON. What is known only when the script runs becomes null, and sets computed.
func (s *script) value(node js.IExpr, spread bool, computed *bool) string {
	if spread {
		node = nil
	}
	if text, ok := textOf(s.resolve(node)); ok {
		return jsonwalk.Quote(text)
	}
	var parts []string
	switch node := node.(type) {
	case *js.LiteralExpr:
		if json.Valid(node.Data) {
			return string(node.Data)
		}
	case *js.ArrayExpr:
		for _, item := range node.List {
			parts = append(parts, s.value(item.Value, item.Spread, computed))
		}
		return "[" + strings.Join(parts, ",") + "]"
	case *js.ObjectExpr:
		hidesKeys := false
		for _, member := range node.List {
			if key, ok := keyOf(member.Name); ok {
				parts = append(parts, jsonwalk.Quote(key)+":"+s.value(member.Value, false, computed))
			} else {
				hidesKeys = true
			}
		}
		if hidesKeys {
			parts, *computed = append(parts, jsonwalk.Quote(OtherKeys)+":null"), true
		}
		return "{" + strings.Join(parts, ",") + "}"
	}
	*computed = true
	return "null"
}

// keyOf fails for a spread, a method and a computed key.
func keyOf(name *js.PropertyName) (key string, ok bool) {
	if name == nil || name.IsComputed() {
		return "", false
	}
	if key, ok = textOf(&name.Literal); !ok {
		key = string(name.Literal.Data)
	}
	return key, key != "__proto__"
}
