package egress

import (
	"net/http"
	"strings"
	"sync"
)

// A Session is one client's own connections to destinations. NTLM and Negotiate sign in a connection
// and not a request, so whoever used that connection next would have the login. The zero value is ready.
type Session struct {
	mu         sync.Mutex
	transports map[sessionKey]*http.Transport
}

type sessionKey struct {
	Destination
	pool
}

// SignsInConnection reports whether a request needs a Session.
func SignsInConnection(header http.Header) bool {
	for _, value := range header["Authorization"] {
		scheme, _, _ := strings.Cut(strings.TrimSpace(value), " ")
		for _, known := range []string{"NTLM", "Negotiate", "Kerberos", "Nego2", "CredSSP"} {
			if strings.EqualFold(scheme, known) {
				return true
			}
		}
	}
	return false
}

// transport returns the session's own for a destination where it has signed in or now does, and otherwise nil.
func (s *Session) transport(u *Upstream, to Destination, p pool, header http.Header) *http.Transport {
	if s == nil {
		return nil
	}
	p.http1, p.cleartextH2 = true, false // these schemes do not work in HTTP/2
	key := sessionKey{to, p}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.transports[key] == nil && SignsInConnection(header) {
		if s.transports == nil {
			s.transports = map[sessionKey]*http.Transport{}
		}
		s.transports[key] = u.newTransport(p)
		s.transports[key].MaxConnsPerHost = 1
	}
	return s.transports[key]
}

// Close closes the session's connections, each once it is idle.
func (s *Session) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.transports {
		t.CloseIdleConnections()
	}
}
