// Package capability says what a tool call can do: from the config file, else from the table of known tools, else from its shape.
package capability

import (
	"fmt"
	"slices"
	"strings"

	"aa-proxy/internal/rules/toolargs"
)

// A Set has one bit for each of Names.
type Set uint8

// The capabilities.
const (
	FileRead Set = 1 << iota
	FileWrite
	NetworkOutbound
	_ // network_inbound: a forward proxy sees none
	TerminalExec
	AgentSpawn
	FileDelete
)

// Names lists the capabilities as a policy spells them.
var Names = []string{"file_read", "file_write", "network_outbound", "network_inbound", "terminal_exec", "agent_spawn", "file_delete"}

// Named returns the capabilities with those names, and passes over any other.
func Named(names ...string) (s Set) {
	for _, name := range names {
		if i := slices.Index(Names, name); i >= 0 {
			s |= 1 << i
		}
	}
	return s
}

// Names lists the set.
func (s Set) Names() (names []string) {
	for i, name := range Names {
		if s&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

func (s Set) String() string { return strings.Join(s.Names(), ", ") }

// A Source says how a call's capabilities were found.
type Source string

// The sources. A call is Unknown if its tool is not listed and its shape shows no capability.
const (
	Configured Source = "configured"
	Known      Source = "known"
	Inferred   Source = "inferred"
	Unknown    Source = "unknown"
)

// A Call is what there is to go by.
type Call struct {
	// Name is the tool's own, as it is spelled. Names has it in lower case, and its longer forms.
	Name  string
	Names []string
	// IsMCP says that anyone may have chosen the name.
	IsMCP bool
	Args  toolargs.Args
	// Computed says that parts of Args are null for want of their values. Listed says that there is no call yet.
	Computed, Listed bool
	Declared         *toolargs.Declaration
}

// A Table holds the tools of the config file. The zero Table has none.
type Table struct{ configured map[string]Set }

// NewTable takes capabilities by tool. They add to a known tool's, but an empty list leaves it with none.
func NewTable(configured map[string][]string) (Table, error) {
	t := Table{map[string]Set{}}
	for tool, names := range configured {
		for _, name := range names {
			if Named(name) == 0 {
				return t, fmt.Errorf("tool %q: capability must be one of %s, not %q", tool, strings.Join(Names, ", "), name)
			}
		}
		t.configured[strings.ToLower(tool)] |= Named(names...)
	}
	return t, nil
}

// ByName returns what a tool of an agent's own is taken to do before any call is seen.
func (t Table) ByName(tool string) Set {
	set, _ := t.Of(Call{Name: tool, Names: []string{strings.ToLower(tool)}})
	return set
}

// Of returns a call's capabilities, and how they were found.
func (t Table) Of(c Call) (Set, Source) {
	known, isKnown := lookUp(knownTools, c.Names)
	if configured, ok := lookUp(t.configured, c.Names); ok && configured == 0 {
		return 0, Configured
	} else if ok {
		return configured | known, Configured
	}
	if !isKnown && !c.IsMCP {
		known, isKnown = asAgentsOwn(c)
	}
	s := shapeOf(c)
	if known == FileRead|FileWrite { // an editor, which does one or the other
		known = s.pickedBy("command", c.Args.Root.Get("command")).orElse(known, c.Listed)
	}
	if known&FileWrite != 0 && s.deletes {
		known |= FileDelete
	}
	// What a name means is known only of the agents' own tools. Even there, one that cannot be called without a command runs it.
	guessed := s.capabilities()
	switch {
	case isKnown && c.IsMCP:
		guessed &= TerminalExec | FileWrite | FileDelete
		if known&(FileWrite|FileDelete) != 0 {
			guessed &= TerminalExec
		}
	case isKnown && s.needsCommand:
		guessed = TerminalExec
	case isKnown:
		guessed = 0
	default:
		guessed |= knownTools[lastPart(c.Names[0])] &^ s.operation.excluded()
	}
	switch {
	case guessed&^known != 0:
		return known | guessed, Inferred
	case isKnown:
		return known, Known
	}
	return 0, Unknown
}

func lookUp(table map[string]Set, names []string) (all Set, found bool) {
	for _, name := range names {
		set, ok := table[name]
		all, found = all|set, found || ok
	}
	return all, found
}

// lastPart takes off what clients put before a server's tool, as in developer__shell and functions.shell.
func lastPart(name string) string {
	name = name[strings.LastIndexAny(name, ".:/-")+1:]
	if i := strings.LastIndex(name, "__"); i >= 0 {
		return name[i+len("__"):]
	}
	return name
}
