package webhook

import (
	"encoding/base64"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"aa-proxy/internal/state/audit"
)

var secret = "whsec_" + base64.StdEncoding.EncodeToString([]byte("made up for this test"))

func start(t *testing.T, receive http.HandlerFunc) (*Sender, *httptest.Server, <-chan error) {
	server := httptest.NewServer(receive)
	t.Cleanup(server.Close)
	sender, err := New(Options{URL: server.URL + "/private-path", Secret: secret})
	if err != nil {
		t.Fatal(err)
	}
	sender.backoff = time.Millisecond
	failures := make(chan error, 16)
	var running sync.WaitGroup
	running.Go(func() { sender.Run(t.Context(), func(err error) { failures <- err }) })
	t.Cleanup(running.Wait)
	return sender, server, failures
}

func TestADeliveryIsSignedRetriedAndHarmless(t *testing.T) {
	verifier, _ := standardwebhooks.NewWebhook(secret)
	var tries atomic.Int64
	delivered := make(chan payload, 1)
	sender, _, _ := start(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		var p payload
		if err := verifier.Verify(body, r.Header); err != nil || json.Unmarshal(body, &p) != nil {
			t.Errorf("%v in %s", err, body)
		}
		if try := tries.Add(1); try < 3 {
			w.WriteHeader([]int{0, http.StatusBadGateway, http.StatusTooManyRequests}[try])
		} else {
			delivered <- p
		}
	})
	sender.Observe([]*audit.Event{
		{ID: "1", Type: audit.RequestForwarded, Verdict: audit.Forward},
		{ID: "2", Type: audit.ApprovalRequested, ApprovalID: "abcd", OrgID: "acme", AgentName: "bot", Tool: "shell", Arguments: "<!channel>\nBy: root"},
	})
	want := "aa-proxy: Approval needed\nAgent: acme/bot\nTool: shell\nArguments: &lt;!channel&gt;\\nBy: root\nAnswer with: aa-proxy approval approve abcd (or reject)"
	if got := <-delivered; got.Text != want || got.Event.ID != "2" {
		t.Errorf("got %+v", got)
	}
}

func TestFailuresAreReportedWithoutTheURL(t *testing.T) {
	var tries atomic.Int64
	sender, server, failures := start(t, func(w http.ResponseWriter, r *http.Request) {
		tries.Add(1)
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	})
	for _, want := range []string{"answered 307", "refused"} {
		sender.Observe([]*audit.Event{{Verdict: audit.Block}})
		if err := (<-failures).Error(); !strings.Contains(err, want) || strings.Contains(err, "private-path") || tries.Load() != 1 {
			t.Errorf("after %d tries: %s", tries.Load(), err)
		}
		server.Close()
	}
}

func TestAFloodOfBlocksHoldsUpNeitherTrafficNorApprovals(t *testing.T) {
	approvalArrived := make(chan struct{})
	sender, _, failures := start(t, func(_ http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Webhook-Id") == "approval" {
			close(approvalArrived)
		}
		<-approvalArrived
	})
	for range 10 * queueLength {
		sender.Observe([]*audit.Event{{Verdict: audit.Block}})
	}
	sender.Observe([]*audit.Event{{ID: "approval", Type: audit.ApprovalRequested}})
	if err := <-failures; !strings.Contains(err.Error(), "fell behind") {
		t.Error(err)
	}
}

func TestBadOptions(t *testing.T) {
	for _, options := range []Options{{URL: "hooks.example/private-path"}, {URL: "https://hooks.example", Secret: "whsec_!"}} {
		if _, err := New(options); err == nil || strings.Contains(err.Error(), "private-path") {
			t.Errorf("%+v: %v", options, err)
		}
	}
}
