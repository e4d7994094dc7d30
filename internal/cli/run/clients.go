package run

import (
	"crypto/sha256"
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"aa-proxy/internal/base/lazy"
	"aa-proxy/internal/files/statedir"
)

var (
	//go:embed node-proxy.cjs
	nodePreload []byte
	//go:embed git-ssh.sh
	gitSSH []byte
)

// Helpers are the files for clients that no variable alone brings to the proxy.
type Helpers struct{ dir string }

const (
	nodeFile, wgetFile, aptFile = "node-proxy.cjs", "aa-proxy.wgetrc", "aa-proxy.apt.conf"
	sshFile                     = "git-ssh.sh"
)

// WriteHelpers puts them beside the trust bundle.
func WriteHelpers(trust Trust, isolated bool) (Helpers, error) {
	h := Helpers{filepath.Dir(trust.Bundle)}
	apt := fmt.Sprintf("Acquire::https::CAInfo %q;\n", readableByApt(trust.Bundle))
	if isolated { // the sandbox has only one user
		apt = fmt.Sprintf("Acquire::https::CAInfo %q;\nAPT::Sandbox::User \"root\";\n", trust.Bundle)
	}
	for name, content := range map[string][]byte{
		nodeFile: nodePreload, sshFile: gitSSH,
		wgetFile: append(usersOwn("SYSTEM_WGETRC", wgetFile, "/etc/wgetrc"), "\nca_certificate = "+trust.Bundle+"\n"...),
		aptFile:  append(usersOwn("APT_CONFIG", aptFile, ""), "\n"+apt...),
	} {
		if err := statedir.Replace(h.path(name), 0o644, content); err != nil {
			return h, fmt.Errorf("cannot write %s: %w", name, err)
		}
	}
	return h, nil
}

func (h Helpers) path(name string) string { return filepath.Join(h.dir, name) }

// usersOwn returns the settings that a helper takes the place of.
func usersOwn(variable, helper, usual string) []byte {
	path := os.Getenv(variable)
	if path == "" || filepath.Base(path) == helper {
		path = usual
	}
	content, _ := os.ReadFile(path) // there may be none
	return content
}

// readableByApt copies the bundle to where apt can read it. Run by root, apt downloads as another user, to whom the state folder is closed.
func readableByApt(bundle string) string {
	content, err := os.ReadFile(bundle)
	if _, noApt := os.Stat("/etc/apt"); err != nil || noApt != nil || os.Geteuid() != 0 {
		return bundle
	}
	removeOrphanedCopies()
	copied := filepath.Join(aptCopies, fmt.Sprintf("%.8x.pem", sha256.Sum256([]byte(bundle))))
	content = append([]byte(copyOf+bundle+"\n"), content...)
	if os.MkdirAll(aptCopies, 0o755) != nil || os.Chmod(aptCopies, 0o755) != nil || statedir.Replace(copied, 0o644, content) != nil {
		return bundle
	}
	return copied
}

const (
	aptCopies = "/var/cache/aa-proxy" // only root can write there
	copyOf    = "# A copy of "
)

// removeOrphanedCopies keeps short-lived state folders, as in CI, from filling the cache.
func removeOrphanedCopies() {
	copies, _ := filepath.Glob(filepath.Join(aptCopies, "*.pem"))
	for _, copied := range copies {
		content, _ := os.ReadFile(copied)
		heading, _, _ := strings.Cut(string(content), "\n")
		if original, ours := strings.CutPrefix(heading, copyOf); ours {
			if _, err := os.Stat(original); os.IsNotExist(err) {
				_ = os.Remove(copied)
			}
		}
	}
}

// Vars returns the variables that name the helpers.
func (h Helpers) Vars() []Var {
	preload := `--require "` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(h.path(nodeFile)) + `"`
	return []Var{
		{"NODE_OPTIONS", strings.TrimSpace(ownNodeOptions() + " " + preload)},
		{"SYSTEM_WGETRC", h.path(wgetFile)}, {"APT_CONFIG", h.path(aptFile)},
	}
}

var ourPreload = lazy.Regexp(` ?--require "(?:[^"\\]|\\.)*node-proxy\.cjs"`)

func ownNodeOptions() string { return ourPreload().ReplaceAllString(os.Getenv("NODE_OPTIONS"), "") }

// GitSSHVars sends git's SSH to the proxy through `aa-proxy connect`. Without relay it goes direct, and says so.
func (h Helpers) GitSSHVars(relay bool) []Var {
	self, err := os.Executable()
	if err != nil || runtime.GOOS == "windows" {
		return nil
	} else if !relay {
		self = ""
	}
	own := os.Getenv("GIT_SSH_COMMAND")
	if _, nested := os.LookupEnv("AA_GIT_SSH_RELAY"); nested {
		own = os.Getenv("AA_GIT_SSH_COMMAND")
	} else if program := os.Getenv("GIT_SSH"); own == "" && program != "" {
		own = Quote(program)
	}
	return []Var{{"GIT_SSH_COMMAND", "sh " + Quote(h.path(sshFile))}, {"GIT_SSH_VARIANT", "ssh"}, {"AA_GIT_SSH_COMMAND", own}, {"AA_GIT_SSH_RELAY", self}}
}
