package e2e

import (
	"archive/zip"
	"bytes"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets/secretstest"
)

const ownRepository = `network: {presets: [github], repositories: [{name: github.com/acme/shop, push: ["agent/**"]}]}`

// startGitHub has the repositories acme/shop and stranger/thing, and a clone of the first as shop.
func startGitHub(t *testing.T, flags ...string) *forge {
	f := startForge(t, flags...)
	for _, name := range []string{"acme/shop", "stranger/thing"} {
		succeed(t, f.git("", "init", "--bare", "--initial-branch=main", name+".git"))
		succeed(t, f.git("", "clone", "https://github.com/"+name+".git"))
	}
	f.commit("README", "hello")
	return f
}

func (f *forge) refsOf(repository string) string {
	return strings.Join(strings.Fields(succeed(f.t, f.git(repository+".git", "for-each-ref", "--format=%(refname)"))), " ")
}

func TestGitClonesAnythingAndPushesOnlyItsOwnBranches(t *testing.T) {
	t.Parallel()
	f := startGitHub(t, policyFlag(t, ownRepository))
	f.commit("large.bin", string(secretstest.Noise(3<<20, 1))) // git then probes before it sends
	succeed(t, f.git("shop", "push", "origin", "HEAD:agent/x"))
	for want, args := range map[string][]string{
		`not to refs/heads/main`:                  {"origin", "HEAD:main"},
		`add "other" to its push list`:            {"origin", "HEAD:agent/y", "HEAD:other"},
		"deletes refs/heads/agent/x":              {"origin", ":agent/x"},
		`add {name: "github.com/stranger/thing",`: {"https://github.com/stranger/thing.git", "HEAD:agent/x"},
		"nothing in the network section lists":    {"https://git.test/stranger/thing.git", "HEAD:agent/x"},
	} {
		push := execute(t, f.git("shop", append([]string{"push"}, args...)...))
		if _, said, _ := strings.Cut(push.stderr, "remote: Blocked by aa-proxy"); push.code == 0 || !strings.Contains(strings.Split(said, "\n")[0], want) {
			t.Errorf("%v: %s", args, push)
		}
	}
	if own, others := f.refsOf("acme/shop"), f.refsOf("stranger/thing"); own != "refs/heads/agent/x" || others != "" {
		t.Errorf("the server has %q and %q", own, others)
	}
}

func TestExplainSimulateAndLearnKnowRequests(t *testing.T) {
	t.Parallel()
	f := startGitHub(t)
	succeed(t, f.git("shop", "push", "origin", "HEAD:agent/x"))
	succeed(t, f.git("shop", "push", "origin", "HEAD:main"))
	for _, request := range [][]string{
		{"https://registry.npmjs.org/a"}, {"https://docs.test/a"}, {"https://api.test/v1/notes", "-d", "{}"},
		{"https://api.test/graphql", "-H", "Content-Type: application/json", "-d", `{"query":"{ me }"}`},
	} {
		succeed(t, command(f.env, testenv.Program(t, "curl"), request...))
	}
	wantContains(t, f.cli("policy", "simulate", "--host=github.com", policyFlag(t, ownRepository)), "1 newly blocked", "0 cannot be judged")

	learned := policyFlag(t, f.cli("policy", "learn", "--requests"))
	wantContains(t, f.cli("policy", "simulate", learned), "0 newly blocked", "0 cannot be judged")
	for arguments, want := range map[string]string{
		"github.com/acme/shop --push agent/x": "allow", "github.com/acme/shop.git --push other": "deny", "github.com/acme/shop --push :main": "deny",
		"github.com/stranger/thing --push main": "deny", "registry.npmjs.org/b": "allow", "docs.test/b": "allow", "docs.test/a --method POST": "deny",
		"api.test/v1/keys --method POST": "deny", `api.test/graphql --method POST --args {"query":"mutation{a}"}`: "deny",
		`api.test/graphql --method POST --args {"query":"{b}"}`: "allow",
	} {
		wantContains(t, f.cli(append([]string{"policy", "explain", learned}, strings.Fields(arguments)...)...), "Decision:  "+want)
	}
}

func zipOf(files map[string]string) []byte {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for name, content := range files {
		must(must(archive.Create(name)).Write([]byte(content)))
	}
	must(0, archive.Close())
	return out.Bytes()
}

