package expr

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"aa-proxy/internal/rules/shell"
)

// A Value is what a variable holds for one action. The zero Value is "no value",
// which makes every clause false.
type Value struct {
	// Texts are the values; a clause holds if it holds for any one of them.
	Texts []string
	// Synonyms says that Texts are names for one thing, so that != and not_in must hold for all.
	Synonyms bool
	// Files says that Texts name files: a folder then holds what is in it, and a glob what it matches.
	Files bool
	// AnyCase says that whoever acts on Texts may ignore their case.
	AnyCase bool
	// Runs is the value of Script.
	Runs func(shell.Pattern) (bool, error)

	number   float64
	isNumber bool
}

// Number returns a numeric value. Durations are in seconds.
func Number(n float64) Value { return Value{number: n, isNumber: true} }

// Text returns a single string, or no value if it is empty.
func Text(text string) Value {
	if text == "" {
		return Value{}
	}
	return Value{Texts: []string{text}}
}

// An Env gives variables their values. It is asked only for those that the result depends on.
// With an error, the value has what could be read.
type Env interface {
	Lookup(variable Variable, path []string) (Value, error)
}

// Split returns the part of the expression that can be judged on a call, and the
// part that needs the call's result. Either may be nil.
func (e *Expr) Split() (onCall, onResult *Expr) {
	for _, group := range e.groups {
		part := &onCall
		if slices.ContainsFunc(group, func(c clause) bool { return c.variable == Result || c.variable == ResultField }) {
			part = &onResult
		}
		if *part == nil {
			*part = &Expr{}
		}
		(*part).groups = append((*part).groups, group)
	}
	return onCall, onResult
}

// Eval reports whether the expression holds. A nil expression never does.
// It fails only if the answer depends on something that cannot be read.
func (e *Expr) Eval(env Env) (holds bool, doubt error) {
	if e == nil {
		return false, nil
	}
	for _, group := range e.groups {
		holds, err := allHold(group, env)
		if holds {
			return true, nil
		}
		doubt = cmp.Or(doubt, err)
	}
	return false, doubt
}

func allHold(group []clause, env Env) (_ bool, doubt error) {
	for i := range group {
		c := &group[i]
		value, lookUpErr := env.Lookup(c.variable, c.path)
		holds, err := c.holds(value)
		if err = cmp.Or(lookUpErr, err); !holds && err == nil {
			return false, nil
		} else if !holds {
			doubt = cmp.Or(doubt, err)
		}
	}
	return doubt == nil, doubt
}

func (c *clause) holds(value Value) (bool, error) {
	isNegative := c.operator == "!=" || c.operator == "not_in"
	switch {
	case value.Runs != nil:
		return anyHolds(c.patterns, value.Runs)
	case value.isNumber:
		return c.holdsForNumber(value.number), nil
	case c.literal.kind == numberLiteral:
		return anyHolds(value.Texts, c.holdsForNumeral)
	case !isNegative:
		return slices.ContainsFunc(value.Texts, func(text string) bool { return c.matches(text, value) }), nil
	case value.Synonyms:
		return len(value.Texts) > 0 && !slices.ContainsFunc(value.Texts, c.lists), nil
	}
	return slices.ContainsFunc(value.Texts, func(text string) bool { return !c.lists(text) }), nil
}

func anyHolds[T any](items []T, test func(T) (bool, error)) (_ bool, doubt error) {
	for _, item := range items {
		holds, err := test(item)
		if holds {
			return true, nil
		}
		doubt = cmp.Or(doubt, err)
	}
	return false, doubt
}

func (c *clause) lists(text string) bool { return slices.Contains(c.literal.texts, text) }

func (c *clause) matches(text string, of Value) bool {
	return slices.ContainsFunc(c.literal.texts, func(wanted string) bool {
		text := text
		if of.AnyCase {
			text, wanted = strings.ToLower(text), strings.ToLower(wanted)
		}
		if of.Files {
			text = expandGlobs(text, wanted)
		}
		return c.compare(text, wanted) || of.Files && text != "" && strings.HasSuffix(wanted, "/") && c.compare(text+"/", wanted)
	})
}

func (c *clause) compare(text, wanted string) bool {
	switch c.operator {
	case "contains":
		return strings.Contains(text, wanted)
	case "starts_with":
		return strings.HasPrefix(text, wanted)
	}
	return text == wanted
}

var errNumeral = errors.New("a value is no plain number, and a server may take it for one")

// holdsForNumeral is there because tools accept "5000" for 5000, and some accept "5,000", "0x1388" or "5000 USD".
func (c *clause) holdsForNumeral(text string) (bool, error) {
	n, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	switch {
	case (err == nil || n != 0) && !math.IsNaN(n): // out of range, n is infinite
		return c.holdsForNumber(n), nil
	case c.operator != "==" && c.operator != "!=" && (err == nil || strings.ContainsFunc(text, unicode.IsDigit)):
		return false, errNumeral
	}
	return false, nil
}

func (c *clause) holdsForNumber(n float64) bool {
	switch c.operator {
	case "==":
		return n == c.literal.number
	case "!=":
		return n != c.literal.number
	case ">":
		return n > c.literal.number
	case ">=":
		return n >= c.literal.number
	case "<":
		return n < c.literal.number
	default:
		return n <= c.literal.number
	}
}
