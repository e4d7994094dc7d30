package intercept

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"sync"
	"sync/atomic"

	"aa-proxy/internal/credential/inject"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/wire/wsrelay"
)

// forward sends the request upstream and passes on what comes back.
func (t *transfer) forward() *refusal {
	echo := t.config.Injector.Echo(t.route.Host)
	resp, refused := t.roundTrip(echo)
	if refused != nil {
		return refused
	}
	defer resp.Body.Close()
	if t.mcp == nil { // its memory can serve others while a long response goes by
		t.inspected.CloseIfSent()
	}
	if resp.StatusCode == http.StatusSwitchingProtocols {
		echo.MaskHeader(resp.Header)
		return t.relaySocket(resp, echo)
	}
	if err := echo.Response(resp); err != nil {
		t.settleUnanswered(err)
		return t.upstreamFailure(err)
	}
	return t.respond(resp)
}

func (t *transfer) roundTrip(echo *inject.Echo) (*http.Response, *refusal) {
	progress := &sendProgress{client: t.w, echo: echo}
	defer progress.finish()
	out := t.out.WithContext(progress.trace(t.ctx))
	out.URL, out.Host = new(*out.URL), cmp.Or(out.Host, t.route.Authority)
	out.URL.User, out.RequestURI, out.Close = nil, "", false
	if out.Header["User-Agent"] == nil {
		out.Header["User-Agent"] = []string{""} // or net/http would send its own
	}
	if t.upgrade == webSocket {
		out.Header["Connection"], out.Header["Upgrade"] = []string{"Upgrade"}, []string{webSocket}
		wsrelay.LimitExtensions(out.Header)
	}

	resp, err := t.config.Upstream.RoundTrip(out, t.destination())
	if err == nil {
		return resp, nil
	}
	if progress.sent.Load() {
		t.settleUnanswered(err)
	}
	return nil, t.upstreamFailure(err)
}

// settleUnanswered charges an estimate for a call that the provider got, and may well bill.
func (t *transfer) settleUnanswered(err error) {
	if t.reservation != nil {
		t.settle(llm.Bill{Usage: t.call.Estimate(), Estimated: true}, 0, t.outcomeOf(err))
	}
}

// sendProgress hears from the transport, on its goroutines, while a request is under way.
type sendProgress struct {
	sent atomic.Bool
	echo *inject.Echo

	mu     sync.Mutex
	client http.ResponseWriter // nil once the final response has come
}

func (p *sendProgress) trace(ctx context.Context) context.Context {
	return httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		WroteHeaders:   func() { p.sent.Store(true) },
		Got1xxResponse: p.passInterim,
	})
}

// passInterim passes on such responses as 103 Early Hints. The client has had its
// 100 Continue from this proxy, which reads the body first.
func (p *sendProgress) passInterim(status int, header textproto.MIMEHeader) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.client == nil {
		return errors.ErrUnsupported
	}
	if status != http.StatusContinue {
		p.echo.MaskHeader(http.Header(header))
		maps.Copy(p.client.Header(), header)
		p.client.WriteHeader(status)
		clear(p.client.Header())
	}
	return nil
}

func (p *sendProgress) finish() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.client = nil
}
