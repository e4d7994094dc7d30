package e2e

import (
	"crypto/rand"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets/secretstest"
)

// A netns is a network namespace that lasts as long as the test.
type netns struct {
	t    *testing.T
	name string
}

func newNetns(t *testing.T) netns {
	n := netns{t, "aa-test-" + rand.Text()[:8]}
	if exec.Command(testenv.Program(t, "ip"), "netns", "add", n.name).Run() != nil {
		testenv.Missing(t, "the right to add network namespaces (root)")
	}
	t.Cleanup(func() { _ = exec.Command("ip", "netns", "delete", n.name).Run() })
	n.sh("ip link set lo up")
	return n
}

func (n netns) enter(argv ...string) []string {
	return append([]string{"ip", "netns", "exec", n.name}, argv...)
}

func (n netns) command(argv ...string) *exec.Cmd {
	return command(bareEnv(n.t), "ip", n.enter(argv...)[1:]...)
}

func (n netns) sh(script string) { succeed(n.t, n.command("sh", "-ec", script)) }

// listen opens a loopback port inside the namespace.
func (n netns) listen() net.Listener {
	opened := make(chan net.Listener)
	go func() {
		runtime.LockOSThread() // and never unlocked, so that the thread ends with the goroutine
		handle := must(os.Open("/run/netns/" + n.name))
		defer handle.Close()
		if err := unix.Setns(int(handle.Fd()), unix.CLONE_NEWNET); err != nil {
			panic(err)
		}
		opened <- listenOnLoopback()
	}()
	return <-opened
}

// The two namespaces are joined to each other and to nothing else.
func TestTransparentModeWithTheShippedRules(t *testing.T) {
	t.Parallel()
	curl, secret := testenv.Program(t, "curl"), secretstest.Of("GitHubPat", 1)
	testenv.Program(t, "nft")
	gateway, agents := newNetns(t), newNetns(t)
	gateway.sh(`ip link add agents0 type veth peer name eth0 netns ` + agents.name + `
		ip addr add 192.0.2.1/24 dev agents0; ip addr add 2001:db8::1/64 dev agents0 nodad; ip link set agents0 up
		nft -f ` + filepath.Join(testenv.Root(t), "deploy/nftables/gateway.nft"))
	agents.sh(`ip addr add 192.0.2.2/24 dev eth0; ip addr add 192.0.2.3/24 dev eth0; ip addr add 2001:db8::2/64 dev eth0 nodad; ip link set eth0 up
		ip route add default via 192.0.2.1; ip route add default via 2001:db8::1`)

	o := &origin{listen: gateway.listen}
	o.record(t, answerOK)
	p := newProxy(t)
	coder := p.addAgent("coder")
	p.launch(gateway.enter(binary()), append(o.flags(), "--transparent-listen=:8898", "--admin-listen=:8900",
		"--source-agent=192.0.2.2=coder,2001:db8::2=coder", policyFlag(t, "network: {allowlist: [api.test, plain.test]}"))...)
	fetch := func(dialled, url string, more ...string) result {
		return execute(t, agents.command(slices.Concat([]string{curl, "-sS", "--cacert", p.state + "/ca-cert.pem", "--connect-to", "::" + dialled + ":", url}, more)...))
	}

	for _, c := range []struct {
		dialled, url string
		port         uint16
	}{{"198.51.100.7", "https://api.test:8443/", 8443}, {"198.51.100.7", "http://plain.test/", 80}, {"[2001:db8:1::7]", "https://api.test/", 443}} {
		got := fetch(c.dialled, c.url, "-H", "Content-Type: text/plain", "-d", secret.Text)
		if e := p.event(); got.stdout != "ok" || o.last(t).body != secret.Redacted() || e.AgentID != coder.ID || e.Port != c.port {
			t.Errorf("%+v: %v, %+v", c, got, e)
		}
	}
	wantContains(t, fetch("198.51.100.7", "https://evil.test/").stdout, "host not in network allowlist")
	wantContains(t, fetch("198.51.100.7", "https://api.test/", "-H", "Host: evil.test").stdout, "host mismatch")
	wantContains(t, fetch("198.51.100.7", "https://api.test/", "--interface", "192.0.2.3").stdout, "--source-agent")
	for _, port := range []string{"8900", "8898"} {
		if got := fetch("192.0.2.1", "http://gateway:"+port+"/healthz"); got.code == 0 {
			t.Errorf("port %s of the gateway answered: %v", port, got)
		}
	}
	o.wantCount(t, 3)
}
