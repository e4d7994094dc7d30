package main

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"aa-proxy/egress"
	"aa-proxy/intercept"
	"aa-proxy/internal/daemon"
	"aa-proxy/internal/daemon/logging"
	"aa-proxy/internal/files/pemfile"
	"aa-proxy/internal/state/store"
)

// proxyFlags are what serve and run have in common.
type proxyFlags struct {
	opts          daemon.Options
	state         stateFlags
	ca            caFlags
	upstreamCAs   []string
	upstreamProxy string
	fsync         bool
	logFile       string
	logFormat     logging.Format
	logLevel      string
}

func (f *proxyFlags) add(cmd *cobra.Command) {
	flags, opts := cmd.Flags(), &f.opts
	f.state.add(cmd)
	f.ca.add(cmd)
	flags.BoolVar(&f.fsync, "fsync", false, "sync SQLite on every commit, so that events also survive a power cut")
	addPolicyFlag(cmd, &opts.PolicyPath, "policy `file`, folder for a cascade, or builtin:NAME (default: allow any public host, and redact)")
	flags.StringVar(&opts.PricesPath, "prices", "", "`file` of model prices that add to and override the built-in ones")
	flags.BoolVar(&opts.AllowAnonymous, "allow-anonymous", false, "serve callers with no token, even when agents are registered")

	flags.Var(listFlag(&opts.Egress.Routes, egress.ParseRoute), "connect-to",
		"dial ADDR for matching hosts, keeping their name: `GLOB=ADDR`; repeatable")
	flags.Var(listFlag(&opts.Egress.AllowPrivate, parseRange), "allow-private",
		"a loopback or private `CIDR` that hosts may resolve to; repeatable")
	flags.Var(listFlag(&opts.Passthrough, intercept.ParsePassthrough), "passthrough",
		"relay `GLOB[:PORT]` without decrypting it; repeatable")
	flags.Var(listFlag(&opts.MCPServers, intercept.ParseMCPServer), "mcp-server",
		"the host of an MCP server that agents know by a name, as in mcp__NAME__tool: `NAME=GLOB`; repeatable")
	flags.Var(listFlag(&opts.Unmetered, intercept.ParseUnmeteredRoute), "allow-unmetered",
		"let model calls that cannot be read pass tool rules, model lists and budgets at `GLOB[/PATH]`; repeatable")
	flags.StringArrayVar(&f.upstreamCAs, "upstream-ca", nil, "PEM `file` of roots to trust upstream, besides the system's; repeatable")
	flags.StringVar(&f.upstreamProxy, "upstream-proxy", "", "`URL` of an http, https or socks5 proxy to go through")

	addScannerFlags(cmd, &opts.Secrets)
	flags.Var(parsedFlag(&opts.Limits.MaxBody, parseSize), "max-body",
		"the largest request body, as sent or decoded, as a `size` (default 1GiB)")
	flags.Var(parsedFlag(&opts.Limits.Memory, parseSize), "body-memory",
		"the `size` of memory for all request bodies; the rest go to disk, encrypted (default 64MiB)")
	opts.AgentLimits = intercept.AgentLimits{Held: 256, RecordRate: 256 << 10}
	flags.Var(parsedFlag(&opts.AgentLimits.Connections, parseCount), "max-agent-connections",
		"the `number` of connections, and of requests, that one agent may have open (default a quarter of the descriptor limit, up to 20000)")
	flags.Var(parsedFlag(&opts.AgentLimits.Held, parseCount), "max-agent-held", "the `number` of one agent's requests that may wait for a person (default 256)")
	flags.Var(parsedFlag(&opts.AgentLimits.RecordRate, parseSize), "max-agent-record-rate",
		"the `size` that one agent's refusals and long events may add to the audit trail each second (default 256KiB)")
	addTimeoutFlag(cmd, &opts.HeaderTimeout, "header-timeout", "30s", "for a client's handshake and headers")
	addTimeoutFlag(cmd, &opts.StallTimeout, "stall-timeout", "5m", "for a client that stops sending its body or reading the response")
	addTimeoutFlag(cmd, &opts.Egress.HeaderTimeout, "upstream-timeout", "30m",
		"for the upstream's response headers; a body has no deadline")

	flags.StringVar(&opts.Webhook.URL, "webhook-url", "",
		"`URL` to notify of approvals, blocks and budget alerts; Slack's incoming webhooks work")
	flags.StringVar(&opts.Webhook.Secret, "webhook-secret", "", "`secret` with which to sign each delivery")
	flags.StringVar(&opts.OTLP.Endpoint, "otlp-endpoint", "", "`URL` of an OpenTelemetry collector, to get events as logs and model calls as spans")
	flags.StringVar(&f.logFile, "log-file", "", "append the log to this `file`")
	f.logLevel = "info"
	levels := []string{"info", "warn", "error"}
	flags.Var(parsedFlag(&f.logLevel, oneOf(levels)), "log-level",
		"the lowest `level` to log: info, warn for only blocks and alerts, or error (default info)")
	flags.Var(parsedFlag(&f.logFormat, oneOf(logging.Formats)), "log-format",
		"the log's `format`: json, text, or auto for text on a terminal (default auto)")
	completeWith(cmd, "log-level", levels...)
	completeWith(cmd, "log-format", logging.Formats...)
	markPaths(cmd, "prices", "upstream-ca", "log-file")
}

