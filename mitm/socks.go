package mitm

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strconv"
	"time"
)

// From RFC 1928 and RFC 1929.
const (
	socksVersion, socksLoginVersion = 5, 1

	socksNoLogin, socksPassword, socksNoMethod = 0, 2, 0xff

	socksConnect = 1

	socksIPv4, socksName, socksIPv6 = 1, 3, 4

	socksOK, socksFailed, socksNotAllowed, socksUnreachable, socksBadCommand = 0, 1, 2, 4, 7
)

// ServeSOCKS5 serves SOCKS5 clients until Shutdown, and then returns nil.
func (s *Server) ServeSOCKS5(listener net.Listener) error {
	return s.acceptLoop(listener, func(conn *clientConn) {
		stop := context.AfterFunc(s.draining, func() { _ = conn.Close() })
		_ = conn.SetDeadline(time.Now().Add(s.config.HeaderTimeout))
		client := &socksClient{conn: conn}
		accepted := s.socksLogin(client) && s.socksRequest(client)
		_ = conn.SetDeadline(time.Time{})
		stop()
		if !accepted {
			_ = conn.Close()
			return
		}
		upstream, refusal := s.config.Pipeline.Admit(s.alive, conn.route)
		switch {
		case refusal == nil:
			client.answer(socksOK)
			s.serveTunnel(conn, upstream)
			return
		case refusal.Status >= http.StatusInternalServerError:
			client.answer(socksUnreachable)
		default:
			client.answer(socksNotAllowed)
		}
		_ = conn.Close()
	})
}

func (s *Server) socksLogin(c *socksClient) bool {
	route := &c.conn.route
	if version := c.take(1)[0]; version != socksVersion {
		if c.err == nil {
			s.config.Pipeline.Refuse(*route, Fault{OtherProtocol, "this port speaks SOCKS5 only"})
		}
		return false
	}
	if !bytes.Contains(c.counted(), []byte{socksPassword}) {
		if c.err != nil || s.config.Pipeline.Authenticate(*route) != nil {
			c.send(socksVersion, socksNoMethod)
			return false
		}
		c.send(socksVersion, socksNoLogin)
		return true
	}
	c.send(socksVersion, socksPassword)
	c.take(1)
	route.Username, route.Token = string(c.counted()), string(c.counted())
	if c.err != nil || s.config.Pipeline.Authenticate(*route) != nil {
		c.send(socksLoginVersion, socksFailed)
		return false
	}
	c.send(socksLoginVersion, socksOK)
	return true
}

func (s *Server) socksRequest(c *socksClient) bool {
	head := c.take(4)
	var host string
	switch head[3] {
	case socksIPv4:
		host = netip.AddrFrom4([4]byte(c.take(4))).String()
	case socksIPv6:
		host = netip.AddrFrom16([16]byte(c.take(16))).String()
	case socksName:
		host = string(c.counted())
	}
	port := binary.BigEndian.Uint16(c.take(2))
	if c.err != nil {
		return false
	}
	// A socks5:// client, unlike a socks5h:// one, has resolved the name itself.
	c.conn.byAddress = head[3] != socksName
	fault, code := c.conn.route.setTarget(net.JoinHostPort(host, strconv.Itoa(int(port))), 0), byte(socksFailed)
	if head[1] != socksConnect {
		fault, code = &Fault{OtherProtocol, "SOCKS5 BIND and UDP cannot be inspected"}, socksBadCommand
	}
	if fault != nil {
		s.config.Pipeline.Refuse(c.conn.route, *fault)
		c.answer(code)
	}
	return fault == nil
}

// A socksClient keeps its first error, and reads zeros from then on.
type socksClient struct {
	conn *clientConn
	err  error
}

func (c *socksClient) take(n int) []byte {
	field := make([]byte, n)
	if c.err == nil {
		_, c.err = io.ReadFull(c.conn, field)
	}
	return field
}

func (c *socksClient) counted() []byte { return c.take(int(c.take(1)[0])) }

func (c *socksClient) send(message ...byte) {
	if c.err == nil {
		_, c.err = c.conn.Write(message)
	}
}

func (c *socksClient) answer(code byte) { c.send(socksVersion, code, 0, socksIPv4, 0, 0, 0, 0, 0, 0) }
