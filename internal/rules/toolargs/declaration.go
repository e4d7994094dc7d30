package toolargs

import (
	"slices"

	"aa-proxy/internal/base/lazy"
	"aa-proxy/internal/wire/jsonwalk"
)

const (
	maxParameters  = 64
	maxChoices     = 64
	maxDescription = 160
)

// A Declaration is what a tool's schema says about what it does. It is small, and keeps none of the schema's text.
type Declaration struct {
	// Parameters has those at the top level.
	Parameters []Parameter
	// RunsCommands is set if the tool's description opens by saying so.
	RunsCommands bool
}

// A Parameter is a declared argument.
type Parameter struct {
	Name     string
	Role     Role
	Required bool
	// IsText is false for a number, a flag or an object.
	IsText bool
	// Choices are the only values that a Command takes, if the schema lists them.
	Choices []string
}

const shellWords = `(?:shell|bash|zsh|powershell|terminal|system)`

var (
	describesCommand = lazy.Regexp(`(?i)^(?:\w+ ){0,3}(?:` + shellWords + ` (?:command|script|code)s?\b(?: line)?(?:[.,:]|$| to | that | or | \()|` +
		`command(?:[ -]line)?s? to (?:run|execute))`)
	describesPath   = lazy.Regexp(`(?i)^(?:\w+ ){0,4}(?:file ?path|path (?:to|of) (?:the |a )?(?:\w+ )?(?:file|directory|folder))`)
	describesRunner = lazy.Regexp(`(?i)^\s*(?:this tool )?(?:run|execute|start)s? (?:[\w-]+ ){0,4}` +
		`(?:` + shellWords + ` (?:command|script)|commands? (?:in|on) (?:\w+ ){0,2}(?:shell|terminal|pty|host|machine|sandbox))`)
)

// ReadDeclaration reads a tool as any LLM API or an MCP server declares it. It returns nil for a missing value.
func ReadDeclaration(tool jsonwalk.Value) *Declaration {
	if !tool.Exists() {
		return nil
	}
	d := &Declaration{RunsCommands: describesRunner().MatchString(description(tool))}
	var schema jsonwalk.Value
	for key, value := range tool.Members() {
		if slices.Contains([]string{"parameters", "inputschema", "parametersjsonschema"}, PlainKey(key.Str())) {
			schema = value
		}
	}
	if inner := own(schema, "json"); inner.Exists() { // Bedrock
		schema = inner
	}
	choices := 0
	required := firstStrings(own(schema, "required"), maxParameters)
	for key, property := range own(schema, "properties").Members() {
		if name := key.Str(); len(name) <= maxKey && len(d.Parameters) < maxParameters {
			p := readParameter(name, property, slices.Contains(required, name))
			if p.Role != Command || choices > maxChoices { // a list that is left out makes the command count as free text
				p.Choices = nil
			}
			d.Parameters, choices = append(d.Parameters, p), choices+len(p.Choices)
		}
	}
	return d
}

func readParameter(name string, property jsonwalk.Value, required bool) Parameter {
	p := Parameter{Name: name, Role: RoleOf(name), Required: required}
	p.IsText = !slices.Contains([]string{"number", "integer", "boolean", "object"}, PlainKey(own(property, "type").Str()))
	p.Choices = append(firstStrings(own(property, "enum"), maxChoices), firstStrings(own(property, "const"), 1)...)
	switch text := description(property); {
	case !p.IsText || p.Choices != nil || p.Role == Command || p.Role == Commands:
	case describesCommand().MatchString(text):
		p.Role = Command
	case (p.Role == Other || p.Role == Place) && describesPath().MatchString(text):
		p.Role = Path
	}
	return p
}

// own is Get without its care for other spellings: a schema may well have both "type" and "Type".
func own(object jsonwalk.Value, name string) jsonwalk.Value {
	for key, value := range object.Members() {
		if key.Is(name) {
			return value
		}
	}
	return jsonwalk.Value{}
}

func description(of jsonwalk.Value) string {
	text := own(of, "description").Str()
	return text[:min(len(text), maxDescription)]
}

func firstStrings(list jsonwalk.Value, limit int) (texts []string) {
	for item := range list.OneOrMany() {
		if len(texts) < limit && len(item.Raw()) <= maxKey {
			texts = append(texts, item.Text())
		}
	}
	return texts
}

// Parameter returns the declared argument of that name. It may be called on nil.
func (d *Declaration) Parameter(name string) (Parameter, bool) {
	for i := 0; d != nil && i < len(d.Parameters); i++ {
		if d.Parameters[i].Name == name {
			return d.Parameters[i], true
		}
	}
	return Parameter{}, false
}

// RoleOf is the package's RoleOf, with what the schema adds. It may be called on nil.
func (d *Declaration) RoleOf(key string) Role {
	if p, ok := d.Parameter(key); ok {
		return p.Role
	}
	return RoleOf(key)
}
