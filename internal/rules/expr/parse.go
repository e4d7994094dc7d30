package expr

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"aa-proxy/internal/base/suggest"
	"aa-proxy/internal/rules/shell"
)

// maxLength is the size of the longest expression, in bytes.
const maxLength = 16 << 10

// An Expr is a checked expression: any of several groups, each of which needs all its clauses.
type Expr struct{ groups [][]clause }

type clause struct {
	variable Variable
	path     []string
	operator string
	literal  literal
	patterns []shell.Pattern // of runs
}

type literalKind int

const (
	textLiteral literalKind = iota + 1
	listLiteral
	numberLiteral
	durationLiteral
	levelLiteral
	tierLiteral
)

type literal struct {
	kind   literalKind // 0 for a word that is none of them
	texts  []string
	number float64
}

// Parse checks the grammar and the types of an expression.
func Parse(source string) (*Expr, error) {
	if len(source) > maxLength {
		return nil, fmt.Errorf("expression is over the limit of %d KiB", maxLength>>10)
	}
	tokens, err := lex(source)
	if err != nil {
		return nil, err
	}
	if len(tokens) == 0 {
		return nil, errors.New("expression must not be empty")
	}
	p := parser{tokens}
	var e Expr
	var group []clause
	for {
		c, err := p.clause()
		if err != nil {
			return nil, err
		}
		group = append(group, c)
		switch next := p.next(); {
		case next == token{}:
			e.groups = append(e.groups, group)
			return &e, nil
		case next.is("OR"):
			e.groups, group = append(e.groups, group), nil
		case !next.is("AND"):
			return nil, fmt.Errorf("expected AND or OR, in capitals, but found %s", next)
		}
	}
}

type parser struct{ tokens []token }

func (p *parser) next() (t token) {
	if len(p.tokens) > 0 {
		t, p.tokens = p.tokens[0], p.tokens[1:]
	}
	return t
}

func (p *parser) clause() (clause, error) {
	name := p.next()
	declared, path, err := lookUp(name)
	if err != nil {
		return clause{}, err
	}
	operator := p.next()
	switch typ := declared.typ; {
	case operator.quoted || !slices.Contains(allOperators, operator.text):
		return clause{}, fmt.Errorf("expected an operator after %s (%s) but found %s%s",
			name.text, strings.Join(typ.operators, ", "), operator, suggest.Hint(operator.text, typ.operators))
	case !slices.Contains(typ.operators, operator.text):
		return clause{}, fmt.Errorf("%s cannot be used with %s, which takes %s", operator.text, name.text, strings.Join(typ.operators, ", "))
	}
	value, err := p.literal()
	if err != nil {
		return clause{}, err
	}
	if operator.is("runs") {
		return runsClause(value)
	}
	if err := checkTypes(name.text, declared.typ, operator.text, value); err != nil {
		return clause{}, err
	}
	if fold := declared.typ.fold; fold != nil {
		for i, text := range value.texts {
			value.texts[i] = fold(text)
		}
	}
	return clause{variable: declared.variable, path: path, operator: operator.text, literal: value}, nil
}

func runsClause(value literal) (clause, error) {
	c := clause{variable: Script, operator: "runs"}
	if len(value.texts) == 0 {
		return c, errors.New(`runs needs a command in double quotes, or a list of them, as in command runs "git push"`)
	}
	for _, text := range value.texts {
		pattern, err := shell.ParsePattern(text)
		if err != nil {
			return c, fmt.Errorf("%q: %w", text, err)
		}
		c.patterns = append(c.patterns, pattern)
	}
	return c, nil
}

func lookUp(name token) (declaration, []string, error) {
	if name.quoted || name.text == "" {
		return declaration{}, nil, fmt.Errorf("expected a variable but found %s", name)
	}
	if declared, ok := declaredVariable[name.text]; ok {
		return declared, nil, nil
	}
	parts := strings.Split(name.text, ".")
	switch root, path := parts[0], parts[1:]; {
	case name.text == "call_count":
		return declaration{}, nil, errors.New(`unknown variable "call_count"; limit calls with limit_per_hour`)
	case root != "args" && root != "tool_result":
		known := append(slices.Sorted(maps.Keys(declaredVariable)), strings.Join(append([]string{"args"}, path...), "."))
		return declaration{}, nil, fmt.Errorf("unknown variable %s%s", name, suggest.Hint(name.text, known))
	case len(path) == 0 || slices.Contains(path, ""):
		return declaration{}, nil, fmt.Errorf("%s needs a key after each dot, as in %s.path", name, root)
	case root == "args":
		return argsField, path, nil
	default:
		return resultField, path, nil
	}
}

var (
	plainNumber = regexp.MustCompile(`^-?\d+(\.\d+)?$`)
	anyLevel    = regexp.MustCompile(`^L\d+$`)
)

func (p *parser) literal() (literal, error) {
	t := p.next()
	switch {
	case t.quoted:
		return literal{kind: textLiteral, texts: []string{t.text}}, nil
	case t.is("["):
		return p.list()
	case plainNumber.MatchString(t.text):
		number, err := strconv.ParseFloat(t.text, 64)
		return literal{kind: numberLiteral, number: number}, err
	case slices.Contains(Levels, t.text):
		return literal{kind: levelLiteral, number: float64(slices.Index(Levels, t.text) + 1)}, nil
	case anyLevel.MatchString(t.text):
		return literal{}, fmt.Errorf("unknown governance level %s; the levels are L0, L1, L2 and L3", t.text)
	case slices.Contains(Tiers, t.text):
		return literal{kind: tierLiteral, number: float64(slices.Index(Tiers, t.text) + 1)}, nil
	}
	if d, ok := ParseDuration(t.text); ok {
		return literal{kind: durationLiteral, number: d.Seconds()}, nil
	}
	return literal{}, nil
}

func (p *parser) list() (literal, error) {
	list := literal{kind: listLiteral}
	for {
		item := p.next()
		if item.is("]") && len(list.texts) > 0 {
			return list, nil
		}
		if !item.quoted {
			return literal{}, fmt.Errorf("a list holds one or more strings in double quotes, but found %s", item)
		}
		list.texts = append(list.texts, item.text)
		if after := p.next(); after.is("]") {
			return list, nil
		} else if !after.is(",") {
			return literal{}, fmt.Errorf("expected a comma or ] in the list but found %s", after)
		}
	}
}

func checkTypes(name string, typ *valueType, operator string, value literal) error {
	wantsList := operator == "in" || operator == "not_in"
	switch {
	case wantsList && value.kind != listLiteral:
		return fmt.Errorf(`%s needs a list, such as ["a", "b"]`, operator)
	case !wantsList && value.kind == listLiteral:
		return fmt.Errorf("a list goes with in or not_in, not with %s", operator)
	case !slices.Contains(typ.literals, value.kind), typ == &flagType && value.number != 0 && value.number != 1:
		return fmt.Errorf("%s must be compared with %s", name, typ.wants)
	case value.kind == textLiteral && !slices.Contains(textOperators, operator):
		return fmt.Errorf("%s needs a number, without quotes", operator)
	case value.kind == numberLiteral && !slices.Contains(orderOperators, operator):
		return fmt.Errorf("%s needs a string in double quotes", operator)
	}
	return nil
}
