package demo

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	_ "embed"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"github.com/rs/zerolog"

	"aa-proxy/certs"
	"aa-proxy/egress"
	"aa-proxy/internal/daemon"
	"aa-proxy/internal/daemon/logging"
	"aa-proxy/internal/state/store"
)

//go:embed policy.yaml
var policyText string

// A stage is a real proxy, between a scripted agent and a fake origin, all on loopback.
type stage struct {
	agent  *http.Client
	origin *origin
	server *http.Server
	proxy  *daemon.Daemon
}

func startStage(ctx context.Context, dir string) (*stage, error) {
	ca, err := certs.LoadOrCreate(dir)
	if err != nil {
		return nil, err
	}
	policyPath := filepath.Join(dir, "demo.yaml")
	if err := os.WriteFile(policyPath, []byte(policyText), 0o600); err != nil {
		return nil, err
	}
	s := &stage{origin: new(origin)}
	route, err := s.startOrigin(ca)
	if err != nil {
		return nil, err
	}
	s.proxy, err = daemon.Start(ctx, daemon.Options{
		Log: logging.New(io.Discard, logging.JSON, zerolog.Disabled), CA: ca, Store: store.Options{Dir: dir}, PolicyPath: policyPath,
		Egress: egress.Config{Routes: []egress.Route{route}, Roots: []*x509.Certificate{ca.Certificate()}},
		Local:  true, StallTimeout: time.Minute,
	})
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	s.proxy.Serve(daemon.HTTP, listener)
	roots := x509.NewCertPool()
	roots.AddCert(ca.Certificate())
	s.agent = &http.Client{Timeout: time.Minute, Transport: &http.Transport{
		Proxy: http.ProxyURL(&url.URL{Scheme: "http", Host: listener.Addr().String()}), TLSClientConfig: &tls.Config{RootCAs: roots},
	}}
	return s, nil
}

// startOrigin returns the route that sends every host to it.
func (s *stage) startOrigin(ca *certs.Authority) (egress.Route, error) {
	listener, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{
		GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) { return ca.Leaf(hello.ServerName) },
	})
	if err != nil {
		return egress.Route{}, err
	}
	s.server = &http.Server{Handler: s.origin, ReadHeaderTimeout: time.Minute}
	go func() { _ = s.server.Serve(listener) }() // ends with stop
	return egress.ParseRoute("*=" + listener.Addr().String())
}

func (s *stage) stop(ctx context.Context) error {
	s.agent.CloseIdleConnections()
	defer s.server.Close()
	return s.proxy.Stop(ctx)
}
