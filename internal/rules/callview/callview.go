// Package callview lays a call's arguments out for a person: a command as a command, and a change to a file as a diff.
// It leaves nothing out.
package callview

import (
	"slices"
	"strings"

	"github.com/aymanbagabas/go-udiff"

	"aa-proxy/internal/rules/toolargs"
	"aa-proxy/internal/wire/jsonwalk"
)

// A Kind says what a line is.
type Kind string

// The kinds.
const (
	Field   Kind = "field" // an argument's name, with its value if that fits on a line
	Command Kind = "command"
	Added   Kind = "added"
	Removed Kind = "removed"
	Same    Kind = "same" // of a diff
	Plain   Kind = "text"
)

// A Line has no line break, but may hold any other character.
type Line struct {
	Kind Kind `json:"kind"`
	// Name is that of a Field.
	Name string `json:"name,omitempty"`
	Text string `json:"text"`
}

// Marker is what stands before a line where there is no colour to tell.
func (l Line) Marker() string {
	if l.Kind == Field {
		return l.Name + ": "
	}
	return map[Kind]string{Command: "$ ", Added: "+ ", Removed: "- ", Same: "  ", Plain: "  "}[l.Kind]
}

const maxDepth = 4

// Of lays out JSON or free text.
func Of(arguments string) []Line {
	root, err := jsonwalk.Parse([]byte(arguments))
	if err != nil || !root.IsObject() || root.DistinctKeys() != nil {
		return linesOf(Plain, arguments)
	}
	return object(root, "", 0)
}

type member struct {
	name, plain string
	value       jsonwalk.Value
}

func object(value jsonwalk.Value, prefix string, depth int) []Line {
	var members []member
	for key, v := range value.Members() {
		members = append(members, member{prefix + key.Str(), toolargs.PlainKey(key.Str()), v})
	}
	// What the call acts on comes first, then what it does, and then the rest.
	var places, work, rest []Line
	before, after := indexOf(members, "old"), indexOf(members, "new")
	for i, m := range members {
		role := toolargs.RoleOf(m.plain)
		switch text := m.value.Str(); {
		case before >= 0 && after >= 0 && i == before:
			work = append(work, diff(text, members[after].value.Str())...)
		case before >= 0 && after >= 0 && i == after:
		case role == toolargs.Command && commandLine(m.value) != "" && indexOfRole(members, toolargs.Path) < 0:
			work = append(work, linesOf(Command, commandLine(m.value))...)
		case role == toolargs.Patch && isPatch(text):
			work = append(work, patch(text)...)
		case text != "" && slices.Contains([]string{"content", "contents", "filetext", "newsource"}, m.plain) && indexOfRole(members, toolargs.Path) >= 0:
			work = append(work, linesOf(Added, text)...)
		case role == toolargs.Path || role == toolargs.URL:
			places = append(places, field(m, depth)...)
		default:
			rest = append(rest, field(m, depth)...)
		}
	}
	return slices.Concat(places, work, rest)
}

// indexOf finds old_string, newText and the like.
func indexOf(members []member, age string) int {
	return slices.IndexFunc(members, func(m member) bool {
		kind, ok := strings.CutPrefix(m.plain, age)
		return ok && m.value.IsString() && slices.Contains([]string{"string", "str", "text", "content"}, kind)
	})
}

func indexOfRole(members []member, role toolargs.Role) int {
	return slices.IndexFunc(members, func(m member) bool { return toolargs.RoleOf(m.plain) == role })
}

func field(m member, depth int) (lines []Line) {
	text := m.value.Str()
	switch {
	case m.value.IsString() && strings.Contains(text, "\n"):
		return append([]Line{{Kind: Field, Name: m.name}}, linesOf(Plain, text)...)
	case m.value.IsString() && text != "":
		return []Line{{Field, m.name, text}}
	case depth < maxDepth && hasLongText(m.value):
		for item := range m.value.OneOrMany() {
			if !item.IsObject() {
				return []Line{{Field, m.name, string(m.value.Raw())}}
			}
			lines = append(append(lines, Line{Kind: Field, Name: m.name}), object(item, m.name+".", depth+1)...)
		}
		return lines
	}
	return []Line{{Field, m.name, string(m.value.Raw())}}
}

func hasLongText(value jsonwalk.Value) bool {
	const line = 60
	return (value.IsObject() || value.IsArray()) && (len(value.Raw()) > line || strings.Contains(string(value.Raw()), `\n`))
}

// commandLine spells an argv array as a shell would need it, and returns "" for what is no command.
func commandLine(value jsonwalk.Value) string {
	var words []string
	for item := range value.Items() {
		word := item.Str()
		if !item.IsString() {
			return ""
		} else if word == "" || strings.ContainsAny(word, " \t\n'\"\\$`;&|<>()*?#~") {
			word = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
		words = append(words, word)
	}
	return value.Str() + strings.Join(words, " ")
}

func linesOf(kind Kind, text string) (lines []Line) {
	for line := range strings.Lines(text) {
		lines = append(lines, Line{Kind: kind, Text: strings.TrimSuffix(line, "\n")})
	}
	return lines
}

func diff(before, after string) (lines []Line) {
	at := 0
	for _, edit := range udiff.Lines(before, after) {
		lines = slices.Concat(lines, linesOf(Same, before[at:edit.Start]), linesOf(Removed, before[edit.Start:edit.End]), linesOf(Added, edit.New))
		at = edit.End
	}
	return append(lines, linesOf(Same, before[at:])...)
}

func isPatch(text string) bool {
	return strings.HasPrefix(text, "*** Begin Patch") || strings.Contains(text, "\n@@")
}

func patch(text string) []Line {
	lines := linesOf(Plain, text)
	for i, line := range lines {
		if kind := map[string]Kind{"+": Added, "-": Removed, " ": Same}[line.Text[:min(len(line.Text), 1)]]; kind != "" {
			lines[i] = Line{Kind: kind, Text: line.Text[1:]}
		}
	}
	return lines
}

// Gist is the start of a call on one line.
func Gist(arguments string) string {
	const longest = 100
	lines := Of(arguments)
	if len(lines) == 0 {
		return ""
	}
	text := lines[0].Marker() + lines[0].Text
	if len(text) > longest || len(lines) > 1 {
		text = strings.ToValidUTF8(text[:min(len(text), longest)], "") + " …"
	}
	return strings.TrimSpace(text)
}
