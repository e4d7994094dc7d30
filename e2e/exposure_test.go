package e2e

import (
	"path/filepath"
	"testing"

	"aa-proxy/internal/base/testenv"
)

func TestAnonymousCallersAreRefusedOnceAPortIsOpenBeyondLoopback(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	testenv.Program(t, "curl")
	// --isolate gives the proxy under test a network in which 0.0.0.0 is loopback alone, and ends it afterwards.
	// A caller that is let in gets as far as the allowlist.
	const script = `"$0" serve --listen=127.0.0.1:9000 "$@" &
		curl -s --retry 30 --retry-delay 1 --retry-connrefused -o /dev/null -w '%{http_code}' -x 127.0.0.1:9000 http://other.test/`
	policy := policyFlag(t, "network: {allowlist: [api.test]}")
	for flag, want := range map[string]string{
		"--socks-listen=127.0.0.1:9001":     "403",
		"--listen=0.0.0.0:9000":             "407",
		"--socks-listen=0.0.0.0:9001":       "407",
		"--transparent-listen=0.0.0.0:9001": "407",
	} {
		t.Run(flag, func(t *testing.T) {
			t.Parallel()
			state := "--state-dir=" + filepath.Join(t.TempDir(), "state")
			run := newProxy(t).command("run", "--isolate", "--", "sh", "-c", script, binary(), state, policy, flag)
			if got := succeed(t, run); got != want {
				t.Errorf("got status %s, want %s", got, want)
			}
		})
	}
}

func TestAnAdminTokenThatCanBeGuessedStopsTheStart(t *testing.T) {
	t.Parallel()
	for _, token := range []string{"", "admin\n"} {
		p := newProxy(t)
		writeFile(t, p.state, "admin-token", token)
		got := execute(t, p.command("serve", "--listen=127.0.0.1:0", "--admin-listen=127.0.0.1:0"))
		if got.code != 1 {
			t.Fatalf("%q: %v", token, got)
		}
		wantContains(t, got.stderr, filepath.Join(p.state, "admin-token"))
	}
}
