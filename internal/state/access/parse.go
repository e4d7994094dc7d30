package access

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aa-proxy/internal/base/suggest"
)

// DefaultPredicate lets admins see everything, and others the agents that list them or *.
const DefaultPredicate = "$principal.admin = 'true' OR current_principal_id() = ANY(visible_to) OR '*' = ANY(visible_to)"

const (
	maxPredicate = 4096
	maxNesting   = 32
)

// agentColumns are the columns of the agents table that a predicate may read.
var agentColumns = []string{"id", "name", "org_id", "team_id", "parent_id", "owner_id", "risk_tier", "level"}

type operandKind int

const (
	literal operandKind = iota
	attribute
	column
	audience // ANY(visible_to)
)

type operand struct {
	kind operandKind
	text string
}

// A node is a comparison or, if it has a joiner, its terms joined by AND or OR.
type node struct {
	negated     bool
	joiner      string
	terms       []*node
	left, right operand
}

var nextToken = regexp.MustCompile(`^\s*('(?:[^'\x00]|'')*'|\$[\w.-]*|\w+|!=|<>|\S|$)`)

type parser struct {
	source, token string
	end           int // of the token
	depth         int
	err           error
}

func parse(source string) (*node, error) {
	if len(source) > maxPredicate || strings.ToValidUTF8(source, "") != source {
		return nil, fmt.Errorf("%w predicate: it must be UTF-8 text of at most %d bytes", ErrInvalid, maxPredicate)
	}
	p := &parser{source: source}
	p.advance()
	root := p.or()
	if p.token != "" {
		p.fail("AND, OR or the end")
	}
	return root, p.err
}

func (p *parser) advance() {
	match := nextToken.FindStringSubmatch(p.source[p.end:])
	p.token, p.end = match[1], p.end+len(match[0])
}

// fail keeps the first error and skips to the end, where every loop stops.
func (p *parser) fail(expected string) {
	found := fmt.Sprintf("%.40q", p.token)
	switch p.token {
	case "":
		found = "the end"
	case "'":
		found = "a quote that is never closed"
	case `"`, "‘", "’", "“":
		found += "; text goes in plain single quotes"
	}
	if p.err == nil {
		p.err = fmt.Errorf("%w predicate: at byte %d, expected %s, but found %s", ErrInvalid, p.end-len(p.token)+1, expected, found)
	}
	p.token, p.end = "", len(p.source)
}

func (p *parser) accept(word string) bool {
	if !strings.EqualFold(p.token, word) {
		return false
	}
	p.advance()
	return true
}

func (p *parser) expect(words ...string) {
	for _, word := range words {
		if !p.accept(word) {
			p.fail(word)
		}
	}
}

func (p *parser) or() *node  { return p.joined("OR", p.and) }
func (p *parser) and() *node { return p.joined("AND", p.term) }

func (p *parser) joined(joiner string, term func() *node) *node {
	n := &node{joiner: joiner, terms: []*node{term()}}
	for p.accept(joiner) {
		n.terms = append(n.terms, term())
	}
	return n
}

func (p *parser) term() *node {
	defer func() { p.depth-- }()
	if p.depth++; p.depth > maxNesting {
		p.fail(fmt.Sprintf("at most %d levels of nesting", maxNesting))
	}
	if p.accept("NOT") {
		n := p.term()
		n.negated = !n.negated
		return n
	}
	if p.accept("(") {
		n := p.or()
		p.expect(")")
		return n
	}
	n := &node{left: p.operand()}
	if n.negated = p.accept("!=") || p.accept("<>"); !n.negated && !p.accept("=") {
		p.fail("= or !=")
	}
	if !n.negated && p.accept("ANY") {
		p.expect("(", "visible_to", ")")
		n.right.kind = audience
	} else {
		n.right = p.operand()
	}
	return n
}

func (p *parser) operand() (o operand) {
	name, isAttribute := strings.CutPrefix(p.token, "$principal.")
	switch word := strings.ToLower(p.token); {
	case p.accept("current_principal_id"):
		p.expect("(", ")")
		return operand{attribute, "id"}
	case len(p.token) > 1 && p.token[0] == '\'':
		o = operand{literal, strings.ReplaceAll(p.token[1:len(p.token)-1], "''", "'")}
	case isAttribute && attributeName.MatchString(name):
		o = operand{attribute, name}
	case slices.Contains(agentColumns, word):
		o = operand{column, word}
	default:
		p.fail("'text', $principal.NAME or one of " + strings.Join(agentColumns, ", ") + suggest.Hint(word, agentColumns))
	}
	p.advance()
	return o
}
