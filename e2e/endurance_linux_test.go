package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/llm/llmtest"
)

func TestAFullDiskRefusesAndRecovers(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	o, p, disk := startOrigin(t, answerOK), newProxy(t), t.TempDir()
	p.state = filepath.Join(disk, "state")
	p.launch([]string{"unshare", "--map-root-user", "--mount", "sh", "-c", `mount -t tmpfs -o size=8m tmpfs "$0" && TMPDIR="$0" exec "$@"`, disk, binary()}, o.flags()...)
	inside := fmt.Sprintf("/proc/%d/root%s", p.cmd.Process.Pid, disk)
	p.state = filepath.Join(inside, "state")
	c := p.client()
	c.get("https://api.test/before").want(t, http.StatusOK)

	filler := filepath.Join(inside, "filler")
	if os.WriteFile(filler, make([]byte, 8*mebibyte), 0o600) == nil {
		t.Fatal("the disk did not fill")
	}
	var got answer
	for i := 0; i < 100 && got.status != http.StatusServiceUnavailable; i++ { // the journal's last page may have room
		got = c.get(fmt.Sprint("https://api.test/", i))
	}
	got.want(t, http.StatusServiceUnavailable, "audit store unavailable")
	if p.waitForLog("disk is full"); p.readiness() != http.StatusServiceUnavailable {
		t.Error("it says that it is ready")
	}
	if got := c.post("https://api.test/large", strings.Repeat("x ", 4*mebibyte)); got.status == http.StatusOK {
		t.Error("a body with nowhere to wait was forwarded")
	}

	check(t, os.Remove(filler))
	c.post("https://api.test/after", "{}").want(t, http.StatusOK)
	// SQLite resolves the link in /proc, so the files are read from a copy.
	copied := newProxy(t)
	check(t, os.CopyFS(copied.state, os.DirFS(p.state)))
	copied.wantEveryArrivalRecorded(o)
}

func TestATrailThatHasFilledItsDiskCanBePruned(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	testenv.Program(t, "nsenter")
	for _, isRunning := range []bool{true, false} {
		o, p, disk := startBareOrigin(t, false, answerOK), newProxy(t), t.TempDir()
		p.state = filepath.Join(disk, "state")
		holder := exec.CommandContext(t.Context(), "unshare", "--map-root-user", "--mount", "sh", "-c", `mount -t tmpfs -o size=12m tmpfs "$0" && echo up && exec sleep 600`, disk)
		up := must(holder.StdoutPipe())
		check(t, holder.Start())
		t.Cleanup(func() { _ = holder.Wait() })
		wantNext(t, up, "up")
		inside := []string{"nsenter", "--preserve-credentials", "--user", "--mount", fmt.Sprint("--target=", holder.Process.Pid), binary()}
		flags := append(o.flags(), "--log-level=error", "--max-agent-record-rate=1GiB")
		start := func() (*proxy, *client) {
			started := p.sibling().launch(inside, flags...)
			started.state = fmt.Sprintf("/proc/%d/root%s", holder.Process.Pid, p.state)
			return started, started.client()
		}
		running, c := start()
		eventually(t, "the disk fills", func() bool {
			inParallel(4, 20, func() { c.get("https://api.test/" + strings.Repeat("long/", 10_000)) })
			return running.readiness() == http.StatusServiceUnavailable
		})
		if !isRunning {
			running.kill()
		}
		_ = os.WriteFile(filepath.Join(running.state, "filler"), make([]byte, 12*mebibyte), 0o600) // it takes what is left
		cli := func(args ...string) string {
			return succeed(t, command(p.env(), inside[0], slices.Concat(inside[1:], args)...))
		}
		if said := cli("audit", "prune", "--older-than", time.Now().UTC().Format(time.RFC3339Nano)); strings.Contains(said, "Events pruned: 0") {
			t.Error(said)
		}
		if !isRunning {
			running, c = start()
		}
		eventually(t, "it is ready again", func() bool { return running.readiness() == http.StatusOK })
		inParallel(4, 200, func() { c.get("https://api.test/").want(t, http.StatusOK) })
		wantContains(t, cli("audit", "verify"), "intact")
	}
}

