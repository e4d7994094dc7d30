// Package policy loads Agent Assembly policy documents and judges actions by them.
//
// Load gives an immutable Policy, Policy.For narrows it to one agent's Rules, and
// Rules.Evaluate decides. The package knows no HTTP and no SQL, and reads no clock.
package policy

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"aa-proxy/internal/files/yamlfile"
	"aa-proxy/internal/rules/capability"
)

// A Problem is an error or a warning, with its file, line and field.
type Problem = yamlfile.Problem

// Problems is the error of a policy that does not load. It holds the warnings too.
type Problems = yamlfile.Problems

// Options are the settings that a policy is read with.
type Options struct {
	// ToolCapabilities adds to the table of well-known tools, as in {"deploy": {"terminal_exec"}}.
	// A tool that is listed is not judged by its shape, and one with an empty list has no capability.
	ToolCapabilities map[string][]string
	// Caps apply to every agent, after those of the documents.
	Caps []Cap
}

// A Source is a file of a policy, as it was read.
type Source struct {
	Name string `json:"name"`
	Text string `json:"text"`
}

// A Policy is an immutable set of documents. It is safe for concurrent use.
type Policy struct {
	docs       []*document
	byScope    map[scope][]*document
	toolScoped []*document
	tools      capability.Table
	warnings   Problems
	moreCaps   []Cap
	sources    []Source

	mu       sync.RWMutex
	cascades map[cascadeKey]*cascade
}

// Load reads a file, which applies to every agent, or a folder, whose *.yaml and
// *.yml files form a cascade. If any document is invalid, the error is Problems.
// A path that starts with BuiltInPrefix never means a file.
func Load(path string, options Options) (*Policy, error) {
	if name, ok := strings.CutPrefix(path, BuiltInPrefix); ok {
		return loadBuiltIn(name, options)
	}
	listing, err := list(path)
	if err != nil {
		return nil, Problems{{File: path, Message: err.Error()}}
	}
	l := loader{inCascade: listing.isFolder, problems: listing.passedOver}
	for _, name := range listing.files {
		l.add(name, yamlfile.Read(name))
	}
	if len(listing.files) == 0 {
		l.problems = append(l.problems, Problem{File: path, Warning: true, Message: "the folder has no *.yaml or *.yml file, so every request is refused: " + reasonNoPolicy})
	}
	return l.finish(options)
}

// Parse is Load for the contents of a single file.
func Parse(name string, data []byte, options Options) (*Policy, error) {
	var l loader
	l.add(name, yamlfile.Parse(name, data))
	return l.finish(options)
}

// Default returns the built-in policy, which allows any host and redacts credentials.
func Default() *Policy {
	return newPolicy([]*document{{name: "built-in"}}, capability.Table{})
}

// DefaultWith is Default with options.
func DefaultWith(options Options) (*Policy, error) {
	return (&loader{docs: Default().docs}).finish(options)
}

// Warnings returns what was odd but did not stop the policy from loading.
func (p *Policy) Warnings() []Problem { return slices.Clone(p.warnings) }

// Sources returns the files that the policy was read from.
func (p *Policy) Sources() []Source { return slices.Clone(p.sources) }

// Len returns the number of documents.
func (p *Policy) Len() int { return len(p.docs) }

func newPolicy(docs []*document, table capability.Table) *Policy {
	p := &Policy{docs: docs, tools: table, byScope: map[scope][]*document{}, cascades: map[cascadeKey]*cascade{}}
	for _, d := range docs {
		p.byScope[d.scope] = append(p.byScope[d.scope], d)
		if d.scope.level == toolScope {
			p.toolScoped = append(p.toolScoped, d)
		}
	}
	return p
}

type loader struct {
	inCascade bool
	files     []*yamlfile.File
	docs      []*document
	problems  Problems
}

func (l *loader) add(path string, file *yamlfile.File) {
	l.files = append(l.files, file)
	if len(file.Documents) == 0 && len(file.Problems()) == 0 {
		l.problems = append(l.problems, Problem{File: path, Message: "file is empty; write a policy in it, or remove it"})
	}
	base := filepath.Base(path)
	for i, root := range file.Documents {
		name := base
		if len(file.Documents) > 1 {
			name = fmt.Sprintf("%s#%d", base, i+1)
		}
		l.docs = append(l.docs, readDocument(root, base, name, l.inCascade))
	}
}

func (l *loader) finish(options Options) (*Policy, error) {
	table, err := capability.NewTable(options.ToolCapabilities)
	if err != nil {
		return nil, err
	}
	p := newPolicy(l.docs, table)
	p.settleOverlaps()
	p.moreCaps = options.Caps
	for _, file := range l.files {
		p.sources = append(p.sources, Source{file.Name(), file.Text})
		l.problems = append(l.problems, file.Problems()...)
	}
	if err := l.problems.Err(); err != nil {
		return nil, err
	}
	p.warnings = l.problems
	return p, nil
}

// settleOverlaps warns of settings that another document overrules.
func (p *Policy) settleOverlaps() {
	globals := p.byScope[scope{}]
	var first *document
	for _, d := range globals {
		if d.budget != nil && first != nil {
			d.budget.at.Warnf("has no effect: %s is the first Global document with a budget, and sets the caps", first.name)
			d.budget = nil
		} else if d.budget != nil {
			first = d
		}
	}
	floor := credentialsFor(globals)
	for _, d := range p.docs {
		if len(globals) > 0 && d.data != nil && d.data.at.IsSet() && d.data.action.strictness() < floor.Action.strictness() {
			d.data.at.Warnf("has no effect: the strictest action wins, and under %s it is %s", floor.Document, floor.Action)
		}
	}
}
