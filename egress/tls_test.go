package egress

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"testing"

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

func TestReadingAheadLosesNothingWhereverRecordsAreCut(t *testing.T) {
	ca, err := certs.LoadOrCreate(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	listener, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return ca.Leaf("api.test") }})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	sent := make([]byte, 200_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	go func() {
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			for record := range slices.Chunk(sent, 150) {
				_, _ = conn.Write(record)
			}
		}
	}()

	u := (&fakeNetwork{answer: []string{"203.0.113.7"}}).upstream(t, Config{Roots: []*x509.Certificate{ca.Certificate()}})
	u.dial = func(context.Context, string, string) (net.Conn, error) {
		conn, err := net.Dial("tcp", listener.Addr().String())
		return chopped{conn, rand.New(rand.NewPCG(1, 2))}, err
	}
	conn, err := u.dialTLS(t.Context(), Destination{Host: "api.test", Port: 443}, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if got, err := io.ReadAll(conn); err != nil || !bytes.Equal(got, sent) {
		t.Errorf("read %d of %d bytes, error %v", len(got), len(sent), err)
	}
}
