package run

import (
	"bytes"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"

	"software.sslmate.com/src/go-pkcs12"

	"aa-proxy/internal/files/statedir"
)

// systemBundles is where operating systems keep their roots.
var systemBundles = []string{
	"/etc/ssl/certs/ca-certificates.crt",
	"/etc/pki/tls/certs/ca-bundle.crt",
	"/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem",
	"/etc/ssl/ca-bundle.pem",
	"/etc/ssl/cert.pem",
}

// Trust names the files that make a client trust the proxy.
type Trust struct {
	// Bundle holds the system's roots too, which --passthrough hosts still need.
	Bundle string
	// JavaStore holds the same, as PKCS #12 with no password.
	JavaStore string
}

// WriteTrust brings the trust files in a folder up to date for a CA.
func WriteTrust(dir string, caPEM []byte) (Trust, error) {
	trust := Trust{Bundle: filepath.Join(dir, "ca-bundle.pem"), JavaStore: filepath.Join(dir, "ca-bundle.p12")}
	var bundle []byte
	var entries []pkcs12.TrustStoreEntry
	seen := map[[sha256.Size]byte]bool{}
	for block, rest := pem.Decode(bytes.Join([][]byte{caPEM, systemRoots(trust.Bundle)}, []byte("\n"))); block != nil; block, rest = pem.Decode(rest) {
		id := sha256.Sum256(block.Bytes)
		if block.Type != "CERTIFICATE" || seen[id] {
			continue
		}
		seen[id] = true
		bundle = append(bundle, pem.EncodeToMemory(block)...)
		// Java keeps one entry for each name, and subjects repeat.
		entries = append(entries, pkcs12.TrustStoreEntry{Cert: &x509.Certificate{Raw: block.Bytes}, FriendlyName: fmt.Sprintf("%x", id)})
	}
	javaStore, err := pkcs12.Passwordless.EncodeTrustStoreEntries(entries, "")
	if err == nil {
		err = os.MkdirAll(dir, 0o755)
	}
	if err == nil {
		err = statedir.Replace(trust.JavaStore, 0o644, javaStore)
	}
	if err == nil {
		err = statedir.Replace(trust.Bundle, 0o644, bundle)
	}
	if err != nil {
		return Trust{}, fmt.Errorf("cannot write the trust bundle: %w", err)
	}
	return trust, nil
}

// systemRoots skips our own bundle, which would keep a replaced CA trusted.
func systemRoots(ownBundle string) []byte {
	for _, path := range append([]string{os.Getenv("SSL_CERT_FILE")}, systemBundles...) {
		if roots, err := os.ReadFile(path); err == nil && path != ownBundle {
			return roots
		}
	}
	return nil
}
