package policy

import (
	"io/fs"
	"strings"

	"aa-proxy/deploy/policies"
	"aa-proxy/internal/base/suggest"
)

// BuiltInPrefix starts the path of a policy that is part of the program, as in builtin:coding-agent.
const BuiltInPrefix = "builtin:"

// BuiltInNames lists those policies.
func BuiltInNames() []string {
	names, _ := fs.Glob(policies.Files, "*.yaml")
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, ".yaml")
	}
	return names
}

// BuiltIn returns the text of one.
func BuiltIn(name string) ([]byte, error) {
	text, err := policies.Files.ReadFile(name + ".yaml")
	if err != nil {
		message := "no such policy; there are " + strings.Join(BuiltInNames(), ", ") + suggest.Hint(name, BuiltInNames())
		return nil, Problems{{File: BuiltInPrefix + name, Message: message}}
	}
	return text, nil
}

func loadBuiltIn(name string, options Options) (*Policy, error) {
	text, err := BuiltIn(name)
	if err != nil {
		return nil, err
	}
	return Parse("a copy of "+BuiltInPrefix+name, text, options) // which is where a hint must send the reader
}
