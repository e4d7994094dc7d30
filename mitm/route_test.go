package mitm

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"
)

// mirror dials nothing. It answers each request with where it would have gone, and wants no login or the token "t".
type mirror struct{}

func (mirror) Authenticate(route Route) *Reply {
	if route.Token != "" && route.Token != "t" {
		return &Reply{Status: http.StatusProxyAuthRequired}
	}
	return nil
}

func (mirror) Admit(context.Context, Route) (net.Conn, *Reply) { return nil, nil }

func (mirror) Serve(w http.ResponseWriter, r *http.Request, route Route) {
	fmt.Fprintf(w, "served %s://%s:%d", r.URL.Scheme, route.Host, route.Port)
}

func (mirror) Refuse(_ Route, fault Fault) *Reply {
	return &Reply{Status: http.StatusForbidden, Body: []byte(fault.Kind)}
}

// knock says something at one of a server's doors, and returns what comes back.
func knock(t *testing.T, door func(*Server, net.Listener) error, said string) *bufio.Reader {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s := NewServer(Config{Pipeline: mirror{}})
	t.Cleanup(func() { _ = s.Shutdown(t.Context()) })
	go func() { _ = door(s, listener) }()
	conn, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(30 * time.Second))
	if _, err := io.WriteString(conn, said); err != nil {
		t.Fatal(err)
	}
	return bufio.NewReader(conn)
}

func TestARequestCannotLeaveItsTunnelsSchemeHostOrPort(t *testing.T) {
	const (
		connect = "CONNECT api.test:81 HTTP/1.1\r\n\r\n"
		// No login, then 127.0.0.9:81, which leaves the name to Host.
		socks = "\x05\x01\x00" + "\x05\x01\x00\x01\x7f\x00\x00\x09\x00\x51"
	)
	for _, c := range []struct {
		door                     func(*Server, net.Listener) error
		open, target, host, want string
	}{
		{(*Server).Serve, connect, "GET /", "API.test:22", "served http://api.test:81"},
		{(*Server).Serve, connect, "GET https://api.test/", "api.test", "served http://api.test:81"},
		{(*Server).Serve, connect, "GET /", "evil.test", string(HostMismatch)},
		{(*Server).Serve, connect, "CONNECT api.test:22", "api.test", string(OtherProtocol)},
		{(*Server).Serve, connect, "GET http:evil.test", "api.test", string(Malformed)},
		{(*Server).ServeSOCKS5, socks, "GET /", "api.test:22", "served http://api.test:81"},
	} {
		request := c.target + " HTTP/1.1\r\nHost: " + c.host + "\r\nConnection: close\r\n\r\n"
		if got, err := io.ReadAll(knock(t, c.door, c.open+request)); !strings.HasSuffix(string(got), c.want) {
			t.Errorf("%s for %s: got %q, %v; want %s", c.target, c.host, got, err, c.want)
		}
	}
}

func TestALoginThatCannotBeReadIsNotTakenForNone(t *testing.T) {
	for header, want := range map[string]string{
		"": " 200 ", "Proxy-Authorization: Basic !\r\n": " 407 ", "Proxy-Authorization: Bearer t\r\n": " 407 ",
	} {
		got, err := knock(t, (*Server).Serve, "CONNECT api.test:443 HTTP/1.1\r\n"+header+"\r\n").ReadString('\n')
		if !strings.Contains(got, want) {
			t.Errorf("%q: got %q, %v", header, got, err)
		}
	}
}

func TestAPassedThroughHelloMustNameItsHostReadably(t *testing.T) {
	client, server := net.Pipe()
	go func() {
		_, _ = io.WriteString(client, "\x16\x03\x01\x00\x04\x01\x00\x00\x00") // a ClientHello with nothing in it
		_ = client.Close()
	}()
	if fault := checkServerName(&clientConn{Conn: server}); fault == nil || fault.Kind != Malformed {
		t.Errorf("got %+v", fault)
	}
}

func TestSOCKS5OpensNothingButConnect(t *testing.T) {
	const bind, udp = 2, 3
	for command, want := range map[byte]byte{socksConnect: socksOK, bind: socksBadCommand, udp: socksBadCommand} {
		said := "\x05\x01\x00" + string([]byte{socksVersion, command}) + "\x00\x03\x08api.test\x00\x35"
		if got, err := knock(t, (*Server).ServeSOCKS5, said).Peek(4); err != nil || got[3] != want {
			t.Errorf("command %d: got %v, %v", command, got, err)
		}
	}
}
