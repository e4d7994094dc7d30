// Package codemode finds the tools that a script calls, for agents whose model
// writes JavaScript such as `await tools.exec_command({cmd: "ls"})`.
// It reads what is written and runs nothing.
package codemode

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

const (
	maxScript = 1 << 20
	maxCalls  = 256
	maxDepth  = 32
)

// Call is a tool named in a script.
type Call struct {
	Name string
	// Argument is JSON, with null for each part that is known only when the script runs.
	Argument string
	// Computed is set if there is any such part.
	Computed bool
}

// Calls returns the tools that a script names, in order. It fails if the script
// could reach a tool without naming it.
func Calls(source string) ([]Call, error) {
	if len(source) > maxScript {
		return nil, errors.New("the script is over 1 MiB")
	}
	tokens, ok := tokenize(source)
	if !ok {
		return nil, errors.New("the script is not plain JavaScript")
	}
	s := &script{tokens: tokens}
	s.findConstants()
	var calls []Call
	for i, t := range tokens {
		if t.kind != word || s.isKey(i) {
			continue
		}
		isProperty := s.at(i - 1).is(".")
		if t.value == "constructor" || !isProperty && slices.Contains([]string{"eval", "Function", "globalThis", "this"}, t.value) {
			return nil, fmt.Errorf("the script uses %s, which could hide a tool call", t.value)
		}
		if t.value != "tools" || isProperty {
			continue
		}
		call, ok := s.call(i + 1)
		if !ok {
			return nil, errors.New("the script picks a tool as it runs; write each call as tools.NAME(...)")
		}
		if calls = append(calls, call); len(calls) > maxCalls {
			return nil, fmt.Errorf("the script has more than %d tool calls", maxCalls)
		}
	}
	return calls, nil
}

type script struct {
	tokens    []token
	constants map[string]string
	computed  bool
}

func (s *script) at(i int) token {
	if i < 0 || i >= len(s.tokens) {
		return token{}
	}
	return s.tokens[i]
}

func (s *script) isKey(i int) bool {
	return s.at(i+1).is(":") && (s.at(i-1).is("{") || s.at(i-1).is(","))
}

// findConstants notes each `const name = "text";` whose name is used only once
// more. A second binding of the name would take a third mention.
func (s *script) findConstants() {
	mentions := map[string]int{}
	for i, t := range s.tokens {
		if t.kind == word && !s.at(i-1).is(".") {
			mentions[t.value]++
		}
	}
	s.constants = map[string]string{}
	for i, t := range s.tokens {
		name, value := s.at(i+1), s.at(i+3)
		if t == (token{word, "const"}) && s.at(i+2).is("=") && value.kind == text && s.at(i+4).is(";") && mentions[name.value] == 2 {
			s.constants[name.value] = value.value
		}
	}
}

// call reads what follows the word "tools".
func (s *script) call(i int) (call Call, ok bool) {
	if s.at(i).is("?") && s.at(i+1).is(".") {
		i++
	}
	switch {
	case s.at(i).is(".") && s.at(i+1).kind == word:
		call.Name, i = s.at(i+1).value, i+2
	case s.at(i).is("[") && s.at(i+1).kind == text && s.at(i+2).is("]"):
		call.Name, i = s.at(i+1).value, i+3
	default:
		return Call{}, false
	}
	switch {
	case !s.at(i).is("("):
		call.Argument, call.Computed = "null", true
	case s.at(i + 1).is(")"):
		call.Argument = "{}"
	default:
		s.computed = false
		call.Argument, _ = s.expression(i+1, 0)
		call.Computed = s.computed
	}
	return call, call.Name != "valueOf" // valueOf hands back all the tools.
}

// expression returns the JSON for the expression at i, and the index of the
// comma or bracket after it.
func (s *script) expression(i, depth int) (value string, next int) {
	value, next = s.literal(i, depth)
	if value != "" && s.endsExpression(next) {
		return value, next
	}
	s.computed = true
	for open := 0; s.at(next).kind != end && (open > 0 || !s.endsExpression(next)); next++ {
		if t := s.at(next); t.is("(") || t.is("[") || t.is("{") || t.is("${") {
			open++
		} else if t.closes() {
			open--
		}
	}
	return "null", next
}

func (s *script) endsExpression(i int) bool {
	t := s.at(i)
	return t.is(",") || t.closes()
}

func (s *script) literal(i, depth int) (value string, next int) {
	switch t := s.at(i); {
	case t.kind == text:
		return jsonwalk.Quote(t.value), i + 1
	case t.kind == word:
		if constant, ok := s.constants[t.value]; ok {
			return jsonwalk.Quote(constant), i + 1
		}
		if json.Valid([]byte(t.value)) {
			return t.value, i + 1
		}
	case t.is("[") && depth < maxDepth:
		items, next := s.list(i+1, func(i int) (string, int) { return s.expression(i, depth+1) })
		return "[" + items + "]", next
	case t.is("{") && depth < maxDepth:
		members, next := s.list(i+1, func(i int) (string, int) { return s.member(i, depth+1) })
		return "{" + members + "}", next
	}
	return "", i
}

func (s *script) list(i int, entry func(int) (string, int)) (joined string, next int) {
	var entries []string
	for s.at(i).kind != end && (!s.endsExpression(i) || s.at(i).is(",")) {
		var value string
		if value, i = entry(i); value != "" {
			entries = append(entries, value)
		}
		if s.at(i).is(",") {
			i++
		}
	}
	return strings.Join(entries, ","), i + 1
}

func (s *script) member(i, depth int) (member string, next int) {
	key := s.at(i)
	isName := (key.kind == word || key.kind == text) && key.value != "__proto__"
	switch {
	case isName && s.at(i+1).is(":"):
		i += 2
	case !isName || !s.endsExpression(i+1): // a spread, a method or a computed key
		_, next = s.expression(i, depth)
		s.computed = true
		return "", next
	}
	value, next := s.expression(i, depth)
	return jsonwalk.Quote(key.value) + ":" + value, next
}
