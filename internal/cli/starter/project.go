// Package starter writes a first policy for a project, from what is in its folder.
package starter

import (
	"context"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"aa-proxy/internal/base/lazy"
	"aa-proxy/internal/files/textfile"
	"aa-proxy/internal/rules/network"
)

// A Project is what has been found in a folder.
type Project struct {
	// Presets are in the order found, each with the reason for it.
	Presets []Need
	// Registries are hosts to read from that no preset has.
	Registries []Registry
	// Own is the repository that the project is pushed to, or "". Others are its other remotes and its submodules.
	Own    string
	Others []string
	// OverSSH says that git would reach Own without the proxy.
	OverSSH  bool
	HasAgent bool
}

// A Need is a preset, and the file or program that calls for it.
type Need struct{ Preset, Because string }

// A Registry is a host, and the file that calls for it.
type Registry struct{ Host, Because string }

var otherRegistries = []Registry{{"rubygems.org", "Gemfile"}, {"index.rubygems.org", "Gemfile"}, {"repo.packagist.org", "composer.json"}}

// privateRegistry finds the hosts that .npmrc, pip's files and uv's name.
var privateRegistry = lazy.Regexp(`(?m)^[^#;\n]*(?:registry|index[-_]url)[ ="]+https?://(?:[^/@\s]*@)?([a-z0-9][a-z0-9.-]*(?::[1-9][0-9]{0,3})?)(?:[/"\s]|$)`)

var agents = []Need{{"claude-code", "claude"}, {"codex", "codex"}, {"gemini-cli", "gemini"}, {"copilot", "copilot"}, {"opencode", "opencode"}}

// packageFiles has a pattern of file names in place of each reason.
var packageFiles = []Need{
	{"npm", "package.json"}, {"go", "go.mod"}, {"rust", "Cargo.toml"}, {"maven", "pom.xml"}, {"gradle", "*.gradle"}, {"gradle", "*.gradle.kts"},
	{"pypi", "pyproject.toml"}, {"pypi", "requirements*.txt"}, {"pypi", "setup.py"}, {"pypi", "Pipfile"},
	{"docker-hub", "Dockerfile"}, {"docker-hub", "Containerfile"}, {"docker-hub", "*compose.y*ml"}, {"apt", "Dockerfile"},
}

const maxDepth, maxEntries = 3, 20_000

// Survey looks at a folder. It runs nothing in it.
func Survey(ctx context.Context, dir string) (p Project) {
	for _, agent := range agents {
		if _, err := exec.LookPath(agent.Because); err == nil {
			p.need(agent.Preset, agent.Because+" is installed")
			p.HasAgent = true
		}
	}
	p.findPackageFiles(dir)
	p.findRemotes(ctx, dir)
	return p
}

func (p *Project) need(preset, because string) {
	if !slices.ContainsFunc(p.Presets, func(n Need) bool { return n.Preset == preset }) {
		p.Presets = append(p.Presets, Need{preset, because})
	}
}

func (p *Project) findPackageFiles(dir string) {
	seen := 0
	_ = fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error { // what cannot be read is passed over
		if seen++; seen > maxEntries {
			return fs.SkipAll
		} else if err != nil || name == "." {
			return nil //nolint:nilerr // the rest may still be read
		}
		isOthers := entry.Name()[0] == '.' || slices.Contains([]string{"node_modules", "vendor", "venv", "target", "testdata", "third_party"}, entry.Name())
		if entry.IsDir() && (isOthers || strings.Count(name, "/") >= maxDepth-1) {
			return fs.SkipDir
		}
		if !entry.IsDir() {
			p.readPackageFile(dir, name)
		}
		return nil
	})
}

func (p *Project) readPackageFile(dir, name string) {
	base := path.Base(name)
	for _, file := range packageFiles {
		if matches, _ := path.Match(file.Because, base); matches {
			p.need(file.Preset, name)
		}
	}
	for _, registry := range otherRegistries {
		if registry.Because == base {
			p.reads(registry.Host, name)
		}
	}
	if slices.Contains([]string{".npmrc", "requirements.txt", "pip.conf", "pyproject.toml"}, base) {
		text, _ := textfile.Read(filepath.Join(dir, name), 1<<20) // what cannot be read names no host
		for _, found := range privateRegistry().FindAllSubmatch(text, 8) {
			p.reads(string(found[1]), name)
		}
	}
}

func (p *Project) reads(host, because string) {
	isInPreset := network.PresetFor(&network.Request{Host: host, Port: 443, Method: "GET", URI: "/simple/"}) != ""
	if !isInPreset && !slices.ContainsFunc(p.Registries, func(r Registry) bool { return r.Host == host }) {
		p.Registries = append(p.Registries, Registry{host, because})
	}
}

func (p *Project) findRemotes(ctx context.Context, dir string) {
	git := func(args ...string) []string {
		out, _ := exec.CommandContext(ctx, "git", append([]string{"-C", dir}, args...)...).Output() // with no git or no repository, there is no remote
		return strings.Fields(string(out))
	}
	remotes := git("remote")
	// The one to push to goes first.
	for _, name := range slices.Concat(git("config", "remote.pushDefault"), []string{"origin"}, remotes) {
		if !slices.Contains(remotes, name) {
			continue
		}
		for _, address := range slices.Concat(git("remote", "get-url", "--push", "--", name), git("remote", "get-url", "--", name)) {
			address = withoutSSHAlias(ctx, address)
			if repository, ok := network.RepositoryName(address); ok && p.Own == "" {
				p.Own, p.OverSSH = repository, !strings.HasPrefix(address, "http")
			}
			p.alsoReads(address)
		}
	}
	for _, word := range git("config", "--file", ".gitmodules", "--get-regexp", `\.url$`) {
		if strings.HasPrefix(word, "../") && p.Own != "" {
			word = "https://" + path.Join(p.Own, word)
		}
		p.alsoReads(word)
	}
}

var sshRemote = lazy.Regexp(`^(ssh://(?:[^@/]+@)?|(?:[^@/:]+@)?)(\w[\w.-]*)([:/].*)$`)

// withoutSSHAlias puts in the host that the user's SSH settings give for a name. ssh -G connects to nothing.
func withoutSSHAlias(ctx context.Context, address string) string {
	parts := sshRemote().FindStringSubmatch(address)
	if parts == nil || strings.HasPrefix(parts[3], "://") || parts[3][0] == '/' && !strings.HasPrefix(address, "ssh://") {
		return address
	}
	settings, _ := exec.CommandContext(ctx, "ssh", "-G", parts[2]).Output() // with no ssh there is no alias
	for line := range strings.Lines(string(settings)) {
		if host, ok := strings.CutPrefix(line, "hostname "); ok {
			return parts[1] + strings.TrimSpace(host) + parts[3]
		}
	}
	return address
}

func (p *Project) alsoReads(address string) {
	if name, ok := network.RepositoryName(address); ok && name != p.Own && !slices.Contains(p.Others, name) {
		p.Others = append(p.Others, name)
	}
}
