package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/cgi"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/state/waiver"
)

// A forge is git's own server at git.test, with a proxy and a folder for clones.
type forge struct {
	*proxy
	dir string
	env []string
}

func startForge(t *testing.T, flags ...string) *forge {
	f := &forge{proxy: newProxy(t), dir: t.TempDir()}
	backend := &cgi.Handler{
		Path: testenv.Program(t, "git"), Args: []string{"http-backend"}, Stderr: io.Discard,
		Env: []string{"GIT_PROJECT_ROOT=" + f.dir, "GIT_HTTP_EXPORT_ALL=1", "REMOTE_USER=test"},
	}
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		r.TransferEncoding = nil // which package cgi refuses
		backend.ServeHTTP(w, r)
	})
	login := f.addAgent("coder")
	f.env = f.start(append(flags, o.flags()...)...).agentEnv("--username", login.Username, "--token", login.Token)
	t.Cleanup(func() { f.wantNowhere(login.Token) })
	return f
}

func (f *forge) git(in string, args ...string) *exec.Cmd {
	settings := []string{"-C", filepath.Join(f.dir, in), "-c", "user.name=test", "-c", "user.email=test@example.com"}
	return command(f.env, "git", append(settings, args...)...)
}

func (f *forge) create(name string) {
	succeed(f.t, f.git("", "init", "--bare", "--initial-branch=main", name+".git"))
	succeed(f.t, f.git("", "clone", "https://git.test/"+name+".git", name))
}

// commit changes a file in the clone named shop.
func (f *forge) commit(name, content string) (id string) {
	const clone = "shop"
	writeFile(f.t, filepath.Join(f.dir, clone), name, content)
	succeed(f.t, f.git(clone, "add", name))
	succeed(f.t, f.git(clone, "commit", "-m", "add "+name))
	return succeed(f.t, f.git(clone, "rev-parse", "HEAD"))[:12]
}

func (f *forge) push(clone string) result {
	return execute(f.t, f.git(clone, "push", "origin", "HEAD:main"))
}

func (f *forge) hasAll(clone string) bool {
	return execute(f.t, f.git(clone+".git", "rev-parse", "main")).stdout == succeed(f.t, f.git(clone, "rev-parse", "HEAD"))
}

var waiveCommand = regexp.MustCompile(`remote: +aa-proxy waive (\S+)`)

func TestGitClonesAndPushesOrdinaryWork(t *testing.T) {
	t.Parallel()
	f := startForge(t)
	f.create("shop")
	large := string(secretstest.Noise(3<<20, 1)) // past git's buffer, so that it sends chunks
	f.commit("large.bin", large)
	f.commit("README", "postgres://postgres:postgres@localhost/test\nAKIAIOSFODNN7EXAMPLE\n")
	if push := f.push("shop"); !f.hasAll("shop") {
		t.Fatal(push)
	}
	succeed(t, f.git("", "clone", "https://git.test/shop.git", "second"))
	if got := must(os.ReadFile(filepath.Join(f.dir, "second", "large.bin"))); string(got) != large {
		t.Error("the file came back changed")
	}
	if blocks := f.events("--verdict=block"); len(blocks) > 0 {
		t.Errorf("ordinary work was blocked: %+v", blocks[0])
	}
}

func TestGitWorksUnderARuleThatNeedsAKeywordBesideAHash(t *testing.T) {
	t.Parallel()
	rules := "[[rules]]\nid = 'acme'\nregex = '\\b(acm_[0-9a-f]{40}|[0-9a-f]{40})\\b'\nkeywords = ['acm_', 'AcmeCloud']"
	f := startForge(t, "--secret-rules", writeFile(t, t.TempDir(), "rules.toml", rules))
	f.create("shop")
	f.commit("README", "a shop\n")
	if push := f.push("shop"); !f.hasAll("shop") {
		t.Fatal(push)
	}
	succeed(t, f.git("", "clone", "https://git.test/shop.git", "second"))
	f.commit("settings", secretstest.Fill("acmecloud: {h40}", 0).Text)
	wantContains(t, f.push("shop").stderr, "acme in settings:1")
}

