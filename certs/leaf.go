package certs

import (
	"bytes"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"net"
	"time"
)

const (
	leafLifetime = 72 * time.Hour
	// leafReuse is well under the lifetime, so a client's clock may be up to two days ahead.
	leafReuse     = 24 * time.Hour
	maxLeaves     = 4096
	maxCommonName = 64
)

type leaf struct {
	cert    *tls.Certificate
	renewAt time.Time
}

// Leaf returns a server certificate for a canonical host name or IP address.
func (a *Authority) Leaf(host string) (*tls.Certificate, error) {
	// Round(0) drops the monotonic clock, which stands still while a laptop sleeps.
	now := time.Now().Round(0)
	if cached, ok := a.leaves.Get(host); ok && now.Before(cached.renewAt) {
		return cached.cert, nil
	}
	cert, err := a.sign(host, now)
	if err != nil {
		return nil, err
	}
	a.leaves.Add(host, leaf{cert, now.Add(leafReuse)})
	return cert, nil
}

func (a *Authority) sign(host string, now time.Time) (*tls.Certificate, error) {
	issuer := a.chain[0]
	if now.After(issuer.NotAfter) {
		return nil, fmt.Errorf("the CA in %s expired on %s", a.path, issuer.NotAfter.Format(time.DateOnly))
	}
	template := &x509.Certificate{
		Subject:               pkix.Name{Organization: []string{"aa-proxy"}},
		NotBefore:             now.Add(-backdate),
		NotAfter:              now.Add(min(leafLifetime, issuer.NotAfter.Sub(now))),
		KeyUsage:              x509.KeyUsageDigitalSignature,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		BasicConstraintsValid: true,
	}
	if ip := net.ParseIP(host); ip != nil {
		template.IPAddresses = []net.IP{ip}
	} else {
		template.DNSNames = []string{host}
	}
	if len(host) <= maxCommonName {
		template.Subject.CommonName = host
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer, a.leafKey.Public(), a.key)
	if err != nil {
		return nil, fmt.Errorf("cannot sign a certificate: %w", err)
	}
	cert := &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: a.leafKey}
	for _, above := range a.chain {
		if isRoot := bytes.Equal(above.RawIssuer, above.RawSubject); !isRoot {
			cert.Certificate = append(cert.Certificate, above.Raw)
		}
	}
	// Left nil, crypto/tls would parse the leaf on every handshake.
	cert.Leaf, err = x509.ParseCertificate(der)
	return cert, err
}
