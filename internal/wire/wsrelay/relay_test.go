package wsrelay_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"aa-proxy/internal/wire/quota"
	"aa-proxy/internal/wire/wsrelay"
)

type pair struct {
	client, server *websocket.Conn
	ended          chan error
}

// connect joins a real client to a real server through a relay.
func connect(t *testing.T, mode websocket.CompressionMode, o wsrelay.Options) (context.Context, pair) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	t.Cleanup(cancel)
	accepted, ended := make(chan *websocket.Conn, 1), make(chan error, 1)
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn, _ := websocket.Accept(w, r, &websocket.AcceptOptions{CompressionMode: mode})
		accepted <- conn
	}))
	t.Cleanup(origin.Close)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.RequestURI, r.URL.Scheme, r.URL.Host = "", "http", origin.Listener.Addr().String()
		wsrelay.LimitExtensions(r.Header)
		response, err := origin.Client().Transport.RoundTrip(r)
		if err != nil {
			ended <- err
			return
		}
		defer response.Body.Close()
		conn, _, _ := http.NewResponseController(w).Hijack()
		fmt.Fprint(conn, "HTTP/1.1 101 Switching Protocols\r\n")
		_ = response.Header.Write(conn)
		fmt.Fprint(conn, "\r\n")
		o.Extensions = response.Header.Get(wsrelay.ExtensionsHeader)
		ended <- wsrelay.Relay(ctx, conn, response.Body.(io.ReadWriteCloser), o)
	}))
	t.Cleanup(proxy.Close)
	client, _, err := websocket.Dial(ctx, proxy.URL, &websocket.DialOptions{CompressionMode: mode}) //nolint:bodyclose // Dial owns the body
	if err != nil {
		t.Fatal(err)
	}
	p := pair{client, <-accepted, ended}
	for _, conn := range []*websocket.Conn{p.client, p.server} {
		conn.SetReadLimit(-1)
		t.Cleanup(func() { _ = conn.CloseNow() })
	}
	return ctx, p
}

func send(ctx context.Context, conn *websocket.Conn, fragments ...string) {
	w, err := conn.Writer(ctx, websocket.MessageText)
	if err != nil {
		return
	}
	for _, fragment := range fragments {
		_, _ = io.WriteString(w, fragment)
	}
	w.Close()
}

func expect(ctx context.Context, t *testing.T, conn *websocket.Conn, want string) {
	t.Helper()
	if _, got, err := conn.Read(ctx); err != nil || string(got) != want {
		t.Fatalf("got %.60q, %v; want %.60q", got, err, want)
	}
}

func expectClose(ctx context.Context, t *testing.T, conn *websocket.Conn, code websocket.StatusCode, reason string) {
	t.Helper()
	var closed websocket.CloseError
	if _, _, err := conn.Read(ctx); !errors.As(err, &closed) || closed.Code != code || !strings.Contains(closed.Reason, reason) {
		t.Errorf("got %v, want %d %q", err, code, reason)
	}
}

func shout(_ context.Context, m wsrelay.Message, link wsrelay.Link) error {
	return link.Forward(wsrelay.Message{Data: bytes.ReplaceAll(m.Data, []byte("secret"), []byte("SECRET"))})
}

func TestWholeMessagesInEachCompressionMode(t *testing.T) {
	for _, mode := range []websocket.CompressionMode{websocket.CompressionDisabled, websocket.CompressionContextTakeover, websocket.CompressionNoContextTakeover} {
		ctx, p := connect(t, mode, wsrelay.Options{FromClient: wsrelay.Direction{Message: shout}, FromServer: wsrelay.Direction{Message: shout}})
		for _, size := range []int{0, 10, 100, 100, 20000, 100, 100} {
			filler := strings.Repeat("some text ", size)
			for _, ends := range [][2]*websocket.Conn{{p.client, p.server}, {p.server, p.client}} {
				go send(ctx, ends[0], filler+"sec", "ret", "")
				expect(ctx, t, ends[1], filler+"SECRET")
			}
		}
		go p.server.Close(4001, "done here")
		expectClose(ctx, t, p.client, 4001, "done here")
		if err := <-p.ended; err != nil {
			t.Error(err)
		}
	}
}

func TestHookDropsRepliesAddsAndCloses(t *testing.T) {
	ctx, p := connect(t, websocket.CompressionDisabled, wsrelay.Options{FromClient: wsrelay.Direction{
		Message: func(_ context.Context, m wsrelay.Message, link wsrelay.Link) error {
			switch string(m.Data) {
			case "refuse":
				return link.Reply(wsrelay.Message{Data: []byte("refused")})
			case "close":
				return &wsrelay.CloseError{Code: wsrelay.PolicyViolation, Reason: "no: " + strings.Repeat("é", 100)}
			}
			return errors.Join(link.Forward(m), link.Forward(m))
		},
	}})
	for _, text := range []string{"refuse", "twice", "close", "too late"} {
		send(ctx, p.client, text)
	}
	expect(ctx, t, p.client, "refused")
	expect(ctx, t, p.server, "twice")
	expect(ctx, t, p.server, "twice")
	expectClose(ctx, t, p.client, websocket.StatusPolicyViolation, "no: é")
	expectClose(ctx, t, p.server, websocket.StatusPolicyViolation, "no: é")
	if err := <-p.ended; !errors.As(err, new(*wsrelay.CloseError)) {
		t.Errorf("ended with %v", err)
	}
}