func TestGitSaysWhereASecretIsAndAWaiverLetsItThrough(t *testing.T) {
	t.Parallel()
	f, secret := startForge(t), secretstest.Of("AnthropicKey", 1)
	f.create("shop")
	var settings strings.Builder
	for i := range 300 {
		fmt.Fprintf(&settings, "SETTING_%d=%d\n", i, i*i)
	}
	// The server has the file, so git would send only what changes in it.
	f.commit("config/app.env", settings.String())
	f.push("shop")
	guilty := f.commit("config/app.env", settings.String()+"KEY="+secret.Text+"\n")
	f.commit("config/app.env", settings.String())

	push, where := f.push("shop"), "config/app.env:301 in commit "+guilty
	if push.code == 0 || f.hasAll("shop") {
		t.Fatalf("the secret was pushed: %v", push)
	}
	wantContains(t, push.stderr, "remote: Blocked by aa-proxy: credential detected", "AnthropicKey in "+where, "[remote rejected]")
	f.waitForLog(where)

	id := waiveCommand.FindStringSubmatch(push.stderr)[1]
	wantContains(t, f.cli("waive", id, "--reason", "a test key: "+secret.Text), "1 value (AnthropicKey) to git.test")
	if push := f.push("shop"); !f.hasAll("shop") {
		t.Errorf("after the waiver: %v", push)
	}
	f.cli("waive", id) // a second time changes nothing
	listed := decode[[]waiver.Waiver](t, f.cli("waiver", "list", "--format=json"))
	if len(listed) != 1 || listed[0].EventID != id || !strings.HasPrefix(listed[0].CreatedBy, "cli") {
		t.Fatalf("listed %+v", listed)
	}
	f.cli("waiver", "revoke", listed[0].ID)
	if f.commit("again", secret.Text); f.push("shop").code == 0 {
		t.Error("a revoked waiver still holds")
	}
	wantContains(t, f.cli("audit", "list", "--event-type=GovernanceMutation"), "waiver added", "waiver revoked")
	f.wantNowhere(secret.Secret)
}

func TestGitShowsAnyRefusalOfAPush(t *testing.T) {
	t.Parallel()
	f := startForge(t, policyFlag(t, `tools: {http_request: {limit_per_hour: 4}}`))
	f.create("shop") // which takes two requests
	f.commit("a", "a")
	succeed(t, f.git("shop", "push", "--dry-run", "origin", "HEAD:main"))
	wantContains(t, f.push("shop").stderr, "remote: Blocked by aa-proxy: rate limit", "[remote rejected]")
}

// The trees are modules that this one needs, so they are in the cache. Those marked true hold a private key or a live-format token.
func TestRealSourceTreesPushWithAtMostOneWaiver(t *testing.T) {
	t.Parallel()
	f := startForge(t)
	for module, holdsKeys := range map[string]bool{
		"github.com/jackc/pgx/v5": true, "github.com/elazarl/goproxy": true, "software.sslmate.com/src/go-pkcs12": false,
		"github.com/standard-webhooks/standard-webhooks/libraries": true, "github.com/modelcontextprotocol/go-sdk": false,
		"github.com/spf13/cobra": false, "github.com/gobwas/ws": false, "github.com/rs/zerolog": false,
		"github.com/coder/websocket": false, "github.com/google/uuid": false, "aa-proxy": false,
	} {
		name := strings.ReplaceAll(module, "/", "-")
		tree := strings.TrimSpace(succeed(t, exec.Command("go", "list", "-m", "-f", "{{.Dir}}", module)))
		f.create(name)
		succeed(t, f.git(name, "--work-tree", tree, "add", "--all"))
		succeed(t, f.git(name, "commit", "--quiet", "-m", "import"))
		push := f.push(name)
		if refused := waiveCommand.FindStringSubmatch(push.stderr); refused != nil && holdsKeys {
			f.cli("waive", refused[1])
			push = f.push(name)
		} else if holdsKeys {
			t.Errorf("%s was not refused for its keys: %v", module, push)
		}
		if !f.hasAll(name) {
			t.Errorf("%s: %v", module, push)
		}
	}
}
