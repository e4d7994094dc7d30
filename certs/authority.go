// Package certs holds the certificate authority that agents trust, and signs a
// short-lived leaf (server) certificate for each host that they ask for.
package certs

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"aa-proxy/internal/files/statedir"
)

const (
	caLifetime = 10 * 365 * 24 * time.Hour
	// backdate allows for clients whose clocks are behind.
	backdate = time.Hour
)

// An Authority signs leaves. It is safe for concurrent use.
type Authority struct {
	path    string
	chain   []*x509.Certificate // the signer first
	key     crypto.Signer
	leafKey *ecdsa.PrivateKey

	leaves *lru.Cache[string, leaf]
}

// LoadOrCreate returns the CA in ca-cert.pem and ca-key.pem of a folder, and makes
// a P-256 one if there is none. Processes that start together get the same CA.
func LoadOrCreate(dir string) (*Authority, error) {
	certPath, keyPath := filepath.Join(dir, "ca-cert.pem"), filepath.Join(dir, "ca-key.pem")
	if _, err := os.Stat(certPath); errors.Is(err, os.ErrNotExist) {
		// The key is created first, so processes that race all sign the certificate with the same key.
		keyPEM, err := statedir.CreateOnce(keyPath, 0o600, newKeyPEM)
		if err == nil {
			_, err = statedir.CreateOnce(certPath, 0o644, func() ([]byte, error) { return newRootPEM(keyPEM) })
		}
		if err != nil {
			return nil, fmt.Errorf("cannot make the CA in %s: %w", dir, err)
		}
	}
	return Load(certPath, keyPath)
}

func newKeyPEM() ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
}

func newRootPEM(keyPEM []byte) ([]byte, error) {
	key, err := parseKey(keyPEM)
	if err != nil {
		return nil, fmt.Errorf("ca-key.pem: %w", err)
	}
	now := time.Now()
	template := &x509.Certificate{
		// Clients find an issuer by name, so two installations must not share one.
		Subject:               pkix.Name{Organization: []string{"aa-proxy"}, CommonName: "aa-proxy CA " + rand.Text()[:8]},
		NotBefore:             now.Add(-backdate),
		NotAfter:              now.Add(caLifetime),
		IsCA:                  true,
		BasicConstraintsValid: true,
		MaxPathLenZero:        true,
		KeyUsage:              x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return certificatePEM(der), err
}

func certificatePEM(der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
}

// Path returns the absolute path of the certificate file.
func (a *Authority) Path() string { return a.path }

// Certificate returns the certificate that signs the leaves.
func (a *Authority) Certificate() *x509.Certificate { return a.chain[0] }

// PEM returns what a client has to trust: the CA's certificate and those above it.
func (a *Authority) PEM() []byte {
	var out []byte
	for _, cert := range a.chain {
		out = append(out, certificatePEM(cert.Raw)...)
	}
	return out
}
