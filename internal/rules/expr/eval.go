package expr

import (
	"slices"
	"strconv"
	"strings"
)

// A Value is what a variable holds for one action. The zero Value is "no value",
// which makes every clause false.
type Value struct {
	// Texts are the values; a clause holds if it holds for any one of them.
	Texts []string
	// Synonyms says that Texts are names for one thing, so that != and not_in must hold for all.
	Synonyms bool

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
func (e *Expr) Eval(env Env) (bool, error) {
	if e == nil {
		return false, nil
	}
groups:
	for _, group := range e.groups {
		for i := range group {
			c := &group[i]
			value, err := env.Lookup(c.variable, c.path)
			if err != nil {
				return false, err
			}
			if !c.holds(value) {
				continue groups
			}
		}
		return true, nil
	}
	return false, nil
}

func (c *clause) holds(value Value) bool {
	if value.isNumber {
		return c.holdsForNumber(value.number)
	}
	if value.Synonyms && (c.operator == "!=" || c.operator == "not_in") {
		return len(value.Texts) > 0 && !slices.ContainsFunc(value.Texts, func(text string) bool { return !c.holdsForText(text) })
	}
	return slices.ContainsFunc(value.Texts, c.holdsForText)
}

func (c *clause) holdsForText(text string) bool {
	if c.literal.kind == numberLiteral {
		// Tools accept "5000" for 5000, so a limit on an amount must too.
		n, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
		return (err == nil || n != 0) && c.holdsForNumber(n) // out of range, n is infinite
	}
	switch c.operator {
	case "contains":
		return strings.Contains(text, c.literal.texts[0])
	case "starts_with":
		return strings.HasPrefix(text, c.literal.texts[0])
	case "==", "in":
		return slices.Contains(c.literal.texts, text)
	default:
		return !slices.Contains(c.literal.texts, text)
	}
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