func TestPingsPassWhileAHookWaits(t *testing.T) {
	approved, pings := make(chan struct{}), make(chan string, 1)
	ctx, p := connect(t, websocket.CompressionDisabled, wsrelay.Options{FromClient: wsrelay.Direction{
		Message: func(context.Context, wsrelay.Message, wsrelay.Link) error { <-approved; return nil },
		Control: func(payload []byte) ([]byte, error) { pings <- string(payload); return payload, nil },
	}})
	defer close(approved)
	p.client.CloseRead(ctx)
	p.server.CloseRead(ctx)
	send(ctx, p.client, "held")
	if err := p.client.Ping(ctx); err != nil || <-pings == "" {
		t.Error(err)
	}
}

func TestTooBig(t *testing.T) {
	for _, mode := range []websocket.CompressionMode{websocket.CompressionDisabled, websocket.CompressionContextTakeover} {
		ctx, p := connect(t, mode, wsrelay.Options{MaxMessage: 1000})
		send(ctx, p.client, strings.Repeat("a", 1000))
		expect(ctx, t, p.server, strings.Repeat("a", 1000))
		send(ctx, p.client, strings.Repeat("a", 600), strings.Repeat("a", 401))
		expectClose(ctx, t, p.client, websocket.StatusMessageTooBig, "1000 bytes")
	}
}

func TestLargeMessagesShareAQuota(t *testing.T) {
	large := strings.Repeat("some text ", 30_000)
	for _, mode := range []websocket.CompressionMode{websocket.CompressionDisabled, websocket.CompressionContextTakeover} {
		shared := quota.New(1 << 20)
		hog := shared.Claim()
		_ = hog.Grow(t.Context(), 1<<20)
		ctx, p := connect(t, mode, wsrelay.Options{Quota: shared, FromClient: wsrelay.Direction{Message: func(_ context.Context, m wsrelay.Message, link wsrelay.Link) error {
			if roomFor(shared, 1<<20) {
				t.Error("a message in a hook holds no room")
			}
			return link.Forward(m)
		}}})
		go send(ctx, p.client, large, large)
		send(ctx, p.server, "small messages do not wait")
		expect(ctx, t, p.client, "small messages do not wait")
		hog.Release()
		expect(ctx, t, p.server, large+large)

		unfinished, _ := p.client.Writer(ctx, websocket.MessageText)
		_, _ = io.WriteString(unfinished, large)
		_ = p.client.CloseNow()
		if err := <-p.ended; !roomFor(shared, 1<<20) {
			t.Errorf("the relay kept room after it ended with %v", err)
		}
	}
}

func TestAMessageThatWaitsTiesUpNoRoomNorDoesTheOneBehindIt(t *testing.T) {
	large, shared, goOn := strings.Repeat("some text ", 10_000), quota.New(1<<20), make(chan struct{})
	ctx, p := connect(t, websocket.CompressionDisabled, wsrelay.Options{Quota: shared, FromClient: wsrelay.Direction{Message: func(_ context.Context, m wsrelay.Message, link wsrelay.Link) error {
		m.Release()
		_ = link.Reply(wsrelay.Message{Data: []byte("waiting")})
		<-goOn
		return link.Forward(m)
	}}})
	send(ctx, p.client, large)
	expect(ctx, t, p.client, "waiting")
	go send(ctx, p.client, large)
	for range 50 {
		if time.Sleep(time.Millisecond); !roomFor(shared, 1<<20) {
			t.Fatal("room is tied up")
		}
	}
	close(goOn)
	expect(ctx, t, p.server, large)
	expect(ctx, t, p.server, large)
}

func roomFor(q *quota.Quota, size int64) bool {
	noWait, cancel := context.WithCancel(context.Background())
	cancel()
	claim := q.Claim()
	defer claim.Release()
	return claim.Grow(noWait, size) == nil
}

func TestABreakLooksLikeABreak(t *testing.T) {
	ctx, p := connect(t, websocket.CompressionDisabled, wsrelay.Options{})
	send(ctx, p.server, "last")
	_ = p.server.CloseNow()
	expect(ctx, t, p.client, "last")
	if _, _, err := p.client.Read(ctx); err == nil || websocket.CloseStatus(err) != -1 || <-p.ended == nil {
		t.Errorf("got %v", err)
	}
}

func TestLimitExtensions(t *testing.T) {
	header := http.Header{wsrelay.ExtensionsHeader: {"x-webkit-deflate-frame, permessage-deflate; client_max_window_bits", "mux"}}
	if wsrelay.LimitExtensions(header); fmt.Sprint(header[wsrelay.ExtensionsHeader]) != "[permessage-deflate; client_max_window_bits]" {
		t.Errorf("got %v", header)
	}
}

type script struct {
	io.Reader
	io.Writer
}

func (script) Close() error { return nil }

// Whatever a client sends, the relay ends, and hands over no message past the limit.
func FuzzClientFrames(f *testing.F) {
	f.Add([]byte("\x01\x81\x00\x00\x00\x00a\x89\x80\x00\x00\x00\x00\x80\x81\x00\x00\x00\x00b"))
	f.Add([]byte("\xc1\x87\x00\x00\x00\x00\xf2\x48\xcd\xc9\xc9\x07\x00\x82\xff\xff\xff\xff\xff\xff\xff\xff\xff\x00\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, frames []byte) {
		near, far := net.Pipe()
		go func() {
			defer far.Close()
			for frame := make([]byte, 256); frame[0] != 0x88; {
				if _, err := far.Read(frame); err != nil {
					return
				}
			}
		}()
		_ = wsrelay.Relay(t.Context(), script{bytes.NewReader(frames), io.Discard}, near, wsrelay.Options{
			Extensions: "permessage-deflate", MaxMessage: 64,
			FromClient: wsrelay.Direction{Message: func(_ context.Context, m wsrelay.Message, _ wsrelay.Link) error {
				if len(m.Data) > 64 {
					t.Errorf("a message of %d bytes", len(m.Data))
				}
				return nil
			}},
		})
	})
}
