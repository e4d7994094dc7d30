// Package yamlfile reads YAML that people write. It collects every problem,
// each with its file, line and field, in place of stopping at the first.
package yamlfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"gopkg.in/yaml.v3"

	"aa-proxy/internal/files/textfile"
)

// Limits on one file.
const (
	MaxBytes    = 4 << 20
	maxValues   = 500_000 // after aliases are expanded
	maxDepth    = 64
	maxProblems = 200
)

// A Problem is an error or a warning about a place in a file.
type Problem struct {
	File    string `json:"file"`
	Line    int    `json:"line,omitempty"`
	Field   string `json:"field,omitempty"`
	Message string `json:"message"`
	Warning bool   `json:"warning"`
}

// String returns "error: FIELD: MESSAGE (FILE:LINE)", safe for a terminal.
func (p Problem) String() string {
	level := "error: "
	if p.Warning {
		level = "warning: "
	}
	place := p.File
	if p.Line > 0 {
		place += ":" + strconv.Itoa(p.Line)
	}
	text := level + place + ": " + p.Message
	if p.Field != "" {
		text = level + p.Field + ": " + p.Message + " (" + place + ")"
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// Problems is an error that lists problems, one a line.
type Problems []Problem

func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.String()
	}
	return strings.Join(lines, "\n")
}

// Err returns all the problems if any is an error, and nil if they are only warnings.
func (ps Problems) Err() error {
	if slices.ContainsFunc(ps, func(p Problem) bool { return !p.Warning }) {
		return ps
	}
	return nil
}

// StrictErr is Err with every warning counted, and shown, as an error.
func (ps Problems) StrictErr() error {
	strict := slices.Clone(ps)
	for i := range strict {
		strict[i].Warning = false
	}
	return strict.Err()
}

// A File is parsed YAML, and the problems met so far while reading its values.
type File struct {
	// Documents holds each document that is not empty.
	Documents []Value
	// Text is the file, decoded.
	Text string

	name     string
	problems Problems
	omitted  bool
}

// Read parses a file. If it cannot be read, the result has a problem and no documents.
func Read(path string) *File {
	file := &File{name: path}
	file.parse(textfile.Read(path, MaxBytes))
	return file
}

// Parse is Read for bytes that are already in memory.
func Parse(name string, data []byte) *File {
	file := &File{name: name}
	if len(data) > MaxBytes {
		file.parse(nil, fmt.Errorf("file is over the limit of %d MiB", MaxBytes>>20))
	} else {
		file.parse(textfile.Decode(data))
	}
	return file
}

// Name is the path that the file was read from.
func (f *File) Name() string { return f.name }

// Problems returns what has been found so far, in order of line.
func (f *File) Problems() Problems {
	problems := slices.Clone(f.problems)
	slices.SortStableFunc(problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	if f.omitted {
		problems = append(problems, Problem{File: f.name, Message: fmt.Sprintf("more than %d problems; the rest are not shown", maxProblems)})
	}
	return problems
}

// CheckFilled fails for a blank file, which is what a failed copy or a template that
// did not render leaves. One that holds only comments was meant so, and gets a warning.
func (f *File) CheckFilled(warn func(string)) error {
	switch {
	case len(f.problems) == 0 && strings.TrimSpace(f.Text) == "":
		return fmt.Errorf("%s is empty; write {} in it if that is meant", f.name)
	case len(f.Documents) == 0 && len(f.problems) == 0:
		warn(f.name + " sets nothing: it holds only comments")
	}
	return nil
}

func (f *File) report(p Problem) {
	p.File = f.name
	switch {
	case slices.Contains(f.problems, p):
	case len(f.problems) == maxProblems:
		f.omitted = true
	default:
		f.problems = append(f.problems, p)
	}
}

func (f *File) parse(text []byte, err error) {
	if err != nil {
		f.report(Problem{Message: err.Error()})
		return
	}
	if problem, found := findPasteDamage(string(text)); found {
		f.report(problem)
		return
	}
	f.Text = string(text)
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	left := allowance{values: maxValues, bytes: 4 * MaxBytes}
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			f.report(explainSyntax(err, string(text)))
			return
		}
		if err := left.spend(&document, 0); err != nil {
			f.report(Problem{Line: document.Line, Message: err.Error()})
			return
		}
		if root := (Value{file: f}).child("", document.Content[0]); root.IsSet() {
			f.Documents = append(f.Documents, root)
		}
	}
}

// An allowance is how much more a file may hold with its aliases expanded.
type allowance struct{ values, bytes int }

func (a *allowance) spend(node *yaml.Node, depth int) error {
	a.values--
	a.bytes -= len(node.Value)
	switch {
	case a.values < 0 || a.bytes < 0:
		return fmt.Errorf("with its aliases expanded, the file is over the limit of %d values or %d MiB", maxValues, 4*MaxBytes>>20)
	case depth > maxDepth:
		return fmt.Errorf("values nest more than %d deep, or an alias refers to itself", maxDepth)
	case node.Kind == yaml.AliasNode:
		return a.spend(node.Alias, depth+1)
	}
	for _, child := range node.Content {
		if err := a.spend(child, depth+1); err != nil {
			return err
		}
	}
	return nil
}
