package egress

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"testing"
	"time"

	"aa-proxy/certs"
)

// chopped delivers what is written in pieces that take no notice of records.
type chopped struct {
	net.Conn
	random *rand.Rand
}

func (c chopped) Read(p []byte) (int, error) {
	return c.Conn.Read(p[:min(len(p), 1+c.random.IntN(700))])
}

// dialServed returns a connection, over what wrap makes of its socket, to a TLS server that runs serve.
func dialServed(t *testing.T, serve func(net.Conn), wrap func(net.Conn) net.Conn) net.Conn {
	ca, err := certs.LoadOrCreate(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	listener, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return ca.Leaf("api.test") }})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			serve(conn)
		}
	}()

	u := (&fakeNetwork{answer: []string{"203.0.113.7"}}).upstream(t, Config{Roots: []*x509.Certificate{ca.Certificate()}})
	u.dial = func(context.Context, string, string) (net.Conn, error) {
		conn, err := net.Dial("tcp", listener.Addr().String())
		return wrap(conn), err
	}
	conn, err := u.dialTLS(t.Context(), Destination{Host: "api.test", Port: 443}, nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func TestReadingAheadLosesNothingWhereverRecordsAreCut(t *testing.T) {
	sent := make([]byte, 200_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	conn := dialServed(t, func(conn net.Conn) {
		for record := range slices.Chunk(sent, 150) {
			_, _ = conn.Write(record)
		}
	}, func(conn net.Conn) net.Conn { return chopped{conn, rand.New(rand.NewPCG(1, 2))} })
	if got, err := io.ReadAll(conn); err != nil || !bytes.Equal(got, sent) {
		t.Errorf("read %d of %d bytes, error %v", len(got), len(sent), err)
	}
}

type countedWrites struct {
	net.Conn
	count *int
}

func (c countedWrites) Write(p []byte) (int, error) {
	*c.count++
	return c.Conn.Write(p)
}

func TestAnUploadGoesInFewWritesAndNoneOfItIsKeptBack(t *testing.T) {
	var writes int
	conn := dialServed(t, func(conn net.Conn) { _, _ = io.Copy(conn, conn) }, func(conn net.Conn) net.Conn { return countedWrites{conn, &writes} })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	random := rand.NewChaCha8([32]byte{})
	for _, size := range []int{uploadPiece, 1, tlsRecord, tlsRecord + 1, 2*tlsRecord + 1, uploadPiece + 1, 3*uploadPiece + tlsRecord + 5, 300} {
		sent, echo, echoed := make([]byte, size), make([]byte, size), make(chan error)
		_, _ = random.Read(sent)
		go func() {
			_, err := io.ReadFull(conn, echo)
			echoed <- err
		}()
		writes = 0
		_, err := io.Copy(conn, io.LimitReader(bytes.NewReader(sent), int64(size))) // as net/http does
		if err := errors.Join(err, <-echoed); err != nil || !bytes.Equal(echo, sent) {
			t.Fatalf("%d bytes did not come back: %v", size, err)
		}
		if pieces := (size + uploadPiece - 1) / uploadPiece; writes > pieces+1 {
			t.Errorf("%d bytes took %d writes", size, writes)
		}
	}
}
