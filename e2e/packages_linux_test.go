package e2e

import (
	"debug/buildinfo"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"aa-proxy/internal/base/testenv"
)

func TestEveryPackageRunsTheDemo(t *testing.T) {
	t.Parallel()
	root, dist, makePath := testenv.Root(t), t.TempDir(), testenv.Program(t, "make")
	if exec.Command(makePath, "-C", root, "--question", "tools").Run() != nil {
		testenv.Missing(t, "what `make tools` builds")
	}
	if exec.Command(testenv.Program(t, "git"), "-C", root, "rev-parse", "HEAD").Run() != nil {
		testenv.Missing(t, "a git checkout")
	}
	shippedBinary() // so that the builds below find their packages compiled
	succeed(t, exec.Command(makePath, "-C", root, "dist", "VERSION=v9.8.7", "DIST="+dist, "PLATFORMS=linux/"+runtime.GOARCH))
	inDist := func(t *testing.T, program string, args ...string) string {
		cmd := exec.Command(testenv.Program(t, program), args...)
		cmd.Dir = dist
		return succeed(t, cmd)
	}
	if sums := inDist(t, "sha256sum", "--check", "SHA256SUMS"); strings.Count(sums, ": OK") != 2 {
		t.Errorf("got %s", sums)
	}

	t.Run("archive", func(t *testing.T) {
		name := "aa-proxy_9.8.7_linux_" + runtime.GOARCH
		inDist(t, "tar", "xf", name+".tar.gz")
		wantContains(t, succeed(t, exec.Command(filepath.Join(dist, name, "aa-proxy"), "--version")), "v9.8.7")
		wantDemo(t, filepath.Join(dist, name, "aa-proxy"))
		notices := string(must(os.ReadFile(filepath.Join(dist, name, "NOTICES"))))
		wantContains(t, notices, "The Go Authors", "Copyright (c) Pydantic", "Copyright (c) 2025 models.dev", "Mario Zechner")
		for _, module := range must(buildinfo.ReadFile(filepath.Join(dist, name, "aa-proxy"))).Deps {
			if !strings.Contains(notices, "\n"+module.Path+" "+module.Version+"\n") {
				t.Errorf("%s has no notice", module.Path)
			}
		}
	})
	t.Run("deb", func(t *testing.T) {
		deb := "aa-proxy_9.8.7_" + runtime.GOARCH + ".deb"
		wantContains(t, inDist(t, "dpkg-deb", "--field", deb), "Package: aa-proxy", "Version: 9.8.7")
		inDist(t, "dpkg-deb", "--extract", deb, "installed")
		program := filepath.Join(dist, "installed/usr/bin/aa-proxy")
		wantDemo(t, program)
		must(os.Stat(filepath.Join(dist, "installed/usr/share/doc/aa-proxy/NOTICES")))
		succeed(t, command(bareEnv(t), program, "ca", "path", "--state-dir", t.TempDir(), "--config", filepath.Join(dist, "installed/etc/aa-proxy/config.yaml")))

		unit := string(must(os.ReadFile(filepath.Join(dist, "installed/lib/systemd/system/aa-proxy.service"))))
		moved := writeFile(t, t.TempDir(), "aa-proxy.service", strings.ReplaceAll(unit, "/usr/bin/aa-proxy", program))
		if got := execute(t, exec.Command(testenv.Program(t, "systemd-analyze"), "verify", "--man=no", moved)); got.code != 0 || strings.Contains(got.stderr, "aa-proxy.service") {
			t.Errorf("the unit: %v", got)
		}
	})
	t.Run("clone", func(t *testing.T) {
		inDist(t, "git", "clone", "--quiet", "file://"+root, "clone")
		inDist(t, "make", "-C", "clone", "install", "PREFIX="+dist)
		wantDemo(t, filepath.Join(dist, "bin/aa-proxy"))
	})
}

// allHelp returns the help of a command and of all below it.
func allHelp(t *testing.T, path ...string) string {
	help := succeed(t, command(bareEnv(t), shippedBinary(), append(path, "--help")...))
	_, members, _ := strings.Cut(help, "Available Commands:\n")
	members, _, _ = strings.Cut(members, "\n\n")
	for line := range strings.Lines(members) {
		help += allHelp(t, append(path, strings.Fields(line)[0])...)
	}
	return help
}

// Docker and Kubernetes do not run here, so this is what holds their files, and the docs, to the program.
func TestDeployFilesAndDocsNameOnlyRealSettings(t *testing.T) {
	t.Parallel()
	help, root := allHelp(t), testenv.Root(t)
	flagUse := regexp.MustCompile("(?m)(?:^ +- |`|(?:^|`)aa-proxy [a-z -]*)(--[a-z][a-z-]+)|AA_PROXY_([A-Z_]+)")
	checked := 0
	for _, top := range []string{"README.md", "docs", "deploy"} {
		check(t, filepath.WalkDir(filepath.Join(root, top), func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			for _, use := range flagUse.FindAllStringSubmatch(string(must(os.ReadFile(path))), -1) {
				flag := use[1]
				if flag == "" {
					flag = "--" + strings.ToLower(strings.ReplaceAll(use[2], "_", "-"))
				}
				if checked++; !strings.Contains(help, " "+flag+" ") {
					t.Errorf("%s names %s, which no command has", path, flag)
				}
			}
			return nil
		}))
	}
	if checked < 50 {
		t.Errorf("only %d uses were found", checked)
	}
}
