package httprelay

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"sync"
	"sync/atomic"
)

// Progress hears from the transport, on its goroutines, while a request is being sent.
type Progress struct {
	sent atomic.Bool
	edit func(http.Header)

	mu     sync.Mutex
	client http.ResponseWriter // nil once the final response has come
}

// Follow returns the context to send a request with. Interim responses go to the client, after edit has seen their headers.
func Follow(ctx context.Context, client http.ResponseWriter, edit func(http.Header)) (context.Context, *Progress) {
	p := &Progress{client: client, edit: edit}
	return httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		WroteHeaders:   func() { p.sent.Store(true) },
		Got1xxResponse: p.passInterim,
	}), p
}

// passInterim passes on such responses as 103 Early Hints. The client has had its
// 100 Continue from this proxy, which reads the body first.
func (p *Progress) passInterim(status int, header textproto.MIMEHeader) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.client == nil {
		return errors.ErrUnsupported
	}
	if status != http.StatusContinue {
		p.edit(http.Header(header))
		maps.Copy(p.client.Header(), header)
		p.client.WriteHeader(status)
		clear(p.client.Header())
	}
	return nil
}

// Finish gives the client back to the caller, and reports whether the server may have got the request.
func (p *Progress) Finish() (sent bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.client = nil
	return p.sent.Load()
}
