// Package starter writes a first policy for a project, from what is in its folder.
package starter

import (
	"context"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"

	"aa-proxy/internal/rules/network"
)

// A Project is what has been found in a folder.
type Project struct {
	// Presets are in the order found, each with the reason for it.
	Presets []Need
	// Own is the repository that the project is pushed to, or "". Others are its other remotes and its submodules.
	Own    string
	Others []string
	// OverSSH says that git would reach Own without the proxy.
	OverSSH  bool
	HasAgent bool
}

// A Need is a preset, and the file or program that calls for it.
type Need struct{ Preset, Because string }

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
	p.findPackageFiles(os.DirFS(dir))
	p.findRemotes(ctx, dir)
	return p
}

func (p *Project) need(preset, because string) {
	if !slices.ContainsFunc(p.Presets, func(n Need) bool { return n.Preset == preset }) {
		p.Presets = append(p.Presets, Need{preset, because})
	}
}

func (p *Project) findPackageFiles(folder fs.FS) {
	seen := 0
	_ = fs.WalkDir(folder, ".", func(name string, entry fs.DirEntry, err error) error { // what cannot be read is passed over
		if seen++; seen > maxEntries {
			return fs.SkipAll
		} else if err != nil || name == "." {
			return nil //nolint:nilerr // the rest may still be read
		}
		isOthers := entry.Name()[0] == '.' || slices.Contains([]string{"node_modules", "vendor", "venv", "target", "testdata", "third_party"}, entry.Name())
		if entry.IsDir() && (isOthers || strings.Count(name, "/") >= maxDepth-1) {
			return fs.SkipDir
		}
		for _, file := range packageFiles {
			if matches, _ := path.Match(file.Because, entry.Name()); matches && !entry.IsDir() {
				p.need(file.Preset, name)
			}
		}
		return nil
	})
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

func (p *Project) alsoReads(address string) {
	if name, ok := network.RepositoryName(address); ok && name != p.Own && !slices.Contains(p.Others, name) {
		p.Others = append(p.Others, name)
	}
}
