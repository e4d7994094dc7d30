package mitm

import (
	"bytes"
	"io"
	"net"
	"testing"

	"aa-proxy/egress"
)

// scripted is a client that has said all that it will.
type scripted struct {
	net.Conn
	said io.Reader
}

func (s scripted) Read(p []byte) (int, error)  { return s.said.Read(p) }
func (s scripted) Write(p []byte) (int, error) { return len(p), nil }

// oneToken lets in the token "t" alone.
type oneToken struct{ Pipeline }

func (oneToken) Refuse(Route, Fault) *Reply { return &Reply{} }

func (oneToken) Authenticate(route Route) *Reply {
	if route.Token != "t" {
		return &Reply{}
	}
	return nil
}

func FuzzSOCKSAcceptsOnlyATokenAndACanonicalHost(f *testing.F) {
	const login = "\x05\x01\x02\x01\x01u\x01t"
	f.Add([]byte(login + "\x05\x01\x00\x03\x09API.test.\x01\xbb"))
	f.Add([]byte(login + "\x05\x01\x00\x01\x7f\x00\x00\x01\x00\x50"))
	f.Add([]byte("\x05\x01\x00\x05\x01\x00\x03\x01a\x00\x50"))
	s := &Server{config: Config{Pipeline: oneToken{}}}
	f.Fuzz(func(t *testing.T, said []byte) {
		client := &socksClient{conn: &clientConn{Conn: scripted{said: bytes.NewReader(said)}}}
		if !s.socksLogin(client) || !s.socksRequest(client) {
			return
		}
		route := client.conn.route
		if host, err := egress.CanonicalHost(route.Host); err != nil || host != route.Host || route.Port == 0 || route.Token != "t" {
			t.Errorf("accepted %+v", route)
		}
	})
}

func FuzzPeekingAtAHelloLosesNoByte(f *testing.F) {
	f.Add([]byte("\x16\x03\x01\x00\x05\x01\x00\x00\x01\x00 and more"))
	f.Fuzz(func(t *testing.T, said []byte) {
		conn := &clientConn{Conn: scripted{said: bytes.NewReader(said)}}
		checkServerName(conn)
		if again, _ := io.ReadAll(conn); !bytes.Equal(again, said) {
			t.Errorf("%q became %q", said, again)
		}
	})
}