func TestAClientThatStopsReadingIsCutOff(t *testing.T) {
	t.Parallel()
	released := make(chan bool)
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/long" {
			_, _ = io.Copy(w, prose(1024))
			released <- true
		}
	})
	p := startProxy(t, o, "--stall-timeout=1s")
	eachProtocol(t, p, func(t *testing.T, c *client) {
		stream := c.open(request(http.MethodGet, "https://api.test/long", ""))
		receive(t, "the origin to be let go", released)
		if _, err := io.Copy(io.Discard, stream); err == nil {
			t.Error("the body ended as if whole")
		}
		c.get("https://api.test/").want(t, http.StatusOK)
	})
	if blocks := p.events("--verdict=block"); len(blocks) != 2 || blocks[0].Reason != "client too slow" {
		t.Errorf("got %+v", blocks)
	}
}

// inParallel calls work n times from so many goroutines.
func inParallel(goroutines, n int, work func()) {
	var done atomic.Int64
	var all sync.WaitGroup
	for range goroutines {
		all.Go(func() {
			for done.Add(1) <= int64(n) {
				work()
			}
		})
	}
	all.Wait()
}

func startShipped(b *testing.B, o *origin) *proxy {
	return newProxy(b).launch([]string{shippedBinary()}, append(o.flags(), "--log-level=warn", policyFlag(b, "tools: {shell: {allow: false}}\nbudget: {daily_limit_usd: 90000}"))...)
}

func (p *proxy) reportMiB(b *testing.B, field, unit string) {
	b.ReportMetric(float64(p.statusKiB(field))/1024, unit)
}

func BenchmarkOpenStreams(b *testing.B) {
	const streams = 5000
	path, body := llmtest.Chat.Request("gpt-4o", strings.Repeat("word ", 200), true)
	for b.Loop() {
		p := startShipped(b, startBareOrigin(b, false, func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			w.Header().Set("Content-Type", "text/event-stream")
			flush(w, string(centReply.Events(llmtest.Chat)[0]))
			<-r.Context().Done()
		}))
		p.reportMiB(b, "VmRSS", "idle-MiB")
		c := p.client()
		c.Timeout = 0
		inParallel(16, streams, func() { wantNext(b, c.open(request(http.MethodPost, "https://api.test"+path, string(body))), "data:") })
		p.reportMiB(b, "VmHWM", "peak-MiB")
	}
}

// metric reads one figure from /metrics.
func (p *proxy) metric(name string) (value float64) {
	token := strings.TrimSpace(string(must(os.ReadFile(filepath.Join(p.state, "admin-token")))))
	direct := client{Client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
	_, rest, _ := strings.Cut(direct.get("http://"+p.Admin+"/metrics", "Authorization: Bearer "+token).body, "\n"+name+" ")
	must(fmt.Sscan(rest, &value))
	return value
}

func BenchmarkManyConnections(b *testing.B) {
	const connections = 100_000
	for b.Loop() {
		p := startShipped(b, startBareOrigin(b, false, answerOK))
		report := func(when string) {
			b.ReportMetric(p.metric("go_goroutines"), "goroutines-"+when)
			b.ReportMetric(float64(len(must(os.ReadDir(fmt.Sprintf("/proc/%d/fd", p.cmd.Process.Pid))))), "descriptors-"+when)
			b.ReportMetric(p.metric("go_memstats_heap_alloc_bytes")/mebibyte, "heap-MiB-"+when)
			p.reportMiB(b, "VmRSS", "resident-MiB-"+when)
		}
		report("before")
		c := p.client()
		c.transport.DisableKeepAlives = true
		inParallel(16, connections, func() { c.get("https://api.test/").want(b, http.StatusOK, "ok") })
		time.Sleep(70 * time.Second) // for the idle upstream connections to close
		report("after")
	}
}

func BenchmarkManyLargeBodiesAtOnce(b *testing.B) {
	for _, c := range []struct {
		name, path        string
		bodies, mebibytes int
	}{{"uploads", "/", 200, 10}, {"prompts", "/v1/chat/completions", 60, 30}} {
		b.Run(c.name, func(b *testing.B) {
			body := `{"model":"gpt-4o","messages":[{"role":"user","content":"` + strings.Repeat("word ", c.mebibytes*mebibyte/5) + `"}]}`
			if c.path == "/" {
				body = "text: " + body
			}
			for b.Loop() {
				p := startShipped(b, startBareOrigin(b, false, func(w http.ResponseWriter, r *http.Request) {
					fmt.Fprint(w, must(io.Copy(io.Discard, r.Body)))
				}))
				agent := p.client()
				inParallel(c.bodies, c.bodies, func() { agent.post("https://api.test"+c.path, body).want(b, http.StatusOK, fmt.Sprint(len(body))) })
				p.reportMiB(b, "VmHWM", "peak-MiB")
			}
		})
	}
}
