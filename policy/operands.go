package policy

import (
	"errors"
	"slices"

	"aa-proxy/internal/rules/capability"
	"aa-proxy/internal/rules/expr"
	"aa-proxy/internal/rules/shell"
	"aa-proxy/internal/rules/toolargs"
	"aa-proxy/internal/rules/webargs"
)

var errArgsUnknown = errors.New("the arguments are computed at run time, binary, or too large to read")

// operands is what has been read of a call. Each part is read when a rule first needs it.
type operands struct {
	named  *toolargs.Operands
	err    error
	script *shell.Script
	paths  []string
	// methods are those of a request.
	methods []string
}

func (e *evaluation) isRequest() bool { return e.Tool.Kind == HTTPRequest || e.Tool.Kind == Message }

func (e *evaluation) ofRequest(variable expr.Variable, path []string) (expr.Value, error) {
	request := webargs.Request{Method: e.Tool.Method, URL: e.Tool.URL, Header: e.Tool.Header, Body: e.Tool.Args}
	if e.Tool.ArgsUnknown {
		request.Body = nil
	}
	switch variable {
	case expr.Path: // Express and IIS route in any case
		paths, err := request.Paths()
		return expr.Value{Texts: paths, AnyCase: true}, err
	case expr.URL:
		urls, err := request.URLs()
		return expr.Value{Texts: urls, AnyCase: true}, err
	case expr.Method:
		if e.operands.methods == nil {
			e.operands.methods = request.Methods()
		}
		return expr.Value{Texts: e.operands.methods}, nil
	case expr.Args:
		texts, err := request.Field(path)
		if e.Tool.ArgsUnknown {
			err = errArgsUnknown
		}
		return expr.Value{Texts: texts}, err
	}
	return expr.Value{}, nil
}

func (e *evaluation) ofCall(variable expr.Variable, path []string) (expr.Value, error) {
	if variable == expr.Args && !e.Tool.ArgsUnknown {
		texts, err := e.tool.args.Field(path)
		return expr.Value{Texts: texts}, err
	}
	named, err := e.namedOperands()
	switch {
	case err != nil:
		return expr.Value{}, err
	case variable == expr.Path:
		return e.paths(named)
	case variable == expr.URL:
		urls, err := webargs.URLs(named.URLs...)
		return expr.Value{Texts: urls}, err
	case variable == expr.Method:
		return expr.Value{Texts: named.Methods}, nil
	case variable == expr.Script:
		return expr.Value{Runs: e.script(named).Runs}, nil
	}
	return expr.Value{Texts: named.Commands}, nil
}

func (e *evaluation) namedOperands() (*toolargs.Operands, error) {
	if e.Tool.ArgsUnknown {
		return nil, errArgsUnknown
	}
	if e.operands.named == nil {
		named, err := e.tool.args.Operands(e.Tool.Declared)
		if e.isShell() && len(named.Commands) == 0 {
			named.AddTyped(e.tool.args)
		}
		e.operands.named, e.operands.err = &named, err
	}
	return e.operands.named, e.operands.err
}

func (e *evaluation) writtenURLs() ([]string, error) {
	if e.isRequest() {
		return []string{e.Tool.URL}, nil
	}
	named, err := e.namedOperands()
	if err != nil {
		return nil, err
	}
	return named.URLs, nil
}

func (e *evaluation) isShell() bool { return e.tool.capabilities&capability.TerminalExec != 0 }

// script is lenient where the text may be no script: in a tool that is no shell, and in a shell's other arguments.
func (e *evaluation) script(named *toolargs.Operands) *shell.Script {
	switch {
	case e.operands.script != nil:
	case !e.isShell():
		e.operands.script = shell.Guess(named.Scripts...)
	case len(named.Scripts) == 0:
		e.operands.script = shell.Guess(toolargs.Strings(e.tool.args.Root, shell.MaxFiles)...)
	default:
		e.operands.script = shell.Read(named.Scripts...)
	}
	return e.operands.script
}

func (e *evaluation) commandDeletes() bool {
	named, err := e.namedOperands()
	return err != nil || named.Deletes || e.script(named).Deletes()
}

func (e *evaluation) paths(named *toolargs.Operands) (expr.Value, error) {
	var inCommands []string
	var err error
	if e.isShell() && len(named.Scripts) > 0 {
		inCommands, err = e.script(named).Files()
	}
	if e.operands.paths == nil {
		// A search's pattern is a regular expression, except in the tools that look for files.
		if slices.ContainsFunc(toolargs.Words(e.tool.names[0]), func(word string) bool { return word == "glob" || word == "find" }) {
			patterns, _ := e.tool.args.Field([]string{"pattern"})
			named.Globs = append(named.Globs, patterns[:min(len(patterns), shell.MaxFiles)]...)
		}
		e.operands.paths = named.Paths(inCommands)
	}
	return expr.Value{Texts: e.operands.paths, Files: true}, err
}
