package main

import (
	"fmt"
	"net"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"aa-proxy/internal/cli/run"
)

const defaultListen = "127.0.0.1:8899"

func envCommand() *cobra.Command {
	var stateDir, listen, username, token string
	var caFlags caFlags
	shell := run.POSIX
	cmd := &cobra.Command{
		Use:     "env",
		Short:   "Print the variables that send an agent through the proxy",
		Example: "  eval \"$(aa-proxy env)\"\n  eval \"$(aa-proxy env --username acme.platform.coder --token \"$TOKEN\")\"",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			proxy, err := proxyURL(listen)
			if err != nil {
				return usagef("--listen: %w", err)
			}
			if username != "" {
				proxy.User = url.UserPassword(username, token)
			}
			ca, dir, err := caFlags.load(stateDir)
			if err != nil {
				return err
			}
			trust, err := run.WriteTrust(dir, ca.PEM())
			if err != nil {
				return err
			}
			var script strings.Builder
			for _, v := range run.Vars(proxy, trust) {
				script.WriteString(shell.Line(v) + "\n")
			}
			_, err = fmt.Fprint(cmd.OutOrStdout(), script.String())
			return err
		},
	}
	addStateDirFlag(cmd, &stateDir)
	caFlags.add(cmd)
	cmd.Flags().StringVar(&listen, "listen", defaultListen, "the proxy's `address`")
	cmd.Flags().StringVar(&username, "username", "", "the agent's username, from \"agent add\"")
	cmd.Flags().StringVar(&token, "token", "", "the agent's token")
	cmd.MarkFlagsRequiredTogether("username", "token")
	cmd.Flags().Var(parsedFlag(&shell, oneOf(run.Shells)), "shell", "the `syntax`: sh, fish, powershell or docker (default sh)")
	completeWith(cmd, "shell", run.Shells...)
	return cmd
}

// proxyURL returns how a client on this machine reaches a listener.
func proxyURL(listen string) (*url.URL, error) {
	host, port, err := net.SplitHostPort(listen)
	if err != nil {
		return nil, err
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	return &url.URL{Scheme: "http", Host: net.JoinHostPort(host, port)}, nil
}
