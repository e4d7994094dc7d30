package mitm

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"aa-proxy/egress"
)

const tlsHandshakeRecord = 0x16

// serveTunnel takes an open tunnel from any listener. It relays it to upstream if the
// pipeline gave one, and else hands it, decrypted, to the inner server.
func (s *Server) serveTunnel(conn *clientConn, upstream net.Conn) {
	if upstream != nil {
		s.relay(conn, upstream)
		return
	}
	// Until its first request, a tunnel has nothing for a drain to wait for.
	stop := context.AfterFunc(s.draining, func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(s.config.HeaderTimeout))
	inside, upstream, fault := s.lookInside(conn)
	_ = conn.SetDeadline(time.Time{})
	stop()
	switch {
	case upstream != nil:
		s.relay(conn, upstream)
	case inside != nil:
		s.handoff.offer(inside)
	default:
		if fault != nil && s.draining.Err() == nil {
			s.config.Pipeline.Refuse(conn.route, *fault)
		}
		_ = conn.Close()
	}
}

// lookInside returns the connection to read HTTP from, or an upstream to relay to,
// or a fault, or nothing if the connection should just be closed.
func (s *Server) lookInside(conn *clientConn) (inside, upstream net.Conn, fault *Fault) {
	first, err := conn.peek(1)
	if timeout, ok := err.(net.Error); ok && timeout.Timeout() { //nolint:errorlint // a connection's errors are not wrapped
		return nil, nil, &Fault{OtherProtocol, "the client sent nothing; a protocol in which the server speaks first needs --passthrough"}
	} else if err != nil {
		return nil, nil, nil
	}
	if first[0] != tlsHandshakeRecord {
		if bytes.HasPrefix(first, []byte("SSH-")) {
			return nil, nil, &Fault{OtherProtocol, "the tunnel carries SSH, which needs --passthrough"}
		} else if !mayBeHTTP(first) {
			return nil, nil, &Fault{OtherProtocol, "the tunnel carries neither TLS nor HTTP"}
		}
		conn.route.Scheme = "http"
		return conn, nil, nil
	}

	if conn.byAddress {
		if name, _ := peekServerName(conn); name != "" {
			conn.byAddress = false
			if fault := conn.route.setTarget(name, conn.route.Port); fault != nil {
				return nil, nil, fault
			}
			if upstream, refusal := s.config.Pipeline.Admit(s.alive, conn.route); upstream != nil || refusal != nil {
				return nil, upstream, nil
			}
		}
	}
	inside, fault = s.handshake(conn)
	return inside, nil, fault
}

// mayBeHTTP reports whether the bytes so far can start a request line.
func mayBeHTTP(start []byte) bool {
	method, _, _ := bytes.Cut(start, []byte(" "))
	return len(method) > 0 && len(bytes.Trim(method, "ABCDEFGHIJKLMNOPQRSTUVWXYZ-_")) == 0
}

// disagrees returns a fault if the client has now named another host than the route's.
func (r *Route) disagrees(where, authority string) *Fault {
	if authority == "" || authority == r.Host {
		return nil
	}
	if host, _, err := egress.SplitPort(authority); err == nil {
		if host, err = egress.CanonicalHost(host); err == nil && host == r.Host {
			return nil
		}
	}
	return &Fault{HostMismatch, fmt.Sprintf("%s names %q, but the tunnel is to %q", where, authority, r.Authority)}
}

// serveInner handles a request inside a tunnel.
func (s *Server) serveInner(w http.ResponseWriter, r *http.Request, conn *clientConn) {
	route, fault := conn.route, conn.mismatch
	switch {
	case fault != nil:
	case r.Method == http.MethodConnect:
		fault = &Fault{OtherProtocol, "CONNECT inside a tunnel"}
	case r.URL.Opaque != "" || !strings.HasPrefix(r.URL.Path, "/") && r.URL.Path != "" && r.URL.Path != "*":
		fault = &Fault{Malformed, "the request target is not a path"}
	case conn.byAddress && r.Host != "":
		fault = route.setTarget(r.Host, route.Port)
		route.Port = conn.route.Port
	default:
		fault = route.disagrees("Host", r.Host)
	}
	if fault != nil {
		s.config.Pipeline.Refuse(route, *fault).Send(w)
		return
	}
	// The tunnel decides the scheme: npm sends http://host:443/ inside TLS.
	r.URL.Scheme = route.Scheme
	s.config.Pipeline.Serve(w, r, route)
}
