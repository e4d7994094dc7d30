package e2e

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"aa-proxy/internal/state/approval"
)

func discard(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }

// holdUploads starts requests that wait for approval, one after another.
func (p *proxy) holdUploads(requests ...*http.Request) {
	for i, r := range requests {
		go p.client().try(r)
		eventually(p.t, "the upload is held", func() bool {
			return len(decode[[]approval.Approval](p.t, p.cli("approval", "list", "--format=json"))) > i
		})
	}
}

func upload(path, start string, mebibytes int) *http.Request {
	return must(http.NewRequest(http.MethodPut, "https://api.test"+path, io.MultiReader(strings.NewReader(start), prose(mebibytes))))
}

const holdUploadsAndCalls = `tools: {http_request: {requires_approval_if: 'method == "PUT"'}, held: {requires_approval_if: tool != ""}}`

func TestHeldUploadsTakeNothingFromOtherRequests(t *testing.T) {
	t.Parallel()
	p := newProxy(t).launch([]string{shippedBinary()}, append(startBareOrigin(t, true, discard).flags(), policyFlag(t, holdUploadsAndCalls))...)
	padding := strings.Repeat("word ", 63*mebibyte/5)
	p.holdUploads(upload("/1", "", 63), upload("/2", "", 63), mcpCall("held", `{"a":"`+padding+`"}`), mcpCall("held", `{"b":"`+padding+`"}`))
	p.client().post(chatURL, strings.Replace(centCall, `"hi"`, `"`+padding[:5*mebibyte]+`"`, 1)).want(t, http.StatusOK)
}

func TestAnApprovalOfABodyTooLargeToShowCoversNoOther(t *testing.T) {
	t.Parallel()
	p := newProxy(t).launch([]string{shippedBinary()}, append(startBareOrigin(t, true, discard).flags(), policyFlag(t, holdUploadsAndCalls))...)
	held := p.abandoned(upload("/", "one", 65))
	wantContains(t, strings.Join(held.Unseen, " "), "too large to show (65 MiB)")
	p.cli("approval", "approve", held.ID)
	answering(p, "reject", func() answer { return p.client().try(upload("/", "two", 65)) }).want(t, http.StatusForbidden)
	p.client().try(upload("/", "one", 65)).want(t, http.StatusOK)
}

func BenchmarkHeldUploads(b *testing.B) {
	for b.Loop() {
		p := newProxy(b).launch([]string{shippedBinary()}, append(startBareOrigin(b, true, discard).flags(), policyFlag(b, holdUploadsAndCalls))...)
		var uploads []*http.Request
		for i := range 20 {
			uploads = append(uploads, upload(fmt.Sprint("/", i), "", 63))
		}
		p.holdUploads(uploads...)
		b.ReportMetric(float64(p.statusKiB("VmHWM"))/1024, "peak-MiB")
	}
}

// BenchmarkLargeCalls sends an MCP call under rules that read all of it, and waits until it is put to a person.
func BenchmarkLargeCalls(b *testing.B) {
	const rules = `tools: {"*": {limit_per_hour: 99, requires_approval_if: 'args.files == "x" OR command runs "rm" OR path contains "etc" OR tool != ""'}}`
	for _, shape := range []struct{ name, start, item, end string }{
		{"files", `{"files":[`, `"src/file%07d.go",`, `"a"]}`},
		{"objects", `{"files":[`, `{"path":"src/file%07d.go","content":"package main; func main() { println(0) }; func other() {}"},`, `{}]}`},
		{"keys", `{`, `"a rather long key, number %07d":1,`, `"a":1}`},
		{"commands", `{"commands":[`, `"ls -l src/%07d` + strings.Repeat(" a", 4000) + `",`, `"ls"]}`},
	} {
		for _, size := range []int{6 * mebibyte, 60 * mebibyte} {
			b.Run(fmt.Sprint(shape.name, "/", size/mebibyte, "MiB"), func(b *testing.B) {
				args := []byte(shape.start)
				for i := 0; len(args) < size; i++ {
					args = fmt.Appendf(args, shape.item, i)
				}
				for b.Loop() {
					p := newProxy(b).launch([]string{shippedBinary()}, append(startBareOrigin(b, true, discard).flags(), policyFlag(b, rules))...)
					call, start := mcpCall("push_files", string(args)+shape.end), time.Now()
					go p.client().try(call)
					p.waitForLog("ApprovalRequested")
					b.ReportMetric(time.Since(start).Seconds(), "s-to-judge")
					b.ReportMetric(float64(p.statusKiB("VmHWM"))/1024, "peak-MiB")
				}
			})
		}
	}
}
