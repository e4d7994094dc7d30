package main

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/elazarl/goproxy"

	"aa-proxy/certs"
)

const clients = 16

// A rig is the origin and the clients. One CA serves the origin and the proxies.
type rig struct {
	dir           string
	caCert, caKey string
	url, http2URL string
	roots         *x509.CertPool
}

func newRig(dir string, loads []workload) (*rig, error) {
	ca, err := certs.LoadOrCreate(dir)
	if err != nil {
		return nil, err
	}
	r := &rig{dir: dir, caCert: ca.Path(), caKey: filepath.Join(dir, "ca-key.pem"), roots: x509.NewCertPool()}
	r.roots.AddCert(ca.Certificate())
	r.roots.AppendCertsFromPEM(goproxy.CA_CERT)
	leaf, err := ca.Leaf("localhost")
	if err != nil {
		return nil, err
	}
	for address, protocols := range map[*string][]string{&r.url: nil, &r.http2URL: {"h2", "http/1.1"}} {
		listener, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{*leaf}, NextProtos: protocols})
		if err != nil {
			return nil, err
		}
		*address = fmt.Sprintf("https://localhost:%d/v1/chat/completions", listener.Addr().(*net.TCPAddr).Port)
		server := &http.Server{Handler: origin(loads), ErrorLog: log.New(io.Discard, "", 0)}
		go func() { _ = server.Serve(listener) }() // until the process ends
	}
	// Squid drops root, and must still read the CA, which is made for this run alone.
	return r, errors.Join(os.Chmod(dir, 0o755), os.Chmod(r.caKey, 0o644))
}

type round struct {
	cpu, p50, p99 time.Duration
	rate          float64
}

func (r *rig) measure(p *process, load workload, length time.Duration) (round, error) {
	var mu sync.Mutex
	var latencies []time.Duration
	var failure error
	var all sync.WaitGroup
	start := time.Now()
	for i, client := range p.clients {
		if load.alone && i > 0 {
			break
		}
		client.DisableKeepAlives, client.ForceAttemptHTTP2 = load.newConnections, load.http2
		all.Go(func() {
			own, err := r.callUntil(start.Add(length), client, load)
			mu.Lock()
			defer mu.Unlock()
			if latencies = append(latencies, own...); err != nil {
				failure = err
			}
		})
	}
	all.Wait()
	if failure != nil {
		return round{}, failure
	}
	slices.Sort(latencies)
	n := len(latencies)
	return round{p.cpuSinceLastRound() / time.Duration(n), latencies[n/2], latencies[n*99/100], float64(n) / time.Since(start).Seconds()}, nil
}

// newClient resumes no TLS session, so a new connection costs a full handshake.
func (r *rig) newClient(proxy string) *http.Transport {
	return &http.Transport{
		Proxy: http.ProxyURL(&url.URL{Scheme: "http", Host: proxy}), TLSClientConfig: &tls.Config{RootCAs: r.roots},
		DisableCompression: true, ResponseHeaderTimeout: time.Minute,
	}
}

func (r *rig) callUntil(end time.Time, client *http.Transport, load workload) (latencies []time.Duration, _ error) {
	want, address := bytes.Join(load.reply, nil), r.url
	if load.http2 {
		address = r.http2URL
	}
	for start := time.Now(); start.Before(end); start = time.Now() {
		req, err := http.NewRequest(http.MethodPost, address, bytes.NewReader(load.request))
		if err != nil {
			return nil, err
		}
		req.Header = http.Header{"Content-Type": {"application/json"}, "Authorization": {"Bearer made-up"}, workloadHeader: {load.name}}
		resp, err := client.RoundTrip(req)
		if err != nil {
			return nil, err
		}
		same := reads(resp.Body, want)
		if resp.Body.Close(); !same {
			return nil, fmt.Errorf("the response was not the origin's: %s %s", resp.Status, resp.Header.Get("X-AA-Reason"))
		}
		latencies = append(latencies, time.Since(start))
	}
	return latencies, nil
}