func TestPackageManagersWorkFromPresetsAlone(t *testing.T) {
	t.Parallel()
	const wheel, module = "thing-1.0-py3-none-any.whl", "proxy.golang.org/example.com/thing/@v/v1.0.0"
	files := map[string][]byte{
		"registry.npmjs.org/@scope/thing": []byte(`{"name":"@scope/thing","dist-tags":{"latest":"1.0.0"},"versions":{"1.0.0":` +
			`{"name":"@scope/thing","version":"1.0.0","dist":{"tarball":"https://registry.npmjs.org/@scope/thing/-/thing-1.0.0.tgz"}}}}`),
		"registry.npmjs.org/@scope/thing/-/thing-1.0.0.tgz":    npmTarball(t, `{"name":"@scope/thing","version":"1.0.0"}`),
		"registry.npmjs.org/-/npm/v1/security/advisories/bulk": []byte("{}"),
		"pypi.org/simple/thing/":                               []byte(`<!DOCTYPE html><a href="https://files.pythonhosted.org/` + wheel + `">` + wheel + `</a>`),
		"files.pythonhosted.org/" + wheel: zipOf(map[string]string{
			"thing.py": "", "thing-1.0.dist-info/RECORD": "", "thing-1.0.dist-info/METADATA": "Metadata-Version: 2.1\nName: thing\nVersion: 1.0\n",
			"thing-1.0.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
		}),
		module + ".info": []byte(`{"Version":"v1.0.0"}`), module + ".mod": []byte("module example.com/thing\n"),
		"storage.googleapis.com/proxy-golang-org-prod/a.zip": zipOf(map[string]string{"example.com/thing@v1.0.0/go.mod": "module example.com/thing\n"}),
	}
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if file, ok := files[r.Host+r.URL.Path]; ok {
			_, _ = w.Write(file)
		} else if r.Host+r.URL.Path == module+".zip" {
			http.Redirect(w, r, "https://storage.googleapis.com/proxy-golang-org-prod/a.zip", http.StatusFound)
		} else {
			http.NotFound(w, r)
		}
	})
	p, dir := startProxy(t, o, "--policy=builtin:coding-agent"), t.TempDir()
	in := func(name string, args ...string) result {
		cmd := command(append(p.agentEnv(), "GOPATH="+dir, "GOFLAGS=-modcacherw", "GOPROXY=https://proxy.golang.org", "GONOSUMDB=*", "PIP_CONFIG_FILE="+os.DevNull), name, args...)
		cmd.Dir = dir
		return execute(t, cmd)
	}
	writeFile(t, dir, "package.json", `{"name":"mine","version":"1.0.0"}`)
	writeFile(t, dir, ".npmrc", "registry=https://registry.npmjs.org/\n//registry.npmjs.org/:_authToken=none\nupdate-notifier=false\n")
	npm := testenv.Program(t, "npm")
	for made, got := range map[string]result{
		"node_modules/@scope/thing":        in(npm, "install", "@scope/thing"),
		"site/thing.py":                    in(pythonWith(t, "pip"), "-m", "pip", "install", "--target=site", "--disable-pip-version-check", "thing"),
		"pkg/mod/example.com/thing@v1.0.0": in("go", "mod", "download", "example.com/thing@v1.0.0"),
	} {
		if _, err := os.Stat(filepath.Join(dir, made)); err != nil || got.code != 0 {
			t.Errorf("%v: %s", err, got)
		}
	}
	if blocks := p.events("--verdict=block"); len(blocks) > 0 {
		t.Errorf("blocked %+v", blocks[0])
	}
	writeFile(t, dir, ".npmignore", "*")
	if got := in(npm, "publish"); got.code == 0 || !strings.Contains(got.stderr, "nothing admits PUT registry.npmjs.org/mine") || o.last(t).Method == http.MethodPut {
		t.Error(got)
	}
}

func TestARuleThatAsksCoversOneRequest(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := startProxy(t, o, policyFlag(t, "network: {rules: [{host: api.test, methods: [DELETE], action: ask}]}"))
	remove := func() answer { return p.client().try(request(http.MethodDelete, "https://api.test/a?b=1", "")) }
	answering(p, "approve", remove).want(t, http.StatusOK)
	if e := p.event("--verdict=forward"); e.ApprovalID == "" {
		t.Errorf("got %+v", e)
	}
	done := make(chan answer)
	go func() { done <- remove() }()
	asked := p.pendingApproval()
	if got := execute(t, p.command("approval", "approve", "--for=agent", asked.ID)); got.code == 0 || asked.Arguments != "DELETE https://api.test/a?b=1" {
		t.Errorf("%+v: %s", asked, got)
	}
	p.cli("approval", "reject", asked.ID)
	receive(t, "the refusal", done).wantRefusal(t, http.StatusForbidden, "approval rejected")
	o.wantCount(t, 1)
}

func TestEachMessageOfAGraphQLSocketIsJudged(t *testing.T) {
	t.Parallel()
	arrived := make(chan string, 9)
	o := startBareOrigin(t, false, func(w http.ResponseWriter, r *http.Request) {
		defer close(arrived)
		for conn := must(websocket.Accept(w, r, nil)); ; {
			_, message, err := conn.Read(r.Context())
			if err != nil {
				return
			}
			arrived <- string(message)
		}
	})
	p := startProxy(t, o, policyFlag(t, "network: {rules: [{host: api.test, paths: [/graphql], graphql: [query, subscription]}]}"))
	conn, _, err := websocket.Dial(t.Context(), "wss://api.test/graphql", &websocket.DialOptions{HTTPClient: p.client().Client}) //nolint:bodyclose // the library does
	check(t, err)
	for _, operation := range []string{"subscription", "mutation"} {
		check(t, conn.Write(t.Context(), websocket.MessageText, fmt.Appendf(nil, `{"id":"1","type":"subscribe","payload":{"query":"%s { a }"}}`, operation)))
	}
	if _, _, err := conn.Read(t.Context()); websocket.CloseStatus(err) != websocket.StatusPolicyViolation {
		t.Errorf("got %v", err)
	}
	if first, second := receive(t, "a message", arrived), receive(t, "the end", arrived); !strings.Contains(first, "subscription") || second != "" {
		t.Errorf("the origin got %s and %s", first, second)
	}
}

