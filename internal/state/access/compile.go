package access

import (
	"strings"

	"aa-proxy/internal/state/store"
)

// never matches no row. The zero Condition matches every row.
var never = store.Condition{SQL: "1 = 0"}

// A compiler turns a predicate into a condition on the agents table, for one
// principal. Whatever does not depend on the row is decided here. Only column names
// from a fixed list reach the SQL; every value is a parameter.
type compiler struct {
	principal *Principal
	postgres  bool
}

// compile carries negation down to the comparisons, so that one on a missing
// attribute can be false either way, as with NULL in SQL.
func (c compiler) compile(n *node, negated bool) store.Condition {
	if negated = negated != n.negated; n.joiner == "" {
		return c.compare(n.left, n.right, negated)
	}
	joiner, neutral, decisive := " OR ", never, store.Condition{}
	if (n.joiner == "AND") != negated {
		joiner, neutral, decisive = " AND ", decisive, neutral
	}
	var parts []string
	var args []any
	for _, term := range n.terms {
		switch compiled := c.compile(term, negated); compiled.SQL {
		case decisive.SQL:
			return decisive
		case neutral.SQL:
		default:
			parts, args = append(parts, compiled.SQL), append(args, compiled.Args...)
		}
	}
	switch len(parts) {
	case 0:
		return neutral
	case 1:
		return store.Condition{SQL: parts[0], Args: args}
	}
	return store.Condition{SQL: "(" + strings.Join(parts, joiner) + ")", Args: args}
}

func (c compiler) compare(left, right operand, negated bool) store.Condition {
	var sides [2]string
	var args []any
	for i, o := range []operand{left, right} {
		switch o.kind {
		case column:
			sides[i] = "agents." + o.text
		case literal:
			sides[i], args = "?", append(args, o.text)
		case attribute:
			value, ok := c.principal.attribute(o.text)
			if !ok {
				return never
			}
			sides[i], args = "?", append(args, value)
		}
	}
	sql := sides[0] + " = " + sides[1]
	switch {
	case len(args) == 2 && (args[0] == args[1]) != negated:
		return store.Condition{}
	case len(args) == 2:
		return never
	case right.kind == audience && c.postgres:
		sql = "EXISTS (SELECT 1 FROM json_array_elements_text(agents.visible_to::json) WHERE value = " + sides[0] + ")"
	case right.kind == audience:
		sql = "EXISTS (SELECT 1 FROM json_each(agents.visible_to) WHERE value = " + sides[0] + ")"
	}
	if negated {
		sql = "NOT (" + sql + ")"
	}
	return store.Condition{SQL: sql, Args: args}
}
