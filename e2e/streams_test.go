package e2e

import (
	endian "encoding/binary"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/coder/websocket"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/llm/llmtest"
)

// startEchoOrigin sends back each WebSocket or gRPC message as it got it.
func startEchoOrigin(t *testing.T) *origin {
	return startBareOrigin(t, true, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Upgrade") == "" {
			w.Header().Set("Content-Type", "application/grpc")
			flush(w, "")
			for message, err := readGRPC(r.Body); err == nil; message, err = readGRPC(r.Body) {
				flush(w, grpcFrame(message))
			}
			w.Header().Set(http.TrailerPrefix+"Grpc-Status", "0")
			return
		}
		conn := must(websocket.Accept(w, r, &websocket.AcceptOptions{CompressionMode: websocket.CompressionContextTakeover, Subprotocols: []string{"echo"}}))
		defer func() { _ = conn.CloseNow() }()
		for kind, data, err := conn.Read(r.Context()); err == nil; kind, data, err = conn.Read(r.Context()) {
			_ = conn.Write(r.Context(), kind, data)
		}
	})
}

func (c *client) socket(t *testing.T, url string, options websocket.DialOptions) *websocket.Conn {
	t.Helper()
	options.HTTPClient = c.Client
	conn, _, err := websocket.Dial(t.Context(), url, &options) //nolint:bodyclose // the library owns the body
	check(t, err)
	t.Cleanup(func() { _ = conn.CloseNow() })
	return conn
}

// socketCarrier sends a body as one message in fragments of seven bytes.
func socketCarrier(c *client, compressed bool) carrier {
	options := websocket.DialOptions{Subprotocols: []string{"echo"}}
	if compressed {
		options.CompressionMode, options.CompressionThreshold = websocket.CompressionContextTakeover, 1
	}
	return func(t *testing.T, _, body string) (string, bool) {
		conn := c.socket(t, "wss://echo.test/", options)
		if conn.Subprotocol() != "echo" {
			t.Error("the subprotocol was lost")
		}
		kind := websocket.MessageText
		if !utf8.ValidString(body) {
			kind = websocket.MessageBinary
		}
		w := must(conn.Writer(t.Context(), kind))
		for fragment := range slices.Chunk([]byte(body), 7) {
			must(w.Write(fragment))
		}
		check(t, w.Close())
		_, echoed, err := conn.Read(t.Context())
		return string(echoed), websocket.CloseStatus(err) == websocket.StatusPolicyViolation
	}
}

func grpcFrame(message string) string {
	return string(endian.BigEndian.AppendUint32([]byte{0}, uint32(len(message)))) + message
}

func readGRPC(r io.Reader) (string, error) {
	var prefix [5]byte
	if _, err := io.ReadFull(r, prefix[:]); err != nil {
		return "", err
	}
	message := make([]byte, endian.BigEndian.Uint32(prefix[1:]))
	_, err := io.ReadFull(r, message)
	return string(message), err
}

// grpcCarrier sends a body on a stream in both directions, after a first message has made the round trip.
func grpcCarrier(c *client) carrier {
	return func(t *testing.T, _, body string) (string, bool) {
		outgoing, send := io.Pipe()
		defer send.Close()
		req := must(http.NewRequest(http.MethodPost, "https://echo.test/test.Echo/Chat", outgoing))
		req.Header = http.Header{"Content-Type": {"application/grpc"}, "Te": {"trailers"}}
		resp, err := c.Do(req)
		check(t, err)
		defer resp.Body.Close()
		must(io.WriteString(send, grpcFrame("\x08\x01")))
		wantNext(t, resp.Body, grpcFrame("\x08\x01"))

		field := string(endian.AppendUvarint([]byte{0x12}, uint64(len(body))))
		must(io.WriteString(send, grpcFrame(field+body)))
		echoed, _ := readGRPC(resp.Body)
		_ = send.Close()
		_, _ = io.Copy(io.Discard, resp.Body)
		status := resp.Trailer.Get("Grpc-Status")
		if status != "0" && status != "7" {
			t.Errorf("grpc-status %q", status)
		}
		return strings.TrimPrefix(echoed, field), status == "7" && echoed == ""
	}
}

func TestAGRPCClientGetsARefusalAsItsStatus(t *testing.T) {
	t.Parallel()
	c := startProxy(t, startOrigin(t, answerOK), policyFlag(t, "network: {allowlist: [api.test]}")).client().withH2()
	got := c.post("https://evil.test/a.B/C", grpcFrame(""), "Content-Type: application/grpc").wantRefusal(t, http.StatusOK, "host not in network allowlist")
	wantContains(t, got.header.Get("Grpc-Status")+got.header.Get("Grpc-Message"), "7Blocked%20by%20aa-proxy")
}

func TestTheResponsesSocketIsRedactedMeteredAndGoverned(t *testing.T) {
	t.Parallel()
	secret, heard := secretstest.Of("GitHubPat", 1), make(chan string, 9)
	o := startBareOrigin(t, true, llmtest.Handler(func(r llmtest.Request) llmtest.Reply {
		heard <- string(r.Body)
		reply := obedient(r)
		reply.Output = 1000
		return reply
	}).ServeHTTP)
	p := startProxy(t, o, pennyPrices(t), policyFlag(t, "tools: {denied: {allow: false}}\nbudget: {monthly_limit_usd: 0.02}"))
	conn := p.client().socket(t, "wss://api.openai.com/v1/responses", websocket.DialOptions{})
	turn := func(input string) (all string) {
		check(t, conn.Write(t.Context(), websocket.MessageText, []byte(`{"type":"response.create","model":"penny","max_output_tokens":1000,"input":`+quote(input)+`}`)))
		for !strings.Contains(all, `"response.completed"`) && !strings.Contains(all, `"type":"error"`) {
			_, message, err := conn.Read(t.Context())
			check(t, err)
			all += string(message)
		}
		return all
	}

	wantContains(t, turn(secret.Text+" "+order("free", "ls")), `"function_call"`)
	wantContains(t, <-heard, secret.Redacted())
	if got := turn(order("denied", "ls")); strings.Contains(got, `"function_call"`) || !strings.Contains(got, "tool denied by policy") {
		t.Errorf("got %s", got)
	}
	wantContains(t, turn("more"), "budget exceeded")
	for _, spend := range p.spends(2) {
		if *spend.Cost != money.Cent {
			t.Errorf("got %+v", spend)
		}
	}
	if len(heard) != 1 {
		t.Error("the refused call reached the origin")
	}
	p.wantNowhere(secret.Secret)
}
