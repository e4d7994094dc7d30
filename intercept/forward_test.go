package intercept_test

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httputil"
	"slices"
	"strings"
	"testing"
	"time"

	"aa-proxy/internal/state/audit"
)

// raw sends an HTTP/1.1 request in absolute form, with the agent's login, and returns the response as text.
// rest is what follows the Host header.
func (r *rig) raw(method, url, rest string) string {
	conn := must(net.Dial("tcp", r.proxy.Host))
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(patience))
	login := base64.StdEncoding.EncodeToString([]byte(r.proxy.User.String()))
	fmt.Fprintf(conn, "%s %s HTTP/1.1\r\nProxy-Authorization: Basic %s\r\nHost: pay.test\r\n%s", method, url, login, rest)
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return err.Error()
	}
	defer resp.Body.Close()
	return string(must(httputil.DumpResponse(resp, true)))
}

// answerRaw has the origin answer an HTTP/1.1 request with these bytes.
func (o *origin) answerRaw(text string) {
	o.answerWith(func(w http.ResponseWriter, _ *http.Request) {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_, _ = io.WriteString(conn, text)
			conn.Close()
		}
	})
}

const socketHeaders = "Connection: Upgrade\r\nUpgrade: websocket\r\n"

func TestWhatIsMeantForTheProxyStopsThere(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	r.origin.answerWith(func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Proxy-Authenticate", "Basic") })
	got := r.raw(http.MethodGet, "https://me:mine@pay.test/", "Connection: X-Hop\r\nX-Hop: 1\r\nX-Kept: 1\r\n\r\n")
	if !strings.Contains(got, " 200 ") || strings.Contains(got, "Proxy-Authenticate") {
		t.Errorf("the client got %s", got)
	}
	if got := r.origin.received(); got != "GET pay.test / map[X-Kept:[1]]\n" {
		t.Errorf("the origin got %s", got)
	}
}

func TestASocketOpensOnlyInAFormThatCanBeRead(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	r.origin.answerRaw("HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: other\r\n\r\n")
	got := r.raw(http.MethodGet, payURL, socketHeaders+"Sec-WebSocket-Extensions: x-cipher, permessage-deflate\r\n\r\n")
	wantContains(t, got, " 502 ", "a protocol that was not asked for")
	wantContains(t, r.origin.received(), "Sec-Websocket-Extensions:[permessage-deflate]")
}

func TestACallIsChargedOnceItIsSentAndNotBefore(t *testing.T) {
	t.Parallel()
	// One call's worst case reserves the whole budget.
	r := newRig(t, `budget: {daily_limit_usd: 0.01}`)
	wantContains(t, r.do(http.MethodPost, "https://down.test/v1/chat/completions", chat("lost")), "502")

	r.origin.answerWith(func(_ http.ResponseWriter, request *http.Request) {
		_, _ = io.Copy(r.origin, request.Body)
		panic(http.ErrAbortHandler)
	})
	wantContains(t, r.do(http.MethodPost, chatURL, chat("unanswered")), "502")
	var spent []audit.Event
	eventually(t, "a call is charged", func() bool {
		spent = slices.DeleteFunc(r.events(), func(e audit.Event) bool { return e.Type != audit.SpendRecorded })
		return len(spent) > 0
	})
	if e := spent[0]; len(spent) != 1 || e.Host != "llm.test" || !e.Estimated || *e.Cost <= 0 {
		t.Errorf("got %+v", spent)
	}
}

func TestAStreamIsAskedForItsUsageOnlyUnderABudget(t *testing.T) {
	t.Parallel()
	for document, asked := range map[string]bool{"": false, `budget: {daily_limit_usd: 9}`: true} {
		r := newRig(t, document)
		r.do(http.MethodPost, "https://api.openai.com/v1/chat/completions", `{"stream":true,`+chat("go")[1:])
		if got := r.origin.received(); !strings.Contains(got, `"go"`) || strings.Contains(got, "include_usage") != asked {
			t.Errorf("under %q the origin got %s", document, got)
		}
	}
}
