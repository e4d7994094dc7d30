package mitm

import (
	"context"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"strconv"
)

// A Pipeline makes every decision, whichever way a client came in.
type Pipeline interface {
	// Authenticate is asked before a tunnel opens. It returns nil, or the challenge.
	Authenticate(Route) *Reply
	// Admit is asked once a tunnel's host is known. Given a connection, the server
	// relays the tunnel to it unread and closes it. Given a reply, it refuses the
	// tunnel. Given neither, it decrypts.
	Admit(context.Context, Route) (net.Conn, *Reply)
	// Serve answers one request. Its URL has the route's scheme, and its Host agrees with the route.
	Serve(http.ResponseWriter, *http.Request, Route)
	// Refuse records a fault and returns the answer, which the server sends if it still can.
	Refuse(Route, Fault) *Reply
}

// A Route says who is asking and for which host.
type Route struct {
	Client netip.AddrPort
	// Username and Token are what the client gave the proxy, unchecked.
	Username, Token string
	// Redirected is set for a client that does not know of the proxy, and so has no token.
	Redirected bool
	// Opaque is set if the client has said, with OpaqueHeader, that its tunnel will carry neither TLS nor HTTP.
	Opaque     bool
	Connection *Connection

	// Scheme is http or https. It is empty for a tunnel that has not been inspected.
	Scheme string
	// Host is canonical, or empty if the client named no valid one.
	Host string
	Port uint16
	// Authority is the host and port as the client spelt them.
	Authority string
}

// OpaqueHeader on a CONNECT asks for a refusal at once, where it can still be read, unless the tunnel is passed through.
const OpaqueHeader = "X-Aa-Opaque"

// A FaultKind is a way in which a client broke the protocol.
type FaultKind string

// The kinds. Their text is the reason that a refusal gives.
const (
	Malformed     FaultKind = "malformed request"
	HostMismatch  FaultKind = "host mismatch"
	OtherProtocol FaultKind = "unsupported protocol"
	// Untrusted is a client that hung up on seeing the proxy's certificate.
	Untrusted FaultKind = "client does not trust the CA"
)

// A Fault is why a connection or a request never got as far as Serve.
type Fault struct {
	Kind FaultKind
	// Detail may quote the client.
	Detail string
}

// A Reply is a whole response that the proxy gives itself.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
}

// Send writes the reply.
func (r *Reply) Send(w http.ResponseWriter) {
	maps.Copy(w.Header(), r.Header)
	w.Header().Set("Content-Length", strconv.Itoa(len(r.Body)))
	w.WriteHeader(r.Status)
	_, _ = w.Write(r.Body)
}
