package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/signal"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"aa-proxy/internal/cli/run"
	"aa-proxy/internal/daemon"
	"aa-proxy/internal/state/audit"
)

// A port is a listener and the flag that sets its address.
type port struct {
	flag     string
	protocol daemon.Protocol // nil for the admin port
	address  string
	listener net.Listener
}

type serveFlags struct {
	proxyFlags
	http, admin, socks, transparent port
	trustDir                        string
	drainTimeout                    time.Duration
}

func serveCommand() *cobra.Command {
	f := serveFlags{
		http:        port{flag: "listen", protocol: daemon.HTTP},
		admin:       port{flag: "admin-listen"},
		socks:       port{flag: "socks-listen", protocol: daemon.SOCKS5},
		transparent: port{flag: "transparent-listen", protocol: daemon.Transparent},
	}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the proxy, the admin API and the console",
		Long: "Run the proxy, the admin API and the console.\n\n" +
			"SIGHUP reloads the policy. SIGTERM or Ctrl-C lets requests finish; a second one stops at once.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.serve(cmd) },
	}
	f.add(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.http.address, f.http.flag, defaultListen, "the proxy's `address`")
	flags.StringVar(&f.admin.address, f.admin.flag, "127.0.0.1:8900", "the `address` of the admin API and the console")
	flags.StringVar(&f.socks.address, f.socks.flag, "", "an `address` for SOCKS5 clients")
	flags.StringVar(&f.transparent.address, f.transparent.flag, "", "an `address` for traffic that nftables redirects")
	flags.Var(listFlag(&f.opts.Sources, parseSource), "source-agent",
		"treat callers from CIDR with no token as AGENT: `CIDR=AGENT`; repeatable")
	flags.StringVar(&f.trustDir, "trust-dir", "", "also write the trust bundles, which hold no secret, to this `folder`")
	flags.Var(parsedFlag(&f.opts.Retention, audit.ParseAge), "retention",
		"prune events older than this `age`, such as 90d (default keep them all)")
	addTimeoutFlag(cmd, &f.drainTimeout, "drain-timeout", "30s", "for requests to finish when stopping")
	flags.StringVar(&f.opts.AdminTLS.Cert, "admin-tls-cert", "", "serve the admin port over TLS, with the certificate and chain in this PEM `file`")
	flags.StringVar(&f.opts.AdminTLS.Key, "admin-tls-key", "", "the PEM `file` of that certificate's key")
	markPaths(cmd, "trust-dir", "admin-tls-cert", "admin-tls-key")
	return cmd
}

func parseSource(text string) (daemon.Source, error) {
	addresses, agent, ok := strings.Cut(text, "=")
	if !ok {
		return daemon.Source{}, errors.New("use CIDR=AGENT, as in 10.0.0.2=coder")
	}
	prefix, err := parseRange(strings.TrimSpace(addresses))
	return daemon.Source{Range: prefix, Agent: strings.TrimSpace(agent)}, err
}

func (f *serveFlags) serve(cmd *cobra.Command) error {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	// A closed log pipe must not kill the proxy.
	signal.Ignore(syscall.SIGPIPE)
	if f.transparent.address != "" && runtime.GOOS != "linux" {
		return errors.New("--transparent-listen needs Linux")
	}
	if pair := f.opts.AdminTLS; (pair.Cert == "") != (pair.Key == "") {
		return usagef("--admin-tls-cert and --admin-tls-key go together")
	}
	ports := []*port{&f.http, &f.admin, &f.socks, &f.transparent}
	for _, p := range ports {
		if _, _, err := net.SplitHostPort(p.address); err != nil && (p.address != "" || p == &f.http) {
			return usagef("--%s: use HOST:PORT, as in %s", p.flag, defaultListen)
		}
	}
	opts, err := f.options(cmd, cmd.ErrOrStderr())
	if err != nil {
		return err
	}
	defer opts.Log.Flush()
	if f.trustDir != "" {
		if _, err := run.WriteTrust(f.trustDir, opts.CA.PEM()); err != nil {
			return err
		}
	}
	opts.Local = f.http.isLocal() && f.socks.isLocal() && f.transparent.isLocal()
	opts.Version = buildVersion()
	proxy, err := daemon.Start(cmd.Context(), opts)
	if err != nil {
		return err
	}
	if err = f.listen(proxy, ports); err == nil {
		err = f.ca.noteServed(opts.Store.Dir, strconv.Itoa(f.http.listener.Addr().(*net.TCPAddr).Port), opts.CA)
	}
	if err == nil {
		announce(opts, ports)
		proxy.AnnounceConsole()
		err = waitForStop(proxy, signals)
		opts.Log.Info().Msg("stopping")
	}

	ctx, cancel := context.WithTimeout(cmd.Context(), f.drainTimeout)
	defer cancel()
	go func() {
		_ = waitForStop(proxy, signals)
		cancel()
	}()
	return errors.Join(err, proxy.Stop(ctx))
}

func (p *port) isLocal() bool {
	addr, err := net.ResolveTCPAddr("tcp", p.address)
	return p.address == "" || err == nil && addr.IP.IsLoopback()
}

// listen opens every port before it serves any, so that the address guard knows them all.
func (f *serveFlags) listen(proxy *daemon.Daemon, ports []*port) (err error) {
	for _, p := range ports {
		if p.address == "" {
			continue
		}
		if p.listener, err = net.Listen("tcp", p.address); errors.Is(err, syscall.EADDRINUSE) {
			return fmt.Errorf("%s is in use; stop the process that uses it, or choose another --%s", p.address, p.flag)
		} else if err != nil {
			return fmt.Errorf("--%s: %w", p.flag, err)
		}
		proxy.Protect(p.listener)
	}
	for _, p := range ports {
		switch {
		case p.listener == nil:
		case p.protocol == nil:
			proxy.ServeAdmin(p.listener)
		default:
			proxy.Serve(p.protocol, p.listener)
		}
	}
	return nil
}

func announce(opts daemon.Options, ports []*port) {
	// With no level, so that --log-level does not hide where the proxy listens.
	line := opts.Log.Log().Str("level", "info").Str("version", buildVersion()).Str("ca", opts.CA.Path())
	for _, p := range ports {
		if p.listener != nil {
			line.Stringer(strings.ReplaceAll(p.flag, "-", "_"), p.listener.Addr())
		}
	}
	line.Msg("ready; `aa-proxy env` prints what an agent needs")
}

func waitForStop(proxy *daemon.Daemon, signals <-chan os.Signal) error {
	for {
		select {
		case err := <-proxy.Failed():
			return err
		case s := <-signals:
			if s != syscall.SIGHUP {
				return nil
			}
			proxy.Reload()
		}
	}
}
