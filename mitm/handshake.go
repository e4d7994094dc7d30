package mitm

import (
	"crypto/tls"
	"net"
	"time"

	"aa-proxy/egress"
)

// newTLSConfig returns the one config that holds the session tickets' keys. It picks a variant for each client.
func (s *Server) newTLSConfig() *tls.Config {
	type variant struct{ avoidH2, local bool }
	variants := map[variant]*tls.Config{}
	for _, v := range []variant{{false, false}, {false, true}, {true, false}, {true, true}} {
		config := &tls.Config{GetCertificate: s.certificate, NextProtos: []string{"h2", "http/1.1"}}
		if v.avoidH2 {
			config.NextProtos = config.NextProtos[1:]
		}
		// Post-quantum key exchange guards against recorded traffic, which is no risk on
		// loopback, and is an eighth of a connection's cost.
		if v.local {
			config.CurvePreferences = []tls.CurveID{tls.X25519, tls.CurveP256, tls.CurveP384, tls.CurveP521}
		}
		variants[v] = config
	}
	return &tls.Config{GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		conn := clientOf(hello.Conn)
		return variants[variant{conn.avoidH2, conn.route.Client.Addr().IsLoopback()}], nil
	}}
}

func (s *Server) handshake(conn *clientConn) (net.Conn, *Fault) {
	conn.route.Scheme = "https"
	decrypted := tls.Server(conn, s.tls)
	if err := decrypted.Handshake(); err != nil {
		if !conn.certified.IsZero() {
			return nil, &Fault{Untrusted, err.Error()}
		}
		return nil, &Fault{OtherProtocol, "the TLS handshake failed: " + err.Error()}
	}
	// A mismatch is reported in each response, where the agent can read it.
	conn.mismatch = conn.route.disagrees("SNI", decrypted.ConnectionState().ServerName)
	return decrypted, nil
}

func (s *Server) certificate(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
	conn := clientOf(hello.Conn)
	host, err := egress.CanonicalHost(hello.ServerName)
	if err != nil { // a client that asks for an IP address sends no SNI
		host = conn.route.Host
	}
	leaf, err := s.config.Leaf(host)
	if err == nil {
		conn.certified = time.Now()
	}
	return leaf, err
}
