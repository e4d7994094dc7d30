package intercept

import (
	"cmp"
	"errors"
	"net/http"

	"aa-proxy/internal/credential/inject"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/mcp"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/wire/httprelay"
	"aa-proxy/internal/wire/wsrelay"
)

// forward sends the request upstream and passes on what comes back.
func (r *request) forward() error {
	echo := r.x.config.Injector.Echo(r.x.route.Host)
	resp, err := r.roundTrip(echo)
	if err != nil {
		failure := r.x.upstreamFailure(err)
		r.status, r.outcome = failure.status, r.x.outcomeOf(err)
		return failure
	}
	defer resp.Body.Close()
	if r.status, r.outcome = resp.StatusCode, outcomeComplete; resp.StatusCode != http.StatusSwitchingProtocols && resp.Body != http.NoBody {
		resp.Body = countedBody{resp.Body, &r.x.transfer.down}
	}
	r.x.labelRedacted(resp.Header)
	if r.mcp == nil { // its memory can serve others while a long response goes by
		r.inspected.CloseIfSent()
	}
	if resp.StatusCode == http.StatusSwitchingProtocols {
		echo.MaskHeader(resp.Header)
		return r.relaySocket(resp, echo)
	}
	if err := echo.Response(resp); err != nil {
		r.call.settleUnanswered(err)
		r.outcome = outcomeBroken
		return r.x.upstreamFailure(err)
	}
	if err := r.passResponse(resp); err != nil {
		r.outcome = r.x.outcomeOf(err)
		return r.brokenResponse(resp, err)
	}
	for name, values := range resp.Trailer {
		r.client.Header()[http.TrailerPrefix+name] = values
	}
	return nil
}

func (r *request) roundTrip(echo *inject.Echo) (*http.Response, error) {
	ctx, progress := httprelay.Follow(r.x.ctx, r.client, echo.MaskHeader)
	out := r.out.WithContext(ctx)
	out.URL, out.Host = new(*out.URL), cmp.Or(out.Host, r.x.route.Authority)
	out.URL.User, out.RequestURI, out.Close = nil, "", false
	if out.Header["User-Agent"] == nil {
		out.Header["User-Agent"] = []string{""} // or net/http would send its own
	}
	if r.x.transfer.up.Store(max(out.ContentLength, 0)); out.ContentLength < 0 {
		out.Body = countedBody{out.Body, &r.x.transfer.up}
	}
	if r.upgrade == webSocket {
		out.Header["Connection"], out.Header["Upgrade"] = []string{"Upgrade"}, []string{webSocket}
		wsrelay.LimitExtensions(out.Header)
	}
	resp, err := r.x.config.Upstream.RoundTripIn(r.x.pipeline.sessions.of(r.x.route, r.x.event.AgentID, out.Header), out, r.x.destination())
	if sent := progress.Finish(); sent && err != nil {
		r.call.settleUnanswered(err)
	}
	return resp, err
}

// passResponse passes a response to the client as it comes, through whatever must read it.
func (r *request) passResponse(resp *http.Response) error {
	httprelay.RemoveHopHeaders(resp.Header)
	switch {
	case r.call != nil:
		return r.call.passReply(r.client, resp)
	case offersPush(resp):
		return passPushOffer(r.client, resp)
	case r.mcp != nil:
		return passMCPReply(r.mcp, r.client, resp)
	}
	r.client.SendHead(r.client, resp)
	return httprelay.Pump(r.client, resp.Body)
}

// brokenResponse tells the client of a failure by whatever means is left.
func (r *request) brokenResponse(resp *http.Response, err error) error {
	if errors.Is(err, httprelay.ErrClientGone) && r.x.ctx.Err() == nil {
		panic(http.ErrAbortHandler)
	}
	refused := r.x.upstreamFailure(err)
	unreadable := errors.Is(err, llm.ErrUnreadable) || errors.Is(err, mcp.ErrUnreadable)
	if unreadable { // a final refusal, since a retry would be billed and end the same way
		refused.status, refused.stage, refused.eventType = http.StatusForbidden, stageInspection, audit.PolicyViolation
		refused.reason = "response cannot be inspected"
	}
	if !r.client.HeadSent() {
		return refused
	}
	switch refused = r.x.record(refused); {
	case unreadable && (r.mcp != nil || httprelay.IsEventStream(resp)):
		return nil // the client has been told inside the stream
	case isGRPC(r.in):
		refused.setGRPCStatus(r.client.Header(), http.TrailerPrefix)
		return nil
	}
	// Only a cut connection tells the client that the body is not whole.
	panic(http.ErrAbortHandler)
}
