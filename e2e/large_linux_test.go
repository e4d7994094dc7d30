package e2e

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets/secretstest"
)

const mebibyte = 1 << 20

// prose returns that many MiB of text, without holding them.
func prose(mebibytes int) io.Reader {
	block := strings.Repeat("a line of plain text, 32 bytes.\n", mebibyte/32)
	var blocks []io.Reader
	for range mebibytes {
		blocks = append(blocks, strings.NewReader(block))
	}
	return io.MultiReader(blocks...)
}

func digest(r io.Reader) string {
	sum := sha256.New()
	n, err := io.Copy(sum, r)
	return fmt.Sprintf("%d bytes, %x, error %v", n, sum.Sum(nil), err)
}

// statusKiB reads a figure of the process from /proc, such as VmHWM, its peak resident memory.
func (p *proxy) statusKiB(field string) (kib int) {
	_, rest, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid)))), field+":")
	must(fmt.Sscan(rest, &kib))
	return kib
}

// largeTransfers moves bodies of the given size both ways, and checks what arrives.
func largeTransfers(t testing.TB, program string, mebibytes int) *proxy {
	secret := secretstest.Of("GitHubPat", 1)
	o := startBareOrigin(t, true, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			_, _ = io.Copy(w, prose(mebibytes))
		} else {
			_, _ = io.WriteString(w, digest(r.Body))
		}
	})
	p := newProxy(t).launch([]string{program}, o.flags()...)
	c := p.client()
	upload := must(http.NewRequest(http.MethodPut, "https://api.test/", io.MultiReader(prose(mebibytes), strings.NewReader(secret.Text))))
	c.try(upload).want(t, http.StatusOK, digest(io.MultiReader(prose(mebibytes), strings.NewReader(secret.Redacted()))))
	if got, want := digest(c.open(request(http.MethodGet, "https://api.test/", ""))), digest(prose(mebibytes)); got != want {
		t.Errorf("downloaded %s, want %s", got, want)
	}
	return p
}

func TestBodiesLargerThanMemoryPassWhole(t *testing.T) {
	t.Parallel()
	largeTransfers(t, shippedBinary(), 80)
}

func BenchmarkLargeTransfers(b *testing.B) {
	for _, mebibytes := range []int{25, 250} {
		b.Run(fmt.Sprint(mebibytes, "MiB"), func(b *testing.B) {
			program := shippedBinary()
			for b.Loop() {
				b.ReportMetric(float64(largeTransfers(b, program, mebibytes).statusKiB("VmHWM"))/1024, "peak-MiB")
			}
		})
	}
}

func TestPastTheLimitNothingIsSent(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := startProxy(t, o, "--max-body=1MiB")
	p.client().post("https://api.test/", encode(t, "gzip", strings.Repeat("0", 2*mebibyte)), "Content-Encoding: gzip").
		wantRefusal(t, http.StatusRequestEntityTooLarge, "request too large", "--max-body")
	// Refused on its word, before a byte of it is asked for.
	p.tlsTunnel("api.test:443", "api.test").send("PUT / HTTP/1.1\r\nHost: api.test\r\nExpect: 100-continue\r\nContent-Length: 9999999999\r\n\r\n").
		answer().want(t, http.StatusRequestEntityTooLarge)
	o.wantCount(t, 0)
	p.client().post("https://api.test/", strings.Repeat("0", mebibyte)).want(t, http.StatusOK)
}

func TestOnlyALargeBodyThatCouldBeACallIsRefused(t *testing.T) {
	t.Parallel()
	o := startBareOrigin(t, true, func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) })
	c := newProxy(t).launch([]string{shippedBinary()}, append(o.flags(), policyFlag(t, toolRules))...).client()
	for _, upload := range []struct {
		path, start string
		status      int
	}{
		{"/channels/1/messages", "--fence\r\n", http.StatusOK},
		{"/bulk", `{"index":{}}` + "\n", http.StatusOK},
		{"/mcp", `{"padding":"`, http.StatusRequestEntityTooLarge},
		{"/v1/messages", `{"padding":"`, http.StatusBadRequest},
	} {
		c.try(must(http.NewRequest(http.MethodPost, "https://api.test"+upload.path, io.MultiReader(strings.NewReader(upload.start), prose(65))))).want(t, upload.status)
	}
}
