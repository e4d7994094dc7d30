package main

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"sync"

	"github.com/elazarl/goproxy"
)

// A contender is a proxy to measure.
type contender struct {
	name string
	// needs is a file that must be installed, if any.
	needs string
	// prepare writes its settings to a folder, and returns its command.
	prepare func(r *rig, dir, addr string) ([]string, error)
}

const (
	baselineCommand = "baseline"
	squidCertgen    = "/usr/lib/squid/security_file_certgen"
)

// The first is the baseline.
var contenders = []contender{
	{name: "bare goproxy", prepare: func(r *rig, _, addr string) ([]string, error) {
		return []string{"/proc/self/exe", baselineCommand, addr, r.caCert}, nil
	}},
	ours("aa-proxy", "bin/aa-proxy"),
	{name: "bare goproxy, P-256 CA", prepare: func(r *rig, _, addr string) ([]string, error) {
		return []string{"/proc/self/exe", baselineCommand, addr, r.caCert, r.caKey}, nil
	}},
	{name: "squid", needs: squidCertgen, prepare: prepareSquid},
	{name: "mitmproxy", needs: "/usr/bin/mitmdump", prepare: prepareMitmproxy},
}

func (c contender) installed() bool {
	_, err := os.Stat(c.needs)
	return c.needs == "" || err == nil
}

const ourPolicy = `
network: {allowlist: [localhost]}
tools: {shell: {allow: false}}
budget: {daily_limit_usd: 1000000}
data:
  sensitive_patterns:
    - '\b\d{3}-\d{2}-\d{4}\b'
    - '\b[A-Za-z0-9._%+-]+@[A-Za-z0-9.-]+\.[A-Za-z]{2,}\b'
`

func ours(name, binary string) contender {
	return contender{name: name, prepare: func(r *rig, dir, addr string) ([]string, error) {
		policy := filepath.Join(dir, "policy.yaml")
		return []string{
			binary, "serve", "--listen", addr, "--admin-listen=127.0.0.1:0", "--state-dir", filepath.Join(dir, "state"),
			"--ca-cert", r.caCert, "--ca-key", r.caKey, "--upstream-ca", r.caCert, "--policy", policy,
		}, os.WriteFile(policy, []byte(ourPolicy), 0o644)
	}}
}

const squidConfig = `
http_port %[1]s ssl-bump tls-cert=%[2]s tls-key=%[3]s generate-host-certificates=on
sslcrtd_program %[5]s
sslcrtd_children 1
tls_outgoing_options cafile=%[2]s
ssl_bump bump all
http_access allow all
cache deny all
access_log none
cache_log %[4]s/cache.log
pid_filename none
pinger_enable off
visible_hostname localhost
dns_nameservers 127.0.0.1
`

func prepareSquid(r *rig, dir, addr string) ([]string, error) {
	config := filepath.Join(dir, "squid.conf")
	program, err := exec.LookPath("/usr/sbin/squid")
	return []string{program, "-N", "-n", "bench" + filepath.Base(dir), "-f", config},
		errors.Join(err, os.WriteFile(config, fmt.Appendf(nil, squidConfig, addr, r.caCert, r.caKey, dir, squidCertgen), 0o644))
}

func prepareMitmproxy(r *rig, dir, addr string) ([]string, error) {
	key, keyErr := os.ReadFile(r.caKey)
	cert, certErr := os.ReadFile(r.caCert)
	host, port, _ := net.SplitHostPort(addr)
	return []string{
		"/usr/bin/mitmdump", "--quiet", "--listen-host", host, "--listen-port", port,
		"--set", "confdir=" + dir, "--set", "ssl_verify_upstream_trusted_ca=" + r.caCert,
	}, errors.Join(keyErr, certErr, os.WriteFile(filepath.Join(dir, "mitmproxy-ca.pem"), append(key, cert...), 0o600))
}

// serveBaseline is goproxy decrypting and nothing else: cached leaves, a pooled
// transport, no handlers, no log. Its arguments are the address, the origin's CA
// and, to sign with that CA in place of its bundled RSA one, the key.
func serveBaseline(args []string) error {
	originCA, err := os.ReadFile(args[1])
	if err != nil {
		return err
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(originCA)
	if len(args) > 2 {
		if goproxy.GoproxyCa, err = tls.LoadX509KeyPair(args[1], args[2]); err != nil {
			return err
		}
	}
	proxy := goproxy.NewProxyHttpServer()
	proxy.Tr = &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, MaxIdleConnsPerHost: 256, DisableCompression: true}
	proxy.ConnectDial, proxy.CertStore = nil, new(leafCache)
	proxy.OnRequest().HandleConnect(goproxy.AlwaysMitm)
	return http.ListenAndServe(args[0], proxy)
}

type leafCache struct{ leaves sync.Map }

func (c *leafCache) Fetch(host string, sign func() (*tls.Certificate, error)) (*tls.Certificate, error) {
	once, _ := c.leaves.LoadOrStore(host, sync.OnceValues(sign))
	return once.(func() (*tls.Certificate, error))()
}
