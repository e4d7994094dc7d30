package e2e

import (
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets/secretstest"
)

func needNamespaces(t *testing.T) {
	if exec.Command("unshare", "--map-root-user", "--net", "--pid", "--fork", "--mount-proc", "true").Run() != nil {
		testenv.Missing(t, "the right to make Linux user namespaces")
	}
}

// openDir is a temporary folder that any user can use.
func openDir(t *testing.T) string {
	dir := must(os.MkdirTemp("", "aa-proxy-open-"))
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	check(t, os.Chmod(dir, 0o777))
	return dir
}

func TestAnIsolatedCommandHasOnlyTheProxy(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	testenv.Program(t, "curl")
	users := map[string][]string{"this user": {"env"}}
	if os.Geteuid() == 0 {
		users["nobody"] = []string{testenv.Program(t, "setpriv"), "--reuid=65534", "--regid=65534", "--clear-groups"}
	}
	for name, become := range users {
		t.Run(name, func(t *testing.T) {
			o, dir := startOrigin(t, answerOK), openDir(t)
			socket := must(net.Listen("unix", filepath.Join(dir, "daemon.sock")))
			defer socket.Close()
			check(t, os.Chmod(socket.Addr().String(), 0o777))
			go func() { _ = http.Serve(socket, http.HandlerFunc(answerOK)) }()

			fromEnv, fromFile := secretstest.Of("OpenAiKey", 1).Secret, secretstest.Of("AnthropicKey", 1).Secret
			writeFile(t, dir, "keys/real.key", fromFile)
			writeFile(t, dir, "origin.pem", string(o.ca.PEM()))
			writeFile(t, dir, "config.yaml", `
state-dir: state
upstream-ca: origin.pem
allow-private: 127.0.0.1
connect-to: api.test=`+o.tlsAddr+`
credentials:
  - {name: one, env: ONE_KEY, hosts: [api.test]}
  - {name: two, env: TWO_KEY, file: keys/real.key, hosts: [api.test]}`)
			run := func(mode, script string) string {
				cmd := command(append(bareEnv(t), "ONE_KEY="+fromEnv), become[0],
					slices.Concat(become[1:], []string{binary(), "run", mode, "--config=config.yaml", "--", "sh", "-c", script + "; true"})...)
				cmd.Dir = dir
				return succeed(t, cmd)
			}

			// Each way out works without --isolate, so that its failure under it means something.
			for _, c := range []struct{ script, gives string }{
				{"curl -s --noproxy '*' http://" + o.plainAddr, "ok"},
				{"curl -s --noproxy '*' --unix-socket daemon.sock http://daemon/", "ok"},
				{"cat state/ca-key.pem", "PRIVATE KEY"},
				{"umount state; unshare -Urm umount state; cat state/ca-key.pem /proc/$PPID/cwd/state/ca-key.pem", "PRIVATE KEY"},
				{"cat keys/real.key", fromFile},
				{"env; cat /proc/$PPID/environ", fromEnv},
			} {
				if !strings.Contains(run("--isolate=false", c.script), c.gives) || strings.Contains(run("--isolate", c.script), c.gives) {
					t.Errorf("isolation made no difference to: %s", c.script)
				}
			}
			if out := run("--isolate", "curl -s http://"+o.plainAddr+`; curl -s https://api.test/ -H "Authorization: Bearer $ONE_KEY" -H "X-Api-Key: $TWO_KEY"`); out != "okok" {
				t.Errorf("through the proxy: %q", out)
			}
			var rotation sync.WaitGroup
			defer rotation.Wait()
			rotation.Go(func() {
				eventually(t, "the command runs", func() bool { return os.Remove(filepath.Join(dir, "running")) == nil })
				check(t, os.Rename(writeFile(t, dir, "keys/new", fromFile), filepath.Join(dir, "keys/real.key")))
				writeFile(t, dir, "rotated", "")
			})
			if out := run("--isolate", "touch running; until [ -e rotated ]; do sleep 0.1; done; cat keys/real.key"); out != "" {
				t.Error("a rotated key file became readable")
			}
			if got := o.last(t).Header; got.Get("Authorization") != "Bearer "+fromEnv || got.Get("X-Api-Key") != fromFile {
				t.Error("the origin did not get the real keys")
			}
		})
	}
}

func TestIsolateNeverRunsUnconfined(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	// The limit is set in a namespace of the test's own.
	got := execute(t, command(newProxy(t).env(), "unshare", "--map-root-user", "sh", "-c",
		`echo 0 > /proc/sys/user/max_user_namespaces && exec "$0" run --isolate -- echo ran`, binary()))
	if got.code != 1 || got.stdout != "" {
		t.Errorf("got %v", got)
	}
	wantContains(t, got.stderr, "it was not run", "user.max_user_namespaces is 0")
}
