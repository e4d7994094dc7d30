package socket_test

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"testing"
	"time"

	"golang.org/x/net/nettest"

	"aa-proxy/internal/wire/socket"
)

func pair(t *testing.T) (dialled, accepted *net.TCPConn) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	dialled, dialErr := net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr))
	accepted, err = listener.AcceptTCP()
	if err := errors.Join(dialErr, err); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = dialled.Close(), accepted.Close() })
	return dialled, accepted
}

func TestItKeepsTheContractOfAConnection(t *testing.T) {
	nettest.TestConn(t, func() (net.Conn, net.Conn, func(), error) {
		a, b := pair(t)
		return socket.Direct(a), socket.Direct(b), func() { _, _ = a.Close(), b.Close() }, nil
	})
}

func TestOneWriteLargerThanTheKernelHoldsArrivesWhole(t *testing.T) {
	a, b := pair(t)
	sent := make([]byte, 24<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	go func() {
		conn := socket.Direct(a)
		if n, err := conn.Write(sent); n != len(sent) || err != nil {
			t.Errorf("wrote %d bytes: %v", n, err)
		}
		_ = conn.(interface{ CloseWrite() error }).CloseWrite()
	}()
	if got, err := io.ReadAll(socket.Direct(b)); err != nil || !bytes.Equal(got, sent) {
		t.Errorf("read %d of %d bytes: %v", len(got), len(sent), err)
	}
}

func TestItFailsAsAPlainConnectionDoes(t *testing.T) {
	reset := func(_, peer *net.TCPConn) { _, _ = peer.SetLinger(0), peer.Close() }
	for name, damage := range map[string]func(own, peer *net.TCPConn){
		"reset":    reset,
		"closed":   func(own, _ *net.TCPConn) { _ = own.Close() },
		"deadline": func(own, _ *net.TCPConn) { _ = own.SetDeadline(time.Unix(1, 0)) },
	} {
		failures := func(wrap func(net.Conn) net.Conn) (said string) {
			own, peer := pair(t)
			conn := wrap(own)
			damage(own, peer)
			for _, call := range []func([]byte) (int, error){conn.Read, conn.Write} {
				_, err := call(make([]byte, 1))
				failure, ok := errors.AsType[*net.OpError](err)
				if !ok {
					t.Fatalf("%s: %v", name, err)
				}
				said += failure.Op + " " + failure.Net + " " + failure.Err.Error() + "; "
			}
			return said
		}
		if got, want := failures(socket.Direct), failures(func(conn net.Conn) net.Conn { return conn }); got != want {
			t.Errorf("%s: %s, want %s", name, got, want)
		}
	}
}
