// Package pemfile reads certificates and keys however they were saved.
package pemfile

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"

	"aa-proxy/internal/files/textfile"
)

const maxBytes = 16 << 20

// Read returns the text of a PEM file.
func Read(path string) ([]byte, error) {
	text, err := textfile.Read(path, maxBytes)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Certificates returns the certificates of a PEM or DER file, at least one.
func Certificates(path string) ([]*x509.Certificate, error) {
	text, err := Read(path)
	if err != nil {
		if certs := readDER(path); len(certs) > 0 {
			return certs, nil
		}
		return nil, err
	}
	var certs []*x509.Certificate
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			continue
		}
		cert, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("%s: certificate %d: %w", path, len(certs)+1, err)
		}
		certs = append(certs, cert)
	}
	if len(certs) == 0 {
		return nil, fmt.Errorf("%s holds no certificate in PEM form", path)
	}
	return certs, nil
}

func readDER(path string) []*x509.Certificate {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > maxBytes {
		return nil
	}
	der, _ := os.ReadFile(path)
	certs, _ := x509.ParseCertificates(der)
	return certs
}
