package starter

import (
	"fmt"
	"strings"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/policy"
)

// Policy returns a document that lets the project be built and pushed. It is to be saved under fileName.
func (p Project) Policy(fileName string) ([]byte, error) {
	var out strings.Builder
	line := func(format string, args ...any) { out.WriteString(safetext.Line(fmt.Sprintf(format, args...)) + "\n") }
	line("# Written by `aa-proxy init`. It takes effect only where it is named:")
	line("#   aa-proxy run --policy %s -- COMMAND", fileName)
	line("network:")
	line("  # `aa-proxy policy presets NAME` prints what each admits. Registries are read-only.")
	line("  presets:")
	if !p.HasAgent {
		line("    # No agent is installed. Add yours: claude-code, codex, gemini-cli, copilot or opencode.")
	}
	for _, need := range append(p.Presets, Need{"github", "reading anything there, as builds often must"}, Need{"localhost", "its own servers"}) {
		line("    - %-12s # %s", need.Preset, need.Because)
	}
	if p.Own == "" {
		line("  # No git remote was found, so nothing can be pushed.")
		line(`  # repositories: [{name: github.com/OWNER/NAME, push: ["**"]}]`)
	} else {
		line("  repositories:")
		line(`    # Any branch, but no tag and no deletion. To keep main safe, write push: ["agent/**"].`)
		line(`    - {name: %q, push: ["**"]}`, p.Own)
		for _, other := range p.Others {
			line("    - {name: %q} # read-only", other)
		}
	}
	isOnGitHub := strings.HasPrefix(p.Own, "github.com/")
	if isOnGitHub || p.Registries != nil {
		line("  rules:")
	}
	for _, registry := range p.Registries {
		line("    - {host: %q, methods: [GET, HEAD]} # %s", registry.Host, registry.Because)
	}
	if isOnGitHub {
		line("    # `gh pr create` and the like. No rule can tie these to one repository, so a person decides.")
		line("    - {host: api.github.com, paths: [/graphql], graphql: [mutation], action: ask}")
	}
	line("  unlisted: deny # or ask, to be asked about each new host")
	line("")
	line("tools:")
	line("  # These wait for you in `aa-proxy watch`. The rule binds every tool that runs commands.")
	line("  shell:")
	line(`    requires_approval_if: command runs ["sudo", "rm -rf"]`)
	line("  # The agent can write in this folder, so a person sees any call that touches this file.")
	line(`  "*":`)
	line("    requires_approval_if: %q", fmt.Sprintf("path contains %q", fileName))
	line("")
	line("# budget: {daily_limit_usd: 50, subscriptions: ignore}")
	_, err := policy.Parse(fileName, []byte(out.String()), policy.Options{})
	return []byte(out.String()), err
}
