package certs

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"aa-proxy/internal/files/pemfile"
)

// Load returns an operator's own CA: RSA or EC, a root or an intermediate. The
// certificate file may also hold the certificates above it, in any order.
func Load(certPath, keyPath string) (*Authority, error) {
	chain, err := pemfile.Certificates(certPath)
	if err != nil {
		return nil, fmt.Errorf("CA certificate: %w", err)
	}
	keyPEM, err := pemfile.Read(keyPath)
	if err != nil {
		return nil, fmt.Errorf("CA key: %w", err)
	}
	a := new(Authority)
	a.leaves, _ = lru.New[string, leaf](maxLeaves) // fails only for a size below 1
	if a.key, err = parseKey(keyPEM); err != nil {
		return nil, fmt.Errorf("CA key %s: %w", keyPath, err)
	}
	signer := slices.IndexFunc(chain, func(cert *x509.Certificate) bool {
		return a.key.Public().(interface{ Equal(crypto.PublicKey) bool }).Equal(cert.PublicKey)
	})
	if signer < 0 {
		return nil, fmt.Errorf("CA key %s does not belong to the certificate in %s", keyPath, certPath)
	}
	if a.chain, err = orderChain(chain, signer); err == nil {
		err = checkChain(a.chain, time.Now())
	}
	if err != nil {
		return nil, fmt.Errorf("CA certificate %s: %w", certPath, err)
	}
	if a.path, err = filepath.Abs(certPath); err != nil {
		return nil, err
	}
	a.leafKey, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	return a, err
}

func parseKey(text []byte) (crypto.Signer, error) {
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if strings.HasPrefix(block.Type, "ENCRYPTED") || block.Headers["DEK-Info"] != "" {
			return nil, errors.New("it is encrypted; write a plain copy with `openssl pkey -in KEY -out PLAIN`")
		}
		switch block.Type {
		case "EC PRIVATE KEY":
			return checkKey(x509.ParseECPrivateKey(block.Bytes))
		case "RSA PRIVATE KEY":
			return checkKey(x509.ParsePKCS1PrivateKey(block.Bytes))
		case "PRIVATE KEY":
			return checkKey(x509.ParsePKCS8PrivateKey(block.Bytes))
		}
	}
	return nil, errors.New("it holds no private key in PEM form")
}

func checkKey(key crypto.PrivateKey, parseErr error) (crypto.Signer, error) {
	if parseErr != nil {
		return nil, parseErr
	}
	switch key := key.(type) {
	case *ecdsa.PrivateKey:
		return key, nil
	case *rsa.PrivateKey:
		if key.N.BitLen() < 2048 {
			return nil, fmt.Errorf("it has %d bits, and clients refuse RSA below 2048", key.N.BitLen())
		}
		return key, nil
	}
	return nil, errors.New("it is neither RSA nor EC, the kinds that all clients accept")
}

// orderChain puts the signer first, and after each certificate the one that signed it.
func orderChain(certs []*x509.Certificate, next int) ([]*x509.Certificate, error) {
	var chain []*x509.Certificate
	for next >= 0 {
		cert := certs[next]
		chain, certs = append(chain, cert), slices.Delete(certs, next, next+1)
		next = slices.IndexFunc(certs, func(issuer *x509.Certificate) bool { return cert.CheckSignatureFrom(issuer) == nil })
	}
	if len(certs) > 0 {
		return nil, fmt.Errorf("%q is not part of the CA's chain; remove it", certs[0].Subject)
	}
	return chain, nil
}

func checkChain(chain []*x509.Certificate, now time.Time) error {
	for depth, cert := range chain {
		var problem string
		switch {
		case !cert.IsCA:
			problem = "is not a CA; it needs basicConstraints=critical,CA:TRUE"
		case cert.KeyUsage&x509.KeyUsageCertSign == 0:
			problem = "may not sign certificates in strict clients such as Python 3.13; it needs keyUsage=critical,keyCertSign"
		case len(cert.SubjectKeyId) == 0:
			problem = "is refused by strict clients such as Python 3.13; it needs subjectKeyIdentifier=hash"
		case now.After(cert.NotAfter):
			problem = "expired on " + cert.NotAfter.Format(time.DateOnly)
		case now.Before(cert.NotBefore):
			problem = "is not valid until " + cert.NotBefore.Format(time.RFC3339)
		case cert.MaxPathLen >= 0 && cert.MaxPathLen < depth:
			problem = "has a pathlen too small for the intermediates below it"
		default:
			continue
		}
		return fmt.Errorf("%q %s", cert.Subject, problem)
	}
	return nil
}
