package e2e

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"fmt"
	"net/http"
	"net/http/cgi"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets/secretstest"
)

func pythonWith(t *testing.T, module string) string {
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		if out, err := exec.Command(python, "-c", "import sys, "+module+"; print(sys.executable)").Output(); err == nil {
			return strings.TrimSpace(string(out))
		}
	}
	testenv.Missing(t, "python3 with "+module)
	return ""
}

// Each program posts its last argument to api.test and prints the answer.
func TestClientsNeedOnlyWhatEnvPrints(t *testing.T) {
	t.Parallel()
	for name, program := range map[string]func(*testing.T) []string{
		"curl": func(t *testing.T) []string {
			return []string{testenv.Program(t, "curl"), "-sS", "https://api.test/", "--data-binary"}
		},
		"python urllib, strict as in 3.13": func(t *testing.T) []string {
			return []string{pythonWith(t, "ssl"), "-c", `
import ssl, sys, urllib.request
context = ssl.create_default_context()
context.verify_flags |= ssl.VERIFY_X509_STRICT
print(urllib.request.urlopen("https://api.test/", sys.argv[1].encode(), context=context).read().decode())`}
		},
		"python requests": func(t *testing.T) []string {
			return []string{pythonWith(t, "requests"), "-c", `import requests, sys; print(requests.post("https://api.test/", sys.argv[1]).text)`}
		},
		"node fetch": func(t *testing.T) []string {
			return append(nodeThatHeedsTheProxy(t), "-e", `fetch("https://api.test/", {method: "POST", body: process.argv[1]}).then(r => r.text()).then(console.log)`)
		},
		"java": func(t *testing.T) []string {
			testenv.Program(t, "javac")
			return []string{testenv.Program(t, "java"), "testdata/Post.java"}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			argv, secret := program(t), secretstest.Of("GitHubPat", 1)
			o := startOrigin(t, answerOK)
			p := startProxy(t, o)
			if out := succeed(t, command(p.agentEnv(), argv[0], append(argv[1:], "token "+secret.Text)...)); strings.TrimSpace(out) != "ok" {
				t.Errorf("it printed %q", out)
			}
			if got := o.last(t).body; got != "token "+secret.Redacted() {
				t.Errorf("the origin got %q", got)
			}
		})
	}
}

// nodeThatHeedsTheProxy is node itself where it knows NODE_USE_ENV_PROXY, and else
// node with the preload that the docs give for older ones.
func nodeThatHeedsTheProxy(t *testing.T) []string {
	node := testenv.Program(t, "node")
	if exec.Command(node, "--use-env-proxy", "-e", "").Run() == nil {
		return []string{node}
	}
	undici := filepath.Join(testenv.Root(t), ".cache", "node", "node_modules", "undici")
	if _, err := os.Stat(undici); err != nil {
		testenv.Missing(t, "Node 24, or undici in .cache/node for this older Node,")
	}
	return []string{node, "--require", writeFile(t, t.TempDir(), "proxy.cjs", fmt.Sprintf("const u = require(%q); u.setGlobalDispatcher(new u.EnvHttpProxyAgent())", undici))}
}

func TestNpmInstallsAScopedPackage(t *testing.T) {
	t.Parallel()
	npm := testenv.Program(t, "npm")
	const manifest = `{"name":"@scope/thing","version":"1.0.0","dist":{"tarball":"https://registry.test/thing.tgz"}}`
	var tarball bytes.Buffer
	zipper := gzip.NewWriter(&tarball)
	archive := tar.NewWriter(zipper)
	check(t, archive.WriteHeader(&tar.Header{Name: "package/package.json", Mode: 0o644, Size: int64(len(manifest))}))
	must(archive.Write([]byte(manifest)))
	check(t, archive.Close())
	check(t, zipper.Close())
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.RequestURI {
		case "/@scope%2fthing":
			fmt.Fprintf(w, `{"name":"@scope/thing","dist-tags":{"latest":"1.0.0"},"versions":{"1.0.0":%s}}`, manifest)
		case "/thing.tgz":
			_, _ = w.Write(tarball.Bytes())
		default:
			http.NotFound(w, r)
		}
	})
	p := newProxy(t)
	login := p.addAgent("builder")
	p.start(o.flags()...)
	install := command(p.agentEnv("--username", login.Username, "--token", login.Token), npm, "install", "@scope/thing", "--registry=https://registry.test", "--no-audit", "--no-update-notifier")
	install.Dir = filepath.Dir(writeFile(t, t.TempDir(), "package.json", "{}"))
	writeFile(t, install.Dir, ".npmrc", "cafile="+o.ca.Path()+"\nhttps-proxy=http://"+closedPort()+"\nfetch-retries=0\n")
	succeed(t, install)
	if got := must(os.ReadFile(filepath.Join(install.Dir, "node_modules/@scope/thing/package.json"))); string(got) != manifest {
		t.Errorf("installed %s", got)
	}
}

func TestGitClonesAndPushesButNotASecret(t *testing.T) {
	t.Parallel()
	gitPath, dir := testenv.Program(t, "git"), t.TempDir()
	backend := &cgi.Handler{Path: gitPath, Args: []string{"http-backend"}, Env: []string{"GIT_PROJECT_ROOT=" + dir, "GIT_HTTP_EXPORT_ALL=1", "REMOTE_USER=test"}}
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		r.TransferEncoding = nil // which package cgi refuses
		backend.ServeHTTP(w, r)
	})
	p := newProxy(t)
	login := p.addAgent("coder")
	env := p.start(o.flags()...).agentEnv("--username", login.Username, "--token", login.Token)
	git := func(args ...string) *exec.Cmd {
		return command(env, gitPath, append([]string{"-C", dir, "-c", "user.name=test", "-c", "user.email=test@example.com"}, args...)...)
	}
	commit := func(name, content string) {
		writeFile(t, filepath.Join(dir, "first"), name, content)
		succeed(t, git("-C", "first", "add", name))
		succeed(t, git("-C", "first", "commit", "-m", "add "+name))
	}
	succeed(t, git("init", "--bare", "--initial-branch=main", "repo.git"))
	succeed(t, git("clone", "https://git.test/repo.git", "first"))
	large := string(secretstest.Noise(3<<20, 1)) // past git's buffer, so that it sends chunks
	commit("large.bin", large)
	succeed(t, git("-C", "first", "push", "origin", "HEAD:main"))
	succeed(t, git("clone", "https://git.test/repo.git", "second"))
	if got := must(os.ReadFile(filepath.Join(dir, "second", "large.bin"))); string(got) != large {
		t.Error("the file came back changed")
	}
	if blocks := p.events("--verdict=block"); len(blocks) > 0 {
		t.Errorf("ordinary work was blocked: %+v", blocks[0])
	}

	before := succeed(t, git("-C", "repo.git", "rev-parse", "main"))
	secret := secretstest.Of("AnthropicKey", 1)
	commit(".env", "KEY="+secret.Text+"\n")
	if push := execute(t, git("-C", "first", "push", "origin", "HEAD:main")); push.code == 0 || succeed(t, git("-C", "repo.git", "rev-parse", "main")) != before {
		t.Errorf("the secret was pushed: %v", push)
	}
	if e := p.event("--event-type=CredentialBlocked"); e.Findings[0].Kind != "AnthropicKey" {
		t.Errorf("got %+v", e)
	}
	p.wantNowhere(secret.Secret, login.Token)
}
