package daemon

import (
	"crypto/tls"
	"fmt"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"aa-proxy/internal/files/pemfile"
)

// KeyPairFiles name a certificate, with any chain after it, and its key.
type KeyPairFiles struct{ Cert, Key string }

func (f KeyPairFiles) load() (*tls.Certificate, error) {
	cert, err := pemfile.Read(f.Cert)
	if err != nil {
		return nil, fmt.Errorf("--admin-tls-cert: %w", err)
	}
	key, err := pemfile.Read(f.Key)
	if err != nil {
		return nil, fmt.Errorf("--admin-tls-key: %w", err)
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return nil, fmt.Errorf("cannot serve the admin port with %s and %s: %w", f.Cert, f.Key, err)
	} else if time.Now().After(pair.Leaf.NotAfter) {
		return nil, fmt.Errorf("--admin-tls-cert: %s expired on %s", f.Cert, pair.Leaf.NotAfter.Format(time.DateOnly))
	}
	return &pair, nil
}

// renewingTLS reads the files again at most once a second, so that a renewed certificate needs no restart.
func renewingTLS(files KeyPairFiles, log zerolog.Logger) (*tls.Config, error) {
	current, err := files.load()
	var mu sync.Mutex
	read, isFailing := time.Now(), false
	return &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		mu.Lock()
		defer mu.Unlock()
		if time.Since(read) > time.Second {
			renewed, err := files.load()
			if err == nil {
				current = renewed
			} else if !isFailing {
				log.Error().Err(err).Msg("the admin port keeps its last good certificate")
			}
			read, isFailing = time.Now(), err != nil
		}
		return current, nil
	}}, err
}
