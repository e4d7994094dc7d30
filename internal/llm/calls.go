package llm

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"aa-proxy/internal/llm/codemode"
	"aa-proxy/internal/wire/jsonwalk"
)

// ToolCall is a call that a model asks its client to make.
type ToolCall struct {
	// ID is the provider's, and may be empty. The calls in one script share it.
	ID   string
	Name string
	// Toolset is the set that the tool is a member of, if any, such as "computer".
	Toolset string
	// Arguments is a JSON object. Free text is under the key "input".
	Arguments []byte
	// Computed is set for a call in a script whose arguments are not all written
	// out. The missing ones are null, so a condition on them cannot be judged.
	Computed bool
	// Unreadable says why the call cannot be judged. It is then refused whatever
	// the judge returns.
	Unreadable error
	// Amended says that the client will get other arguments than these.
	Amended bool

	// literal is the one string, as the script spells it, that is the argument of a call in a script.
	literal string
}

// Tools says what a Reply does with tool calls. The zero value ignores them.
type Tools struct {
	// Judge returns nil to allow a call, or the reason to show in its place.
	// It may block; the client is kept alive meanwhile.
	Judge func(ToolCall) error
	// Observe is told of each call if there is no Judge. Without an Amender, nothing is then held back.
	Observe func(ToolCall)
	// Amender sees each call first. Refused is told of those that it refuses, and returns the reason to show.
	Amender Amender
	Refused func(ToolCall, error) error
	// Identified is told the response's id, before the client can have the end of it.
	Identified func(id string)
	// KeepAlive is the time between keep-alives, or zero for the default.
	KeepAlive time.Duration
}

func (t Tools) holdCalls() bool { return t.Judge != nil || t.Amender != nil }

const (
	maxCalls    = 1024
	maxToolName = 512
)

// paragraph sets a refusal apart from the text that clients join it to.
const paragraph = "\n\n"

const refusalStart = "[aa-proxy] The call to the tool"

func isRefusal(text value) bool { return bytes.Contains(text.Raw(), []byte(refusalStart)) }

var errCutShort = errors.New("the response ended inside the call")

// call is a tool call as it is assembled and judged.
type call struct {
	id, name, toolset string
	// lastName is the last piece of a name that came in several, which is all
	// that some clients keep.
	lastName string
	input    []byte
	form     inputForm
	open     bool
	broken   error
	// refusal is the text that replaces the call, or "" if it may pass.
	refusal string
	// amended is the input that the client gets in place of the model's, or "".
	amended     string
	amendedSent bool
}

type inputForm int

const (
	jsonInput inputForm = iota
	textInput
	commandsInput // an object with a list of "commands", each judged alone
)

// turn is what a reader has learned from one response.
type turn struct {
	meter
	request *Request
	calls   []*call
	// judged counts the calls that have been judged, and open those not yet whole.
	judged, open int
	inputBytes   int
	// gathering holds whole calls back because a sibling may follow.
	gathering bool
	// text is set by an event that carries this text and changes nothing else.
	text value
	// err is set by an event that makes the calls unsafe to pass.
	err error
}

func (t *turn) begin(id, name string) *call {
	c := &call{id: id, name: name}
	if len(t.calls) == maxCalls {
		t.err = fmt.Errorf("it has more than %d tool calls", maxCalls)
		return c
	}
	c.open = true
	t.calls = append(t.calls, c)
	t.open++
	return c
}

func (t *turn) extend(c *call, input string) {
	t.sawOutput(len(input))
	switch {
	case input == "":
	case !c.open:
		t.err = cmp.Or(t.err, errors.New("a tool call went on after its end"))
	case t.inputBytes+len(input) > maxHeld:
		t.err, c.broken = errTooLarge, errTooLarge
	default:
		t.inputBytes += len(input)
		c.input = append(c.input, input...)
	}
}

func (t *turn) end(c *call) {
	if c.open {
		c.open = false
		t.open--
	}
}

// add notes a call that came whole.
func (t *turn) add(id, name, input string) *call {
	c := t.begin(id, name)
	t.extend(c, input)
	t.end(c)
	return c
}

