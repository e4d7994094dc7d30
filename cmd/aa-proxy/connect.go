package main

import (
	"bufio"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/mitm"
)

func connectCommand() *cobra.Command {
	return &cobra.Command{
		Use: "connect HOST PORT", Short: "Carry SSH to a host that the proxy passes through", Args: cobra.ExactArgs(2),
		Long:    "Join standard input and output to a tunnel through the proxy that HTTPS_PROXY names. Under `run`, git uses this by itself.",
		Example: "  ssh -o ProxyCommand='aa-proxy connect %h %p' git@github.com",
		RunE: func(cmd *cobra.Command, args []string) error {
			proxy, err := url.Parse(cmp.Or(os.Getenv("https_proxy"), os.Getenv("HTTPS_PROXY")))
			if err != nil || proxy.Scheme != "http" {
				return errors.New("HTTPS_PROXY does not name a proxy; see `aa-proxy env`")
			}
			conn, err := net.Dial("tcp", proxy.Host)
			if err != nil {
				return err
			}
			defer conn.Close()
			fromProxy := bufio.NewReader(conn)
			if err := openTunnel(conn, fromProxy, proxy.User, net.JoinHostPort(args[0], args[1])); err != nil {
				return err
			}
			go func() {
				_, _ = io.Copy(conn, cmd.InOrStdin()) // the other direction reports a broken connection
				_ = conn.(*net.TCPConn).CloseWrite()
			}()
			_, err = io.Copy(cmd.OutOrStdout(), fromProxy)
			return err
		},
	}
}

func openTunnel(toProxy io.Writer, fromProxy *bufio.Reader, login *url.Userinfo, target string) error {
	request := &http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: target}, Host: target, Header: http.Header{mitm.OpaqueHeader: {"1"}}}
	if token, ok := login.Password(); ok {
		request.Header.Set("Proxy-Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(login.Username()+":"+token)))
	}
	if err := request.Write(toProxy); err != nil {
		return err
	}
	response, err := http.ReadResponse(fromProxy, request) //nolint:bodyclose // on success, the body is the tunnel
	if err != nil || response.StatusCode == http.StatusOK {
		return err
	}
	var refusal struct{ Error string }
	_ = json.NewDecoder(response.Body).Decode(&refusal) // then the status will do
	return fmt.Errorf("%s", safetext.Line(cmp.Or(refusal.Error, response.Status)))
}
