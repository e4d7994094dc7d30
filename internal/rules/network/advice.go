package network

import (
	"fmt"
	"strings"

	"aa-proxy/internal/rules/pathglob"
	"aa-proxy/internal/rules/webargs"
)

// lineToList says what would admit a request to a host that nothing lists.
func (r *Request) lineToList() string {
	if line := r.repositoryLine(); line != "" {
		return line
	}
	line := fmt.Sprintf("add %q to network.allowlist", r.Host)
	if preset := PresetFor(r); preset != "" {
		line = "add " + preset + " to network.presets, or " + strings.TrimPrefix(line, "add ")
	}
	return line
}

// lineToAdmit is lineToList for a host where other requests pass.
func (r *Request) lineToAdmit(as reading) string {
	if line := r.repositoryLine(); line != "" {
		return line
	} else if as.method == "" {
		return fmt.Sprintf("add {host: %q} to network.rules", r.Authority())
	}
	listed := as.method
	if r.OpensSocket {
		listed = get + ", " + post
	} else if !IsMethod(listed) {
		listed = ""
	}
	if as.path == webargs.Unescape(r.path()) { // a pattern as sent covers the decoded path too
		as.path = r.path()
	}
	return r.ruleLine(listed, as.path, "")
}

func (r *Request) ruleLine(methods, path, operation string) string {
	line := fmt.Sprintf("add {host: %q", r.Authority())
	if methods != "" {
		line += fmt.Sprintf(", methods: [%s]", methods)
	}
	line += fmt.Sprintf(", paths: [%q]", PatternFor(path))
	if operation != "" {
		line += ", graphql: [" + operation + "]"
	}
	return line + "} to network.rules"
}

// PatternFor returns the path itself, or as much of its start as a pattern can spell.
func PatternFor(path string) string {
	const longest = 120
	suffix := ""
	for {
		if _, err := pathglob.Parse(path + suffix); err == nil && len(path) <= longest && !strings.ContainsAny(path, `*\"`) {
			return path + suffix
		}
		path, suffix = path[:max(strings.LastIndexByte(path, '/'), 0)], "/**"
	}
}

func (r *Request) repositoryLine() string {
	path, rest := SplitGitPath(r.path())
	if path == "" || PatternFor(path) != path {
		return ""
	}
	line := fmt.Sprintf("add {name: %q", r.Authority()+path)
	if rest == receivePack || r.offersPush() {
		line += `, push: ["agent/**"]`
	}
	return line + "} to network.repositories"
}