func TestARefusalThatQuotesTheRequestHoldsNoSecret(t *testing.T) {
	t.Parallel()
	secret := secretstest.Of("GitHubPat", 1).Secret
	p := startProxy(t, startOrigin(t, answerOK), policyFlag(t, "network: {unlisted: ask, rules: [{host: api.test, methods: [GET]}]}"))
	for _, url := range []string{"https://api.test/a/" + secret, "https://api.test/" + strings.Repeat("a/", 290) + secret, "https://" + secret + ".new.test/"} {
		if got := p.client().post(url, "").want(t, http.StatusForbidden); strings.Contains(strings.ToLower(got.body), strings.ToLower(secret[:12])) {
			t.Error(got.body)
		}
	}
	p.wantNowhere(secret[:12], strings.ToLower(secret[:12]))
}

func TestInitKnowsOtherForgesAndRegistries(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "git")
	ssh := testenv.Program(t, "ssh")
	for remote, want := range map[string]string{
		"https://org@dev.azure.com/org/My%20Proj/_git/a": "dev.azure.com/org/My%20Proj/_git/a",
		"git@ssh.dev.azure.com:v3/org/proj/a":            "dev.azure.com/org/proj/_git/a",
		"git@github-work:acme/shop.git":                  "github.com/acme/shop",
	} {
		p, dir := newProxy(t), t.TempDir()
		settings := writeFile(t, dir, "ssh.conf", "Host github-work\n  HostName github.com\n")
		check(t, os.Chmod(writeFile(t, dir, "tools/ssh", "#!/bin/sh\nexec "+ssh+" -F "+settings+` "$@"`), 0o755))
		writeFile(t, dir, "Gemfile", "")
		writeFile(t, dir, ".npmrc", "registry=https://registry.npmjs.org/\n@acme:registry=https://npm.acme.test/all/\n")
		cmd := p.command("init")
		cmd.Dir, cmd.Env = dir, append(cmd.Env, "PATH="+dir+"/tools:"+os.Getenv("PATH"))
		succeed(t, exec.Command("git", "init", "-q", dir))
		succeed(t, exec.Command("git", "-C", dir, "remote", "add", "origin", remote))
		succeed(t, cmd)
		for _, address := range []string{want + "/info/refs?service=git-receive-pack", "npm.acme.test/all/a", "index.rubygems.org/versions"} {
			wantContains(t, p.cli("policy", "explain", "--policy", filepath.Join(dir, "aa-proxy-policy.yaml"), "https://"+address), "admitted by")
		}
	}
}

func TestInitWritesAPolicyThatBuildsAndPushesTheProject(t *testing.T) {
	t.Parallel()
	f, login := startGitHub(t), secretstest.Of("GitHubPat", 1).Secret
	dir := filepath.Join(f.dir, "shop")
	for _, name := range []string{"go.mod", "web/package.json", "node_modules/a/Cargo.toml", "tools/claude"} {
		check(t, os.Chmod(writeFile(t, dir, name, ""), 0o755))
	}
	writeFile(t, dir, ".gitmodules", "[submodule \"a\"]\n\turl = git@git.test:libs/a.git\n")
	succeed(t, f.git("shop", "remote", "set-url", "origin", "https://me:"+login+"@github.com/acme/shop.git"))
	initialise := func() result {
		cmd := f.command("init")
		cmd.Dir, cmd.Env = dir, append(cmd.Env, "PATH="+dir+"/tools:"+os.Getenv("PATH"))
		return execute(t, cmd)
	}
	wantContains(t, initialise().stdout, "run --policy aa-proxy-policy.yaml")
	path := filepath.Join(dir, "aa-proxy-policy.yaml")
	written := string(must(os.ReadFile(path)))
	wantContains(t, written, "- claude-code", "- go ", "# web/package.json", `"git.test/libs/a"} # read-only`)
	if strings.Contains(written, login) || strings.Contains(written, "rust") {
		t.Error(written)
	}
	f.cli("policy", "validate", "--strict", path)
	wantContains(t, f.cli("policy", "explain", "--policy", path, "--tool=Edit", `--args={"file_path":"./aa-proxy-policy.yaml"}`), "require_approval")

	g := startGitHub(t, "--policy="+path)
	succeed(t, g.git("shop", "push", "origin", "HEAD:main"))
	if execute(t, g.git("shop", "push", "https://github.com/stranger/thing", "HEAD:main")).code == 0 {
		t.Error("it pushed to a stranger")
	}
	writeFile(t, dir, "aa-proxy-policy.yaml", "edited")
	if got := initialise(); got.code == 0 || string(must(os.ReadFile(path))) != "edited" {
		t.Error(got)
	}
}
