package e2e

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// idleTunnel returns a tunnel that has made one request, or the status that refused it.
func (p *proxy) idleTunnel(as agent) (net.Conn, int) {
	conn := must(net.Dial("tcp", p.Addr))
	p.t.Cleanup(func() { _ = conn.Close() })
	login := request(http.MethodGet, "/", "")
	login.SetBasicAuth(as.Username, as.Token)
	fmt.Fprintf(conn, "CONNECT api.test:443 HTTP/1.1\r\nHost: api.test\r\nProxy-Authorization: %s\r\n\r\n", login.Header.Get("Authorization"))
	check(p.t, conn.SetDeadline(time.Now().Add(patience)))
	if resp := must(http.ReadResponse(bufio.NewReader(conn), &http.Request{Method: http.MethodConnect})); resp.StatusCode != http.StatusOK { //nolint:bodyclose // it is the tunnel
		return nil, resp.StatusCode
	}
	secure := tls.Client(conn, &tls.Config{RootCAs: p.roots(), ServerName: "api.test"})
	newWire(p.t, secure).send("GET / HTTP/1.1\r\nHost: api.test\r\n\r\n").answer().want(p.t, http.StatusOK)
	return secure, http.StatusOK
}

func TestOneAgentsConnectionsLeaveRoomForOthersAndEndWithItsSuspension(t *testing.T) {
	t.Parallel()
	const descriptors = 256
	o, p := startOrigin(t, answerOK), newProxy(t)
	greedy, other := p.addAgent("greedy"), p.addAgent("other")
	p.launch([]string{"sh", "-c", fmt.Sprint("ulimit -n ", descriptors, ` && exec "$0" "$@"`), binary()}, o.flags()...)
	var open []net.Conn
	for range descriptors + 50 {
		if conn, status := p.idleTunnel(greedy); conn != nil {
			open = append(open, conn)
		} else if status != http.StatusTooManyRequests {
			t.Fatal(status)
		}
		silent := must(net.Dial("tcp", p.Addr)) // which says who it is never
		defer silent.Close()
	}
	p.clientAs(other).get("https://api.test/").want(t, http.StatusOK)
	if blocks := p.events("--verdict=block"); len(open) != descriptors/4 || len(blocks) != 1 || !strings.Contains(blocks[0].Hint, "--max-agent-connections") {
		t.Errorf("%d are open; %+v", len(open), blocks)
	}
	check(t, open[0].Close())
	eventually(t, "a closed one makes room", func() bool {
		conn, _ := p.idleTunnel(greedy)
		return conn != nil
	})
	p.cli("agent", "suspend", "greedy")
	for _, conn := range open[1:] {
		if _, err := conn.Read(make([]byte, 1)); err == nil || strings.Contains(err.Error(), "timeout") {
			t.Fatalf("a tunnel is still open: %v", err)
		}
	}
}

func TestOneAgentsRequestsUnderWayAndHeldAreBounded(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, func(_ http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/slow" {
			<-r.Context().Done()
		}
	})
	p := startProxy(t, o, "--max-agent-connections=8", "--max-agent-held=3", policyFlag(t, `tools: {http_request: {requires_approval_if: path == "/held"}}`))
	c, other := p.clientAs(p.addAgent("greedy")).withH2(), p.clientAs(p.addAgent("other"))
	c.get("https://api.test/").want(t, http.StatusOK)
	answers := make(chan answer, 10)
	send := func(path string, times int) answer {
		for range times {
			go func() {
				answers <- c.try(request(http.MethodGet, "https://api.test"+path, "").WithContext(t.Context()))
			}()
		}
		return receive(t, "the one too many", answers)
	}
	send("/held", 4).want(t, http.StatusForbidden, "3 calls may wait", "--max-agent-held")
	send("/slow", 6).want(t, http.StatusTooManyRequests, "8 requests under way")
	other.get("https://api.test/").want(t, http.StatusOK)
}

func TestAFloodOfRefusalsIsPacedAndAccountedFor(t *testing.T) {
	t.Parallel()
	const requests = 200
	p := startProxy(t, startOrigin(t, answerOK), "--max-agent-record-rate=1KiB", policyFlag(t, "network: {allowlist: [api.test]}"))
	greedy, other := p.clientAs(p.addAgent("greedy")), p.clientAs(p.addAgent("other"))
	long := strings.Repeat("long/", 12_000)
	inParallel(20, requests, func() { greedy.get("https://evil.test/"+long).want(t, http.StatusForbidden) })
	other.get("https://evil.test/").want(t, http.StatusForbidden)
	p.event("--agent=other", "--verdict=block")
	eventually(t, "every refusal is recorded or counted", func() bool {
		total := 0
		for _, e := range p.events("--agent=greedy", "--verdict=block") {
			count, _ := strconv.Atoi(strings.Fields(e.Detail)[0])
			total += max(count, 1)
		}
		return total == requests
	})
	var passed atomic.Int64
	inParallel(20, 20, func() {
		if greedy.get("https://api.test/"+long).status != http.StatusTooManyRequests {
			passed.Add(1)
		}
	})
	if written := len(p.cli("audit", "list", "--format=jsonl", "--limit=0")); written > 256<<10 || passed.Load() > 2 {
		t.Errorf("%d bytes were recorded, and %d long requests passed", written, passed.Load())
	}
	greedy.get("https://api.test/short").want(t, http.StatusOK)
}

func TestAReaderCannotTakeEveryLiveStream(t *testing.T) {
	t.Parallel()
	p := startProxy(t, startOrigin(t, answerOK))
	open := func(token string) (opened int) {
		for ; ; opened++ {
			resp := must((&http.Transport{}).RoundTrip(request(http.MethodGet, "http://"+p.Admin+"/api/v1/logs/stream", "", "Authorization: Bearer "+token))) //nolint:bodyclose // it stays open until the test ends
			if t.Cleanup(func() { _ = resp.Body.Close() }); resp.StatusCode != http.StatusOK {
				return opened
			}
		}
	}
	var opened []int
	for i := range 7 {
		opened = append(opened, open(decode[agent](t, p.cli("principal", "add", fmt.Sprint("reader", i), "--format=json")).Token))
	}
	if got := fmt.Sprint(opened, open(p.adminToken())); got != "[8 8 8 8 8 8 0] 16" {
		t.Error(got)
	}
}
