package egress

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/proxy"
)

const maxProxyReply = 64 << 10

// dialThroughProxy asks the upstream proxy for a tunnel. That proxy resolves the
// name, so the guard has judged only what the name resolves to here.
func (u *Upstream) dialThroughProxy(ctx context.Context, to Destination) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	if strings.HasPrefix(u.proxy.Scheme, "socks5") {
		socks, err := proxy.FromURL(u.proxy, proxy.Direct)
		if err != nil {
			return nil, err
		}
		return socks.(proxy.ContextDialer).DialContext(ctx, "tcp", to.String())
	}

	conn, err := u.dial(ctx, "tcp", net.JoinHostPort(u.proxy.Hostname(), cmp.Or(u.proxy.Port(), u.proxy.Scheme)))
	if err != nil {
		return nil, &Error{Kind: Unreachable, Detail: "upstream proxy: " + err.Error()}
	}
	if u.proxy.Scheme == "https" {
		config := u.tls.Clone()
		config.ServerName = u.proxy.Hostname()
		conn = tls.Client(conn, config)
	}
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	err = requestTunnel(conn, u.proxy.User, to)
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

func requestTunnel(conn net.Conn, user *url.Userinfo, to Destination) error {
	req := &http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: to.String()}, Host: to.String(), Header: http.Header{"User-Agent": {"aa-proxy"}}}
	if user != nil {
		password, _ := user.Password()
		req.Header.Set("Proxy-Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(user.Username()+":"+password)))
	}
	if err := req.Write(conn); err != nil {
		return err
	}
	resp, err := http.ReadResponse(bufio.NewReader(byteAtATime{io.LimitReader(conn, maxProxyReply)}), req) //nolint:bodyclose // the body is the tunnel
	if err != nil {
		return fmt.Errorf("upstream proxy: %w", err)
	}
	if resp.StatusCode/100 != 2 {
		return &Error{Kind: Unreachable, Detail: fmt.Sprintf("the upstream proxy answered %d %s", resp.StatusCode, http.StatusText(resp.StatusCode))}
	}
	return nil
}

// byteAtATime keeps a bufio.Reader from taking bytes that belong to the tunnel.
type byteAtATime struct{ io.Reader }

func (r byteAtATime) Read(p []byte) (int, error) { return r.Reader.Read(p[:min(len(p), 1)]) }