func addTimeoutFlag(cmd *cobra.Command, into *time.Duration, name, byDefault, usage string) {
	value := parsedFlag(into, func(text string) (time.Duration, error) {
		if timeout, err := time.ParseDuration(text); err == nil && timeout > 0 {
			return timeout, nil
		}
		return 0, errors.New("use a duration such as 30s or 5m")
	})
	cobra.CheckErr(value.Set(byDefault))
	cmd.Flags().Var(value, name, "the longest `wait` "+usage)
}

// options completes the settings: it reads the files that the flags name, and makes
// the state folder and the CA. The log goes to logTo unless --log-file is set.
func (f *proxyFlags) options(cmd *cobra.Command, logTo io.Writer) (opts daemon.Options, err error) {
	opts = f.opts
	// Parsed here and not as a flag, whose error would quote the password.
	if opts.Egress.Proxy, err = parseProxy(f.upstreamProxy); err != nil {
		return opts, usagef("--upstream-proxy: %w", err)
	}
	for _, path := range f.upstreamCAs {
		roots, err := pemfile.Certificates(path)
		if err != nil {
			return opts, fmt.Errorf("--upstream-ca: %w", err)
		}
		opts.Egress.Roots = append(opts.Egress.Roots, roots...)
	}
	if opts.PolicyOptions, err = policyOptions(cmd); err != nil {
		return opts, err
	}
	if opts.Bindings, err = credentialBindings(configOf(cmd)); err != nil {
		return opts, err
	}
	opts.Store = store.Options{URL: f.state.store, Fsync: f.fsync}
	if opts.CA, opts.Store.Dir, err = f.ca.load(f.state.dir); err != nil {
		return opts, err
	}
	if f.logFile != "" { // it stays open until the process ends
		if logTo, err = os.OpenFile(f.logFile, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600); err != nil {
			return opts, fmt.Errorf("--log-file: %w", err)
		}
	}
	level, err := zerolog.ParseLevel(f.logLevel)
	opts.Log = logging.New(logTo, f.logFormat, level)
	return opts, err
}

func parseCount(text string) (int, error) {
	if count, err := strconv.Atoi(text); err == nil && count > 0 {
		return count, nil
	}
	return 0, errors.New("use a whole number, 1 or more")
}

func parseRange(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		return addr.Prefix(addr.BitLen())
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return prefix, errors.New("use an address, or a range such as 10.0.0.0/8")
	}
	return prefix.Masked(), nil
}

func parseProxy(text string) (*url.URL, error) {
	if text == "" {
		return nil, nil
	}
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	proxy, err := url.Parse(text)
	if err != nil || proxy.Hostname() == "" || !slices.Contains([]string{"http", "https", "socks5", "socks5h"}, proxy.Scheme) {
		return nil, errors.New("use an http, https or socks5 URL, such as http://USER:PASSWORD@proxy.example.com:3128")
	}
	return proxy, nil
}
