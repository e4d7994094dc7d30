// Package shell finds the commands in a shell script. It reads what is written and runs nothing.
//
// Parse lists them as they stand. Read also looks through wrappers, for rules that must not miss one.
package shell

import (
	"errors"
	"runtime"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

const (
	maxScript  = 256 << 10
	maxNesting = 16
	// maxDepth bounds the parser's stack frames, and the levels of the tree.
	maxDepth = 4000
)

var (
	errTooDeep = errors.New("the script is too long, or nests too deeply")
	// errSyntax stands in for the parser's error, which would quote the script.
	errSyntax = errors.New("the script does not parse")
)

// A shallowReader stops the parser, which has no limit of its own, before its recursion overflows the stack.
type shallowReader struct{ *strings.Reader }

func (r shallowReader) Read(p []byte) (int, error) {
	const step = 256
	if runtime.Callers(maxDepth, make([]uintptr, 1)) > 0 {
		return 0, errTooDeep
	}
	return r.Reader.Read(p[:min(len(p), step)])
}

func parseTree(script string, nesting int) (*syntax.File, error) {
	if len(script) > maxScript || nesting > maxNesting {
		return nil, errTooDeep
	}
	file, err := syntax.NewParser().Parse(shallowReader{strings.NewReader(script)}, "")
	if err != nil && !errors.Is(err, errTooDeep) {
		return nil, errSyntax
	}
	return file, err
}

func isText(redirect *syntax.Redirect) bool {
	return redirect.Op == syntax.WordHdoc || redirect.Op == syntax.Hdoc || redirect.Op == syntax.DashHdoc
}

func namesFile(redirect *syntax.Redirect, target string) bool {
	isDescriptor := strings.Trim(target, "0123456789-") == "" && (redirect.Op == syntax.DplOut || redirect.Op == syntax.DplIn)
	return !isDescriptor && !isText(redirect) && target != "/dev/null"
}
