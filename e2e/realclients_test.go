package e2e

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"fmt"
	"net/http"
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

func npmTarball(t *testing.T, manifest string) []byte {
	var tarball bytes.Buffer
	zipper := gzip.NewWriter(&tarball)
	archive := tar.NewWriter(zipper)
	check(t, archive.WriteHeader(&tar.Header{Name: "package/package.json", Mode: 0o644, Size: int64(len(manifest))}))
	must(archive.Write([]byte(manifest)))
	check(t, archive.Close())
	check(t, zipper.Close())
	return tarball.Bytes()
}

func TestNpmInstallsAScopedPackage(t *testing.T) {
	t.Parallel()
	npm := testenv.Program(t, "npm")
	const manifest = `{"name":"@scope/thing","version":"1.0.0","dist":{"tarball":"https://registry.test/thing.tgz"}}`
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.RequestURI {
		case "/@scope%2fthing":
			fmt.Fprintf(w, `{"name":"@scope/thing","dist-tags":{"latest":"1.0.0"},"versions":{"1.0.0":%s}}`, manifest)
		case "/thing.tgz":
			_, _ = w.Write(npmTarball(t, manifest))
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
