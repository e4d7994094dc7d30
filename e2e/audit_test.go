package e2e

import (
	"database/sql"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	_ "modernc.org/sqlite"
)

// underLoad has eight clients send numbered requests until stop is called, or 20,000 are sent.
func underLoad(proxies ...*proxy) (stop func()) {
	var sent atomic.Int64
	var stopped atomic.Bool
	var clients sync.WaitGroup
	for i := range 8 {
		c := proxies[i%len(proxies)].client()
		clients.Go(func() {
			for n := sent.Add(1); n < 20_000 && !stopped.Load(); n = sent.Add(1) {
				if c.post(fmt.Sprint("https://api.test/", n), "{}").status != http.StatusOK {
					time.Sleep(20 * time.Millisecond)
				}
			}
		})
	}
	return func() {
		stopped.Store(true)
		clients.Wait()
	}
}

func (o *origin) waitForMore(t testing.TB, n int) {
	t.Helper()
	goal := len(o.received()) + n
	eventually(t, "more requests arrive", func() bool { return len(o.received()) >= goal })
}

func (p *proxy) wantEveryArrivalRecorded(o *origin) {
	p.t.Helper()
	recorded := map[string]bool{}
	for _, e := range p.events("--verdict=forward") {
		recorded[e.Path] = true
	}
	for _, arrived := range o.received() {
		if !recorded[arrived.URL.Path] {
			p.t.Errorf("%s reached the origin and has no event", arrived.URL.Path)
		}
	}
	wantContains(p.t, p.cli("audit", "verify"), "intact")
}

func TestKill9UnderLoadLosesNoEvent(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := newProxy(t)
	for range 3 {
		first, second := p.sibling().start(o.flags()...), p.sibling().start(o.flags()...)
		stop := underLoad(first, second)
		o.waitForMore(t, 200)
		first.kill()
		second.kill()
		stop()
		p.wantEveryArrivalRecorded(o)
	}
}

func (p *proxy) database() *sql.DB {
	db := must(sql.Open("sqlite", filepath.Join(p.state, "aa-proxy.db")+"?_pragma=busy_timeout(10000)"))
	db.SetMaxOpenConns(1)
	p.t.Cleanup(func() { _ = db.Close() })
	return db
}

func TestALockedStoreRefusesAndRecovers(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := startProxy(t, o)
	db := p.database()
	must(db.Exec("BEGIN IMMEDIATE"))
	p.client().get("https://api.test/").want(t, http.StatusServiceUnavailable, "audit store unavailable")
	o.wantCount(t, 0)
	if p.waitForLog("database is locked"); runtime.GOOS == "linux" {
		p.waitForLog(fmt.Sprint("process ", os.Getpid()))
	}
	must(db.Exec("ROLLBACK"))
	p.client().get("https://api.test/").want(t, http.StatusOK)
	p.wantEveryArrivalRecorded(o)
}

func TestVerifyFindsAnEditAndACutTail(t *testing.T) {
	t.Parallel()
	p := startProxy(t, startOrigin(t, answerOK))
	for range 3 {
		p.client().get("https://api.test/").want(t, http.StatusOK)
	}
	_, head, _ := strings.Cut(p.cli("audit", "verify"), "head: ")
	db := p.database()
	must(db.Exec("DELETE FROM events WHERE seq >= 3; UPDATE chains SET head_seq = 2, head_hash = (SELECT hash FROM events WHERE seq = 2)"))
	if got := execute(t, p.command("audit", "verify", "--head", head)); got.code != 1 ||
		!strings.Contains(got.stderr, "the chain was truncated") {
		t.Errorf("got %v", got)
	}
	must(db.Exec("UPDATE events SET body = REPLACE(body, 'api.test', 'other.test') WHERE seq = 1"))
	if got := execute(t, p.command("audit", "verify")); got.code != 1 || !strings.Contains(got.stderr, "breaks at event 1") {
		t.Errorf("got %v", got)
	}
}

func TestAReviewerTailsBlocks(t *testing.T) {
	t.Parallel()
	p := newProxy(t)
	coder, other := p.addAgent("coder"), p.addAgent("other")
	p.start(append(startOrigin(t, answerOK).flags(), policyFlag(t, "network: {allowlist: [api.test]}"))...)
	p.clientAs(coder).get("https://earlier.test/")
	var seen syncBuffer
	tail := p.command("audit", "tail", "--verdict=block", "--agent=coder")
	tail.Stdout = &seen
	check(t, tail.Start())
	defer func() { _ = tail.Process.Kill() }()
	eventually(t, "the earlier block shows", func() bool { return strings.Contains(seen.String(), "earlier.test") })
	p.clientAs(coder).get("https://api.test/")
	p.clientAs(other).get("https://others.test/")
	p.clientAs(coder).get("https://later.test/")
	eventually(t, "the later block shows", func() bool { return strings.Contains(seen.String(), "later.test") })
	check(t, tail.Process.Signal(syscall.SIGINT))
	if err := tail.Wait(); err != nil || strings.Count(seen.String(), "\n") != 3 {
		t.Errorf("tail ended with %v, after:\n%s", err, seen.String())
	}
}

func TestTheStateFolderIsPrivate(t *testing.T) {
	t.Parallel()
	p := startProxy(t, startOrigin(t, answerOK))
	for _, name := range []string{".", "ca-key.pem", "aa-proxy.db", "aa-proxy.db-wal"} {
		if mode := must(os.Stat(filepath.Join(p.state, name))).Mode(); mode&0o077 != 0 {
			t.Errorf("%s has mode %v", name, mode)
		}
	}
}
