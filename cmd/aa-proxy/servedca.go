package main

import (
	"errors"
	"os"
	"path/filepath"

	"aa-proxy/certs"
	"aa-proxy/internal/files/statedir"
)

// A proxy that runs with a CA of its own leaves the certificate in the state folder, by port, so that `env` hands out the right one.
const servedPrefix, servedCert = "served-", "ca-cert.pem"

func (f *caFlags) noteServed(stateDir, port string, ca *certs.Authority) error {
	dir := filepath.Join(stateDir, servedPrefix+port)
	if f.cert == "" {
		return os.RemoveAll(dir)
	}
	return errors.Join(os.MkdirAll(dir, 0o755), statedir.Replace(filepath.Join(dir, servedCert), 0o644, ca.PEM()))
}

// served returns the CA of the proxy on a port, unless the flags name one, and the folder for its trust bundle.
func (f *caFlags) served(stateDir, port string) (caPEM []byte, dir string, err error) {
	if dir, err = statedir.Ensure(stateDir); err != nil {
		return nil, "", err
	}
	own := filepath.Join(dir, servedPrefix+port)
	if caPEM, err := os.ReadFile(filepath.Join(own, servedCert)); err == nil && f.cert == "" {
		return caPEM, own, nil
	}
	ca, dir, err := f.load(stateDir)
	if err != nil {
		return nil, "", err
	}
	return ca.PEM(), dir, nil
}

// othersServed lists the certificates that proxies on this state folder were last started with, in place of its own.
func othersServed(stateDir string) []string {
	paths, _ := filepath.Glob(filepath.Join(stateDir, servedPrefix+"*", servedCert))
	return paths
}
