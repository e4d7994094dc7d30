package main

import (
	"fmt"
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"aa-proxy/internal/cli/run"
)

const defaultListen = "127.0.0.1:8899"

type envFlags struct {
	stateDir, listen, username, token string
	ca                                caFlags
	shell                             run.Shell
	unset, check                      bool
}

func envCommand() *cobra.Command {
	f := envFlags{shell: run.POSIX}
	cmd := &cobra.Command{
		Use:     "env",
		Short:   "Print the variables that send an agent through the proxy",
		Example: "  eval \"$(aa-proxy env)\"\n  eval \"$(aa-proxy env --username acme.platform.coder --token \"$TOKEN\")\"\n  eval \"$(aa-proxy env --unset)\"",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.print(cmd) },
	}
	addStateDirFlag(cmd, &f.stateDir)
	f.ca.add(cmd)
	cmd.Flags().StringVar(&f.listen, "listen", defaultListen, "the proxy's `address`")
	cmd.Flags().StringVar(&f.username, "username", "", "the agent's username, from \"agent add\"")
	cmd.Flags().StringVar(&f.token, "token", "", "the agent's token")
	cmd.MarkFlagsRequiredTogether("username", "token")
	cmd.Flags().BoolVar(&f.unset, "unset", false, "print what takes the variables away again")
	cmd.Flags().BoolVar(&f.check, "check", false, "fail, and not only warn, if no proxy is listening")
	cmd.Flags().Var(parsedFlag(&f.shell, oneOf(run.Shells)), "shell", "the `syntax`: sh, fish, powershell or docker (default sh)")
	completeWith(cmd, "shell", run.Shells...)
	return cmd
}

func (f *envFlags) print(cmd *cobra.Command) error {
	var lines []string
	switch {
	case f.unset && f.shell == run.Docker:
		return usagef("--unset is for a shell; a container just goes without the file")
	case f.unset:
		lines = f.shell.Undo()
	default:
		vars, err := f.vars(cmd)
		if err != nil {
			return err
		}
		for _, v := range vars {
			lines = append(lines, f.shell.Line(v))
		}
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), strings.Join(lines, "\n"))
	return err
}

func (f *envFlags) vars(cmd *cobra.Command) ([]run.Var, error) {
	proxy, err := proxyURL(f.listen)
	if err != nil {
		return nil, usagef("--listen: %w", err)
	}
	// The variables are still printed: a script may ask for them first, and without them an agent would go direct.
	if conn, err := net.DialTimeout("tcp", proxy.Host, time.Second); err == nil {
		_ = conn.Close()
	} else if absent := fmt.Errorf("no proxy is listening on %s; start one with `aa-proxy serve`, or use `aa-proxy run`", proxy.Host); f.check {
		return nil, absent
	} else {
		cmd.PrintErrf("warning: %v\nUntil then, every request with these variables fails. To undo: eval \"$(aa-proxy env --unset)\"\n", absent)
	}
	if f.username != "" {
		proxy.User = url.UserPassword(f.username, f.token)
	}
	caPEM, dir, err := f.ca.served(f.stateDir, proxy.Port())
	if err != nil {
		return nil, err
	}
	trust, err := run.WriteTrust(dir, caPEM)
	if err != nil || f.shell == run.Docker { // Node would not start in a container that lacks the helpers
		return run.Vars(proxy, trust, false), err
	}
	helpers, err := run.WriteHelpers(trust, false)
	return append(run.Vars(proxy, trust, false), helpers.Vars()...), err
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
