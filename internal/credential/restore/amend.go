package restore

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/rules/toolargs"
	"aa-proxy/internal/wire/jsonwalk"
)

// A Refusal says why a call would leave a label on disk, and what the model can do instead.
type Refusal struct{ Why, Instead string }

func (r *Refusal) Error() string { return r.Why }

const maxLabels = 2000

const (
	editAround = "to change such a line, edit only the text beside the label; to put the secret anywhere else, ask the user"
	readAgain  = "read the whole file again, by itself, and then copy each line with a label exactly as it is shown"
	useOwnTool = "use your own file-editing tool, which gets the real values back, or a command that leaves those lines alone"
)

var (
	errNotRead    = &Refusal{"the label stands for a secret that was not read from this file", readAgain + "; " + editAround}
	errAltered    = &Refusal{"a line with a label is not as it was read", "copy each such line exactly; " + editAround}
	errCopied     = &Refusal{"a line with a label is written more often than it was read", "keep each such line once; " + editAround}
	errAmbiguous  = &Refusal{"the file has several secrets that this line could stand for", "make an edit that includes the line above it"}
	errChanged    = &Refusal{"the secret on this line may have changed since the file was read", readAgain}
	errWithheld   = &Refusal{"this secret is never put back", "make edits that leave out the line with the label"}
	errExposed    = &Refusal{"the secret would be sent to the model with this call", "include the whole of each line that has a label, and the lines above it that name the secret"}
	errCommand    = &Refusal{"a secret is never put into a command", useOwnTool}
	errOtherTool  = &Refusal{"this tool is not known to write to the agent's own disk", useOwnTool}
	errTooMany    = &Refusal{fmt.Sprint("the call has more than ", maxLabels, " labels"), "make smaller edits"}
	errUnreadable = &Refusal{"it is not plain where the label would be written", "give a file tool its text as one plain string"}
)

// The names under which file tools take their text.
var (
	contentKeys = []string{"content", "contents", "file_text", "text", "insert_text", "new_source"}
	oldKeys     = []string{"old_string", "oldString", "old_str", "oldText", "old_text"}
	newKeys     = []string{"new_string", "newString", "new_str", "newText", "new_text"}
	patchKeys   = []string{"input", "patch", "patchText", "diff"}
	// noteKeys are for people, and go to no file.
	noteKeys = []string{"instruction", "description", "explanation", "justification"}
)

func (c *Conversation) writesHere(tool string) bool {
	return c.ToolCan(tool, "file_write") && !isMCP(tool)
}

func (c *Conversation) file(name string) file { return file{name, c.readings} }

// Unamendable implements llm.Amender.
func (c *Conversation) Unamendable(input string) error {
	if c.holdsLabel(input) {
		return errUnreadable
	}
	return nil
}

// Amend implements llm.Amender. The error is a *Refusal.
func (c *Conversation) Amend(call llm.ToolCall) ([]byte, error) {
	arguments, _ := jsonwalk.Parse(call.Arguments)
	if !c.holdsLabelIn(arguments) {
		return nil, nil
	}
	operands, err := toolargs.Read(call.Arguments)
	scripts := append([]string{arguments.Get("code").Str()}, operands.Scripts...)
	if c.ToolCan(call.Name, "terminal_exec") {
		scripts = append(scripts, arguments.Get("input").Str())
	}
	switch {
	case err != nil:
		return nil, errUnreadable
	case slices.ContainsFunc(scripts, func(script string) bool { return c.holdsLabel(script) && !leavesNoTrace(script) }):
		return nil, errCommand
	case !c.writesHere(call.Name) && len(operands.Files) > 0 && c.writesLabel(arguments):
		return nil, errOtherTool
	case !c.writesHere(call.Name):
		return nil, nil
	case bytes.Count(call.Arguments, []byte(labelStart)) > maxLabels:
		return nil, errTooMany
	case call.Computed || operands.Folder() != "":
		return nil, errUnreadable
	}
	if err := c.amendObject(arguments, c.file("")); err != nil {
		return nil, err
	}
	if amended := arguments.Bytes(); !bytes.Equal(amended, arguments.Raw()) {
		return amended, nil
	}
	return nil, nil
}

func (c *Conversation) holdsLabelIn(v jsonwalk.Value) (holds bool) {
	check := func(_ []byte, inner jsonwalk.Value) {
		for item := range inner.OneOrMany() {
			holds = holds || c.holdsLabel(item.Str())
		}
	}
	check(nil, v)
	v.Walk(check)
	return holds
}

// writesLabel goes by the shape of a call to a tool that is not known.
func (c *Conversation) writesLabel(arguments jsonwalk.Value) (writes bool) {
	keys := slices.Concat(contentKeys, newKeys, patchKeys, []string{"data", "lines", "replace", "replacement", "code_edit"})
	arguments.Walk(func(key []byte, v jsonwalk.Value) {
		name := strings.ToLower(string(key))
		writes = writes || (slices.Contains(keys, string(key)) || strings.Contains(name, "content")) && c.holdsLabelIn(v)
	})
	return writes
}

// amendObject restores the arguments of a file tool, or one of its list of edits.
func (c *Conversation) amendObject(object jsonwalk.Value, f file) error {
	if name := c.fileOf(object); name != "" {
		f = c.file(name)
	}
	if member(object, remoteKeys).Exists() {
		return errOtherTool
	}
	old, changed := member(object, oldKeys), member(object, newKeys)
	isEdit := old.IsString() && changed.IsString()
	if isEdit && c.holdsLabel(old.Str()+"\n"+changed.Str()) {
		oldText, newText, err := c.restoreWidened(f, old.Str(), changed.Str())
		if err != nil {
			return err
		}
		replace(old, oldText)
		replace(changed, newText)
	}
	for key, v := range object.Members() {
		if !c.holdsLabelIn(v) || isEdit && (v == old || v == changed) || slices.Contains(noteKeys, key.Str()) {
			continue
		}
		if err := c.amendMember(key.Str(), v, f); err != nil {
			return err
		}
	}
	return nil
}

func (c *Conversation) amendMember(key string, v jsonwalk.Value, f file) (err error) {
	text := v.Str()
	switch {
	case key == "edits" && v.IsArray():
		for edit := range v.Items() {
			if !edit.IsObject() {
				return errUnreadable
			} else if err := c.amendObject(edit, f); err != nil {
				return err
			}
		}
		return nil
	case !v.IsString():
		return errUnreadable
	case slices.Contains(contentKeys, key), slices.Contains(newKeys, key):
		text, err = c.restoreText(f, text)
	case slices.Contains(patchKeys, key) && !strings.Contains(text, "\n+++ "): // a unified diff counts its lines
		if strings.Contains(text, patchStart) {
			f = c.file("")
		}
		text, err = c.restorePatch(text, f)
	default:
		return errUnreadable
	}
	replace(v, text)
	return err
}

func replace(v jsonwalk.Value, text string) {
	if !v.Is(text) {
		v.Replace(jsonwalk.Quote(text))
	}
}