// endAll closes every open call: as broken, unless the reason is nil.
func (t *turn) endAll(reason error) {
	for _, c := range t.calls[t.judged:] {
		if c.open {
			c.broken = cmp.Or(c.broken, reason)
			t.end(c)
		}
	}
	t.gathering = false
}

// jsonText returns arguments given as a string of JSON, or as the JSON itself.
func jsonText(v value) string {
	if v.IsString() || !v.Exists() {
		return v.Str()
	}
	return string(v.Raw())
}

// allRefused reports whether there are calls and none of them passes.
func allRefused(calls []*call) bool {
	return len(calls) > 0 && !slices.ContainsFunc(calls, func(c *call) bool { return c.refusal == "" })
}

// judge asks about each thing that c would do, until one is refused.
func (c *call) judge(tools Tools) {
	actions := c.actions()
	if fault, reason := c.amend(tools.Amender, actions); reason != nil {
		c.refuse(fault, tools.Refused(fault, reason))
		return
	}
	for _, action := range actions {
		if tools.Judge == nil {
			tools.Observe(action)
		} else if reason := cmp.Or(tools.Judge(action), action.Unreadable); reason != nil {
			c.refuse(action, reason)
			return
		}
	}
}

func (c *call) refuse(action ToolCall, reason error) {
	c.refusal, c.amended = fmt.Sprintf("%s %q was refused and did not run: %v", refusalStart, action.Name, reason), ""
}

func (c *call) actions() []ToolCall {
	whole := ToolCall{ID: c.id[:min(len(c.id), maxToolName)], Name: c.name, Toolset: c.toolset[:min(len(c.toolset), maxToolName)], Unreadable: c.broken}
	if c.name == "" || len(c.name) > maxToolName {
		whole.Name, whole.Unreadable = c.name[:min(len(c.name), 64)], errors.New("the tool's name is missing or too long")
	}
	if c.form == textInput {
		whole = whole.with(jsonwalk.Quote(string(c.input)))
	} else {
		whole = whole.with(string(c.input))
	}
	switch {
	case whole.Unreadable != nil:
	case c.form == commandsInput:
		return eachCommand(whole)
	case c.form == textInput && isScriptTool(c.name):
		return scriptCalls(whole, string(c.input))
	case c.lastName != "":
		alias := whole
		alias.Name = c.lastName
		return []ToolCall{whole, alias}
	}
	return []ToolCall{whole}
}

// with returns the call with its arguments read from JSON text.
func (c ToolCall) with(input string) ToolCall {
	c.Arguments = []byte("{}")
	if strings.TrimSpace(input) == "" {
		return c
	}
	args, err := jsonwalk.Parse([]byte(input))
	if err == nil {
		err = args.DistinctKeys()
	}
	switch {
	case err != nil:
		c.Unreadable = cmp.Or(c.Unreadable, fmt.Errorf("its arguments cannot be read: %w", err))
	case args.IsObject():
		c.Arguments = args.Raw()
	case args.Exists():
		c.Arguments = bytes.Join([][]byte{[]byte(`{"input":`), args.Raw(), []byte("}")}, nil)
	}
	return c
}

func eachCommand(whole ToolCall) (calls []ToolCall) {
	action, _ := jsonwalk.Parse(whole.Arguments)
	for command := range action.Get("commands").OneOrMany() {
		calls = append(calls, whole.with(`{"command":`+string(command.Raw())+"}"))
	}
	if len(calls) > maxCalls {
		whole.Unreadable = fmt.Errorf("it has more than %d commands", maxCalls)
	} else if len(calls) > 0 {
		return calls
	}
	return []ToolCall{whole}
}

func isScriptTool(name string) bool { return name == "exec" }

func scriptCalls(whole ToolCall, source string) []ToolCall {
	named, err := codemode.Calls(source)
	whole.Unreadable = err
	calls := []ToolCall{whole}
	for _, inner := range named {
		call := ToolCall{ID: whole.ID, Name: inner.Name, Computed: inner.Computed, literal: inner.Literal}
		calls = append(calls, call.with(inner.Argument))
	}
	return calls
}
