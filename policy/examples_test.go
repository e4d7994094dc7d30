package policy_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"gopkg.in/yaml.v3"

	"aa-proxy/policy"
)

const examples = "../deploy/policies/"

func TestExamplesMeanWhatTheySay(t *testing.T) {
	leak := policy.Action{Host: "api.openai.com", HasCredential: true}
	triage := &policy.Agent{ID: agentID, Org: "acme", Team: "support"}
	for _, c := range []struct {
		path   string
		action policy.Action
		want   string
	}{
		{"strict.yaml", host("api.github.com"), "host not in network allowlist"},
		{"strict.yaml", leak, policy.ReasonCredential},
		{"strict.yaml", call("shell", "ls"), policy.ReasonToolDenied},
		{"strict.yaml", call("read_file", `{"path":"a"}`), ""},
		{"strict.yaml", call("Read", `{"file_path":"a"}`), ""},
		{"strict.yaml", call("Write", `{"file_path":"a"}`), policy.ReasonToolDenied},
		{"balanced.yaml", call("Write", `{"file_path":"/etc/x"}`), held},
		{"balanced.yaml", call("Bash", `{"command":"npm run format"}`), ""},
		{"coding-agent.yaml", call("Bash", `{"command":"git -C /repo push --force"}`), held},
		{"coding-agent.yaml", call("Monitor", `{"command":"rm -fr build"}`), held},
		{"coding-agent.yaml", call("Bash", `{"command":"terraform -chdir=prod apply"}`), held},
		{"coding-agent.yaml", call("Grep", `{"pattern":"KEY","path":"~/.ssh"}`), held},
		{"coding-agent.yaml", call("Bash", `{"command":"go test ./... && git commit -am \"before git push\""}`), ""},
		{"strict.yaml", call("http_get", `{"url":"http://internal"}`), held},
		{"balanced.yaml", leak, ""},
		{"balanced.yaml", call("write_file", `{"path":"a/../b"}`), held},
		{"balanced.yaml", call("Bash", `{"command":"sudo ls"}`), held},
		{"balanced.yaml", call("shell", `{"command":"ls"}`), ""},
		{"audit-only.yaml", leak, ""},
		{"audit-only.yaml", call("shell", "sudo rm -rf /"), ""},
		{"coding-agent.yaml", sending("GET", "registry.npmjs.org", "/a"), ""},
		{"coding-agent.yaml", sending("PUT", "registry.npmjs.org", "/a"), "request not allowed for this host"},
		{"coding-agent.yaml", call("exec_command", `{"cmd":"git push"}`), held},
		{"coding-agent.yaml", call("Read", `{"file_path":"/home/a/.ssh/id"}`), held},
		{"coding-agent.yaml", sending("POST", "api.github.com", "/gists"), "request not allowed for this host"},
		{"cascade", policy.Action{Host: "api.openai.com", Model: "gpt-4o"}, "capability not in allow list"},
		{"cascade", call("Bash", "ls"), "capability denied by policy"},
		{"cascade", call("mcp__github__delete_repository", "{}"), held},
		{"../../policy/testdata/every-section.yaml", call("shell", "ls"), "outside active hours"},
	} {
		t.Run(c.path, func(t *testing.T) { expect(t, load(t, examples+c.path).For(triage), c.action, c.want) })
	}
}

func schemaCheck(t *testing.T) func(document []byte) error {
	schema, err := jsonschema.NewCompiler().Compile(examples + "policy.schema.json")
	if err != nil {
		t.Fatal(err)
	}
	return func(document []byte) error {
		var value any
		if err := yaml.Unmarshal(document, &value); err != nil {
			return err
		}
		encoded, err := json.Marshal(value)
		if err != nil {
			return err
		}
		value, _ = jsonschema.UnmarshalJSON(bytes.NewReader(encoded))
		return schema.Validate(value)
	}
}

func TestTheSchemaAndTheValidatorAcceptTheExamples(t *testing.T) {
	check := schemaCheck(t)
	single, _ := filepath.Glob(examples + "*.yaml")
	nested, _ := filepath.Glob(examples + "cascade/*.yaml")
	for _, path := range slices.Concat(single, nested, []string{"testdata/every-section.yaml"}) {
		text, _ := os.ReadFile(path)
		if err, warnings := check(text), cascade(t, string(text)).Warnings(); err != nil || len(warnings) > 0 {
			t.Errorf("%s: %v %v", path, err, warnings)
		}
	}
}

func TestTheSchemaRefusesWhatTheValidatorDoes(t *testing.T) {
	check := schemaCheck(t)
	beyondASchema := []string{"regex", "expression", "variable", "IANA", "earlier than", ">=", "duplicate of", "empty text", "backspace", "duration", "file is empty", "identifier", "model: needs"}
	for _, c := range invalid {
		if check([]byte(c[0])) == nil && !slices.ContainsFunc(beyondASchema, func(s string) bool { return strings.Contains(c[1], s) }) {
			t.Errorf("the schema accepts %s", c[0])
		}
	}
}

func TestEveryKeyOfTheSchemaIsInTheFullExample(t *testing.T) {
	type node struct {
		Properties  map[string]node
		Definitions map[string]node
	}
	var root node
	schema, _ := os.ReadFile(examples + "policy.schema.json")
	example, _ := os.ReadFile("testdata/every-section.yaml")
	if err := json.Unmarshal(schema, &root); err != nil {
		t.Fatal(err)
	}
	for pending := []node{root.Definitions["body"]}; len(pending) > 0; pending = pending[1:] {
		for key, child := range pending[0].Properties {
			if pending = append(pending, child); !regexp.MustCompile(`\b` + key + `:`).Match(example) {
				t.Errorf("nothing shows that the validator knows %s", key)
			}
		}
	}
}
