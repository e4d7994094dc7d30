package intercept

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"

	"aa-proxy/egress"
	"aa-proxy/internal/steps"
	"aa-proxy/mitm"
	"aa-proxy/policy"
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
	if x, err := p.identify(context.Background(), route, http.MethodConnect, ""); err != nil {
		return x.record(err).reply()
	}
	return nil
}

// Admit opens the upstream of a tunnel that is passed through. Others are decrypted.
func (p *Pipeline) Admit(ctx context.Context, route mitm.Route) (net.Conn, *mitm.Reply) {
	if refused := p.admitConnection(ctx, route); refused != nil {
		return nil, refused
	}
	passes := p.passesThrough(route)
	if !passes && !route.Opaque {
		return nil, nil
	}
	x, err := p.identify(ctx, route, http.MethodConnect, "")
	if err == nil && !passes {
		return nil, x.record(&refusal{
			status: http.StatusForbidden, stage: stageProtocol, reason: string(mitm.OtherProtocol), detail: "SSH cannot be inspected",
			hint: fmt.Sprintf("use an https:// remote, or relay it unread with --passthrough %s:%d", x.event.Host, route.Port),
		}).reply()
	}
	x.event.Uninspected = true
	if err == nil {
		err = x.judge(tunnel{x.tunnelContent(), x}, x.target(""))
	}
	var conn net.Conn
	if err == nil {
		conn, err = p.config.Upstream.Dial(ctx, x.destination())
	}
	if err != nil {
		refused := x.record(err)
		x.complete(refused.status, outcomeBroken)
		return nil, refused.reply()
	}
	return x.watchTunnel(conn), nil
}

// A tunnel is the subject of a connection that is relayed unread.
type tunnel struct {
	steps.Known
	x *exchange
}

// tunnelContent is the host name, which is all that can be read.
func (x *exchange) tunnelContent() steps.Known {
	return steps.Known{Content: steps.Content{AsCall: steps.WithBody(nil, nil, false), Found: x.inspectHost()}}
}

func (t tunnel) describeTo(q *question) {
	q.note("The connection is relayed unread, so this approves all that is sent on it.")
}

func (tunnel) setAside() int64 { return 0 }

func (t tunnel) CheckAddress() error { return t.x.checkAddress() }

func (t tunnel) Commit(result steps.Result) error { return t.x.commit(result, nil) }

// watchTunnel closes a tunnel once it would no longer be opened, since it has no requests at which to ask again.
func (x *exchange) watchTunnel(conn net.Conn) net.Conn {
	recorded := false
	end := func(cause error) {
		if cause != nil && !recorded {
			recorded = true
			_ = x.record(cause)
		}
		_ = conn.Close()
		x.complete(0, outcomeComplete)
	}
	return watchedConn{conn, countedStream{conn, &x.transfer}, startWatchdog(end, func() error {
		again, err := x.pipeline.identify(x.ctx, x.route, x.method, "")
		if err != nil {
			return err
		}
		_, err = steps.Judge{Rules: again.rules, State: admitted{again}}.Run(again.target(""), again.tunnelContent())
		return err
	})}
}

// admitted is the state of something that has been counted and approved once, and is not to be again.
type admitted struct{ steps.State }

func (admitted) Admit(*steps.Call, policy.Decision) (steps.Admission, error) {
	return steps.Admission{Decision: policy.Decision{Outcome: policy.Allow}}, nil
}

type watchedConn struct {
	net.Conn
	counted countedStream
	watch   *watchdog
}

func (c watchedConn) Read(p []byte) (int, error) { return c.counted.Read(p) }

func (c watchedConn) Write(p []byte) (int, error) { return c.counted.Write(p) }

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

func (p *Pipeline) trustAdvice(host string) string {
	advice := "give it the file that `aa-proxy ca path` names in a setting of its own, see `aa-proxy ca trust`, or pass --passthrough " +
		host + " if it pins certificates"
	if p.config.Callers.Sole != nil {
		return "it has a list of roots of its own, so " + advice
	}
	return "if it has the variables of `aa-proxy env` and ignores them, " + advice
}

// Refuse records that a client broke the protocol.
func (p *Pipeline) Refuse(route mitm.Route, fault mitm.Fault) *mitm.Reply {
	x, unidentified := p.identify(context.Background(), route, "", "")
	refused := &refusal{status: http.StatusForbidden, stage: stageProtocol, reason: string(fault.Kind), detail: x.scrub(fault.Detail)}
	switch {
	case unidentified != nil && x.agent != nil: // an impersonation or a suspension matters more
		return x.record(unidentified).reply()
	case fault.Kind == mitm.Untrusted:
		if p.warnOnce("trust", route.Host, route.Client.Addr().String()) {
			p.config.Log.Warn().Str("host", x.event.Host).Str("client", x.event.Client).Str("detail", refused.detail).
				Msg("a client of " + x.event.Host + " seems not to trust the CA: " + p.trustAdvice(x.event.Host))
		}
		return refused.reply() // nothing was decided, so there is no event
	case fault.Kind == mitm.Malformed:
		refused.status = http.StatusBadRequest
	}
	return x.record(refused).reply()
}
