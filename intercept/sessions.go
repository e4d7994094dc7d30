package intercept

import (
	"net/http"
	"sync"
	"sync/atomic"

	"aa-proxy/egress"
	"aa-proxy/mitm"
)

// sessions holds an egress.Session for each client connection on which an agent has signed in to a server.
type sessions struct {
	open  atomic.Int64
	byKey sync.Map
}

type signIn struct {
	connection *mitm.Connection
	agentID    string
}

// of returns nil for a request that may share its connection.
func (s *sessions) of(route mitm.Route, agentID string, header http.Header) *egress.Session {
	signsIn := egress.SignsInConnection(header)
	if !signsIn && s.open.Load() == 0 || route.Connection == nil {
		return nil
	}
	key := signIn{route.Connection, agentID}
	found, ok := s.byKey.Load(key)
	if !ok && !signsIn {
		return nil
	} else if !ok {
		if found, ok = s.byKey.LoadOrStore(key, new(egress.Session)); !ok {
			s.open.Add(1)
			go s.closeWithClient(key, found.(*egress.Session))
		}
	}
	return found.(*egress.Session)
}

func (s *sessions) closeWithClient(key signIn, session *egress.Session) {
	<-key.connection.Done()
	s.byKey.Delete(key)
	s.open.Add(-1)
	session.Close()
}
