package intercept_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/coder/websocket"

	"aa-proxy/certs"
	"aa-proxy/internal/llm/llmtest"
)

// An origin notes all that reaches it. It echoes WebSocket and RPC messages, and plays a model under /v1.
type origin struct {
	addr string

	mu      sync.Mutex
	heard   strings.Builder
	reply   llmtest.Reply
	handler http.HandlerFunc // takes the place of all that, if set
}

func startOrigin(t *testing.T, ca *certs.Authority) *origin {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	o := &origin{addr: listener.Addr().String()}
	server := &http.Server{Handler: o, ErrorLog: log.New(io.Discard, "", 0), TLSConfig: &tls.Config{
		GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) { return ca.Leaf(hello.ServerName) },
	}}
	go func() { _ = server.ServeTLS(listener, "", "") }()
	t.Cleanup(func() { _ = server.Close() })
	return o
}

func (o *origin) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.heard.Write(p)
}

func (o *origin) received() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.heard.String()
}

func (o *origin) answerWith(handler http.HandlerFunc) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.handler = handler
}

// askFor has the model ask for these calls in every reply.
func (o *origin) askFor(calls ...llmtest.Call) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.reply.Calls = calls
}

func (o *origin) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	fmt.Fprintln(o, r.Method, r.Host, r.RequestURI, r.Header)
	o.mu.Lock()
	handler := o.handler
	o.mu.Unlock()
	switch {
	case handler != nil:
		handler(w, r)
	case strings.HasPrefix(r.URL.Path, "/v1/") && r.URL.Path != "/v1/realtime":
		llmtest.Handler(func(call llmtest.Request) llmtest.Reply {
			_, _ = o.Write(call.Body)
			o.mu.Lock()
			defer o.mu.Unlock()
			return o.reply
		}).ServeHTTP(w, r)
	case r.Header.Get("Upgrade") != "":
		o.echoSocket(w, r)
	default:
		o.echoBody(w, r)
	}
}

func (o *origin) echoSocket(w http.ResponseWriter, r *http.Request) {
	conn := must(websocket.Accept(w, r, &websocket.AcceptOptions{OnPingReceived: func(_ context.Context, payload []byte) bool {
		_, _ = o.Write(payload)
		return true
	}}))
	defer func() { _ = conn.CloseNow() }()
	for {
		kind, data, err := conn.Read(r.Context())
		if err != nil {
			fmt.Fprintln(o, err) // which holds the reason of a close
			return
		}
		_, _ = o.Write(data)
		_ = conn.Write(r.Context(), kind, data)
	}
}

func (o *origin) echoBody(w http.ResponseWriter, r *http.Request) {
	control := http.NewResponseController(w)
	_, _ = control.EnableFullDuplex(), control.Flush()
	for buffer := make([]byte, 4096); ; {
		n, err := r.Body.Read(buffer)
		_, _ = io.MultiWriter(o, w).Write(buffer[:n])
		if _ = control.Flush(); err != nil {
			fmt.Fprintln(o, r.Trailer)
			return
		}
	}
}
