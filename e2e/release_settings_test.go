package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"gopkg.in/yaml.v3"
)

// addCommandTree notes commands, flags, variables and config keys, from the real cobra tree.
func (s surface) addCommandTree(checkout string) {
	dir := s.t.TempDir()
	probe := command(bareEnv(s.t), filepath.Join(dir, "probe"))
	probe.Dir = dir
	runGo(s.t, checkout, "build", "-ldflags=-s -w", "-overlay", s.probeOverlay(checkout), "-o", probe.Path, "./cmd/aa-proxy")
	for fact := range strings.Lines(succeed(s.t, probe)) {
		s.add("%s", strings.TrimSpace(fact))
	}
}

var executeRoot = regexp.MustCompile(`(\w+)(\.Execute(Context)?C?\()`)

// probeOverlay returns a file for go build -overlay, by which main hands its root command to the probe.
func (s surface) probeOverlay(checkout string) string {
	dir, pkg := s.t.TempDir(), must(filepath.Abs(filepath.Join(checkout, "cmd/aa-proxy")))
	main := string(must(os.ReadFile(filepath.Join(pkg, "main.go"))))
	if !executeRoot.MatchString(main) {
		s.t.Fatalf("main.go has no match for %s, where the probe goes", executeRoot)
	}
	overlay := struct{ Replace map[string]string }{map[string]string{
		filepath.Join(pkg, "main.go"):       writeFile(s.t, dir, "main.go", executeRoot.ReplaceAllString(main, "probeTree($1)$2")),
		filepath.Join(pkg, "tree_probe.go"): must(filepath.Abs("testdata/surface/commandtree_test.go")),
	}}
	return writeFile(s.t, dir, "overlay.json", string(must(json.Marshal(overlay))))
}

// addRootCommand notes what cobra adds to that tree, and what main makes of the result.
func (s surface) addRootCommand() {
	p := newProxy(s.t)
	for _, args := range []string{
		"--help", "-h", "--version", "-v", "help serve", "completion bash", "completion zsh", "completion fish", "completion powershell",
	} {
		s.add("command %s exits with %d", args, execute(s.t, p.command(strings.Fields(args)...)).code)
	}
	s.add("command with a mistake in usage exits with %d", execute(s.t, p.command("--no-such-flag")).code)

	cmd := p.command("policy", "validate")
	cmd.Env = append(cmd.Env, "AA_PROXY_CONFIG="+writeFile(s.t, s.t.TempDir(), "config.yaml", "policy: "+must(filepath.Abs(historyPolicy))))
	if execute(s.t, cmd).code == 0 {
		s.add("variable AA_PROXY_CONFIG sets --config")
	}
	for line := range strings.Lines(p.cli("env", "--shell=docker")) {
		name, _, _ := strings.Cut(line, "=")
		s.add("output of env sets %s", name)
	}
}

// addFileKeys notes the keys and values of sample files that the binary takes without a warning.
// A new key is held to the promise once it is in a sample and a release is recorded.
func (s surface) addFileKeys() {
	const samples = "testdata/surface/"
	p := newProxy(s.t)
	p.cli("policy", "validate", "--strict", samples+"policy")
	for _, path := range must(filepath.Glob(samples + "policy/*.yaml")) {
		s.addYAMLFile("policy", path)
	}

	cmd := p.command("run", "--config="+samples+"config.yaml", "--prices="+samples+"prices.yaml", "--", binary(), "--version")
	cmd.Env = append(cmd.Env, "SAMPLE_KEY="+strings.Repeat("made-up.", 4))
	succeed(s.t, cmd)
	s.addYAMLFile("config", samples+"config.yaml")
	s.addYAMLFile("prices", samples+"prices.yaml")
}

func (s surface) addYAMLFile(kind, path string) {
	var document yaml.Node
	check(s.t, yaml.Unmarshal(must(os.ReadFile(path)), &document))
	s.addYAMLValue(kind+" file takes $", document.Content[0])
}

func (s surface) addYAMLValue(subject string, node *yaml.Node) {
	switch node.Kind {
	case yaml.MappingNode:
		for i := 0; i < len(node.Content); i += 2 {
			s.addYAMLValue(subject+"."+node.Content[i].Value, node.Content[i+1])
		}
	case yaml.SequenceNode:
		for _, item := range node.Content {
			s.addYAMLValue(subject+"[]", item)
		}
	default:
		s.add("%s: %s", subject, node.Value)
	}
}
