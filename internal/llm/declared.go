package llm

import (
	"bytes"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

// maxDeclared bounds what is kept of a request's tools while its reply lasts. Past it, calls are judged by their arguments.
const maxDeclared = 2 << 20

// declarations are the tools that a request offers. Most replies call none, so they are parsed only when asked for.
type declarations struct {
	kept   bool
	lists  [][]byte
	byName map[string]value
}

func (d *declarations) keep(body value) {
	if d.kept {
		return
	}
	d.kept = true
	size := 0
	add := func(list value) {
		if size += len(list.Raw()); list.Exists() && size <= maxDeclared {
			d.lists = append(d.lists, bytes.Clone(list.Raw()))
		}
	}
	add(geminiRequest(body).Get("tools"))
	add(body.Get("functions"))
	add(body.Get("toolConfig", "tools"))
	for _, change := range toolChanges(body) {
		add(change.Get("tool", "definition"))
	}
	for item := range body.Get("input").Items() { // the Responses API can add tools in mid-conversation
		add(item.Get("tools"))
	}
}

func (d *declarations) index(tools value, namespace string) {
	for tool := range tools.OneOrMany() {
		name := tool.Get("name").Str()
		if inner := tool.Get("tools"); inner.Exists() {
			d.index(inner, either(strings.HasPrefix(name, "mcp__"), strings.TrimSuffix(name, "__")+"__", ""))
		} else if name != "" {
			d.byName[namespace+name] = tool
		}
		for _, wrapper := range []string{"function", "custom", "toolSpec", "functionDeclarations", "function_declarations"} {
			d.index(tool.Get(wrapper), namespace)
		}
	}
}

// Declaration returns the object in which the request declares a tool, with its name, description and schema, if there is one.
func (r *Request) Declaration(tool string) jsonwalk.Value {
	d := &r.declared
	if d.keep(r.body); d.byName == nil {
		d.byName = map[string]value{}
		for _, list := range d.lists {
			tools, _ := jsonwalk.Parse(list)
			d.index(tools, "")
		}
	}
	return d.byName[tool]
}
