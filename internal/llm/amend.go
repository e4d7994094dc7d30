package llm

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

// An Amender changes the arguments of calls before the client sees them.
type Amender interface {
	// Amend returns other arguments, nil to keep them, or the reason to refuse the call.
	Amend(ToolCall) ([]byte, error)
	// Unamendable returns the reason, if there is one, to refuse input that cannot be read or changed.
	Unamendable(input string) error
}

// amend sets c.amended, and Amended in the actions that changed. With an error it returns the action at fault.
func (c *call) amend(amender Amender, actions []ToolCall) (fault ToolCall, _ error) {
	input := string(c.input)
	if amender == nil {
		return fault, nil
	}
	if actions[0].Unreadable != nil || c.lastName != "" {
		return actions[0], amender.Unamendable(input)
	}
	isScript := c.form == textInput && isScriptTool(c.name)
	unseen, amended := input, input // unseen is the script without the strings that were looked at
	for i, action := range actions {
		if isScript && i == 0 {
			continue
		}
		arguments, err := amender.Amend(action)
		if err == nil && arguments != nil {
			amended, err = c.withArguments(amended, action, arguments)
			actions[i].Amended = true
		}
		if errors.Is(err, errNoPlace) {
			err = cmp.Or(amender.Unamendable(input), err)
		}
		if err != nil {
			return action, err
		}
		if action.literal != "" {
			unseen = strings.Replace(unseen, action.literal, "", 1)
		}
	}
	for _, action := range actions {
		if action.Computed || action.Unreadable != nil {
			if err := amender.Unamendable(unseen); err != nil {
				return action, err
			}
		}
	}
	if amended != input {
		c.amended = amended
	}
	return fault, nil
}

var errNoPlace = errors.New("the arguments have no one place in the call")

// withArguments returns the call's input with one action's arguments replaced.
func (c *call) withArguments(input string, action ToolCall, arguments []byte) (string, error) {
	parsed, err := jsonwalk.Parse(arguments)
	switch text := parsed.Get("input"); {
	case err != nil:
		return "", fmt.Errorf("%w: %w", errNoPlace, err)
	case c.form == jsonInput && strings.HasPrefix(strings.TrimSpace(input), "{"):
		return string(arguments), nil
	case c.form == jsonInput:
		return string(text.Raw()), nil
	case c.form == textInput && !isScriptTool(c.name):
		return text.Str(), nil
	case action.literal != "" && strings.Count(input, action.literal) == 1:
		return strings.Replace(input, action.literal, string(text.Raw()), 1), nil
	}
	return "", errNoPlace
}

// amendWhole puts the amended input in a place that held all of the input.
func (c *call) amendWhole(at value) {
	switch {
	case c.amended == "" || jsonText(at) != string(c.input):
	case at.IsString():
		at.Replace(jsonwalk.Quote(c.amended))
	default:
		at.Replace(c.amended)
	}
}

// amendPiece puts all of the amended input in the first piece of a stream, and empties the others.
func (c *call) amendPiece(at value) {
	switch {
	case c.amended == "" || !at.Exists():
	case !at.IsString():
		c.amendWhole(at)
	case c.amendedSent || at.Is(""):
		at.Replace(`""`)
	default:
		at.Replace(jsonwalk.Quote(c.amended))
		c.amendedSent = true
	}
}
