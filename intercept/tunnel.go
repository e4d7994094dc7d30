package intercept

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"slices"
	"strings"

	"aa-proxy/egress"
	"aa-proxy/mitm"
)

// A Passthrough names tunnels that are relayed without being decrypted.
type Passthrough struct {
	glob egress.Glob
	port uint16 // 0 is any
}

// ParsePassthrough reads GLOB or GLOB:PORT.
func ParsePassthrough(text string) (Passthrough, error) {
	pattern, port, err := egress.SplitPort(text)
	if err != nil || strings.Contains(text, "/") {
		pattern = text // ParseGlob has the better advice
	}
	glob, globErr := egress.ParseGlob(pattern)
	return Passthrough{glob, port}, cmp.Or(globErr, err)
}

func (p *Pipeline) passesThrough(route mitm.Route) bool {
	return slices.ContainsFunc(p.config.Passthrough, func(rule Passthrough) bool {
		return rule.glob.Match(route.Host) && (rule.port == 0 || rule.port == route.Port)
	})
}

// Authenticate challenges a caller with no valid token. Any other refusal waits
// for the request inside the tunnel, where the agent can read it.
func (p *Pipeline) Authenticate(route mitm.Route) *mitm.Reply {
	if agent, err := p.caller(route); err == nil || agent != nil {
		return nil
	}
	x := p.newExchange(context.Background(), route, http.MethodConnect, "")
	if refused := x.identify(); refused != nil {
		return x.record(refused).reply()
	}
	return nil
}

// Admit opens the upstream of a tunnel that is passed through. Others are decrypted.
func (p *Pipeline) Admit(ctx context.Context, route mitm.Route) (net.Conn, *mitm.Reply) {
	if !p.passesThrough(route) {
		return nil, nil
	}
	x := p.newExchange(ctx, route, http.MethodConnect, "")
	x.event.Uninspected = true
	conn, refused := x.openTunnel()
	if refused != nil {
		return nil, x.record(refused).reply()
	}
	return x.watchTunnel(conn), nil
}

func (x *exchange) openTunnel() (net.Conn, *refusal) {
	for _, step := range [...]func() *refusal{
		x.identify,
		x.judgeDestination,
		func() *refusal { return x.judgeRequestTools("/", nil, true) },
		x.judgeHostName,
		x.checkAddress,
		x.commit,
	} {
		if refused := step(); refused != nil {
			return nil, refused
		}
	}
	conn, err := x.config.Upstream.Dial(x.ctx, x.destination())
	if err != nil {
		return nil, x.upstreamFailure(err)
	}
	return conn, nil
}

// judgeHostName scans the one part of such a tunnel that can be read.
func (x *exchange) judgeHostName() *refusal {
	_, refused := x.judgeCredentials(x.inspectHost())
	return refused
}

// watchTunnel closes a tunnel once it would no longer be opened. It has no requests at which to ask again.
func (x *exchange) watchTunnel(conn net.Conn) net.Conn {
	var ended error
	return watchedConn{conn, startWatchdog(
		func(cause error) {
			if refused, ok := errors.AsType[*refusal](cause); ok && ended == nil {
				ended = refused
				_ = x.record(refused)
			}
			_ = conn.Close()
		},
		func() *refusal {
			again := x.message(x.ctx)
			return cmp.Or(again.identify(), again.judgeDestination())
		})}
}

type watchedConn struct {
	net.Conn
	watch *watchdog
}

func (c watchedConn) Close() error {
	c.watch.stop()
	return nil
}

func (c watchedConn) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return nil
}

// Refuse records a client's fault of protocol.
func (p *Pipeline) Refuse(route mitm.Route, fault mitm.Fault) *mitm.Reply {
	x := p.newExchange(context.Background(), route, "", "")
	unidentified := x.identify()
	refused := &refusal{status: http.StatusForbidden, stage: stageProtocol, reason: string(fault.Kind), detail: x.scrub(fault.Detail)}
	switch {
	case unidentified != nil && x.agent != nil: // an impersonation or a suspension matters more
		refused = unidentified
	case fault.Kind == mitm.Untrusted:
		if p.warnOnce("trust", route.Host, route.Client.Addr().String()) {
			p.config.Log.Warn().Str("host", x.event.Host).Str("client", x.event.Client).Str("detail", refused.detail).
				Msg("a client of " + x.event.Host + " seems not to trust the CA: start it with the variables of `aa-proxy env`, see `aa-proxy ca trust`, or pass --passthrough if it pins certificates")
		}
		return refused.reply() // nothing was decided, so there is no event
	case fault.Kind == mitm.Malformed:
		refused.status = http.StatusBadRequest
	}
	return x.record(refused).reply()
}
