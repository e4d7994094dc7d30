package intercept_test

import (
	"context"
	"encoding/binary"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/coder/websocket"
)

// A sender sends one body, and reports whether the origin's echo came back.
type sender func(body string) (echoed bool)

// A transport opens a way to a URL, and makes the requests that this takes.
type transport struct {
	name string
	// opens says that it makes a request before the first body, and shares that one counts as.
	opens, sharesFirst bool
	open               func(r *rig, url string) sender
}

var (
	plainHTTP = transport{name: "request", open: func(r *rig, url string) sender {
		return func(body string) bool { return strings.HasPrefix(r.do(http.MethodPost, url, body), "200") }
	}}
	textSocket   = transport{name: "text socket", opens: true, open: socketOf(websocket.MessageText)}
	binarySocket = transport{name: "binary socket", opens: true, open: socketOf(websocket.MessageBinary)}
	connectRPC   = transport{name: "Connect", opens: true, sharesFirst: true, open: streamOf("application/connect+json")}
	gRPC         = transport{name: "gRPC", opens: true, sharesFirst: true, open: streamOf("application/grpc")}

	transports = []transport{plainHTTP, textSocket, binarySocket, connectRPC, gRPC}
)

func eachTransport(t *testing.T, test func(*testing.T, transport)) {
	t.Parallel()
	for _, over := range transports {
		t.Run(over.name, func(t *testing.T) {
			t.Parallel()
			test(t, over)
		})
	}
}

// socket returns nil if the handshake is refused.
func (r *rig) socket(url string) *websocket.Conn {
	conn, _, err := websocket.Dial(r.t.Context(), url, &websocket.DialOptions{HTTPClient: r.client()}) //nolint:bodyclose // Dial owns it
	if err != nil {
		return nil
	}
	r.t.Cleanup(func() { _ = conn.CloseNow() })
	return conn
}

// next returns a socket's next message, or the error's text.
func next(conn *websocket.Conn) string {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	_, data, err := conn.Read(ctx)
	if err != nil {
		return err.Error()
	}
	return string(data)
}

func socketOf(kind websocket.MessageType) func(*rig, string) sender {
	return func(r *rig, url string) sender {
		conn := r.socket(url)
		return func(body string) bool {
			return conn != nil && conn.Write(r.t.Context(), kind, []byte(body)) == nil && strings.HasPrefix(next(conn), body[:1])
		}
	}
}

func rpcFrame(message string) string {
	return string(binary.BigEndian.AppendUint32([]byte{0}, uint32(len(message)))) + message
}

func streamOf(contentType string) func(*rig, string) sender {
	return func(r *rig, url string) sender {
		outgoing, pipe := io.Pipe()
		r.t.Cleanup(func() { pipe.Close() })
		request := must(http.NewRequest(http.MethodPost, url, outgoing))
		request.Header.Set("Content-Type", contentType)
		resp, err := r.client().Do(request) //nolint:bodyclose // it ends with the test
		return func(body string) bool {
			if err != nil || resp.Header.Get("X-AA-Reason") != "" {
				return false
			}
			_, _ = io.WriteString(pipe, rpcFrame(body))
			var prefix [5]byte
			if _, err := io.ReadFull(resp.Body, prefix[:]); err != nil {
				return false
			}
			_, err := io.CopyN(io.Discard, resp.Body, int64(binary.BigEndian.Uint32(prefix[1:])))
			return err == nil
		}
	}
}
