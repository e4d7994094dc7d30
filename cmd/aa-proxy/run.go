package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/cli/run"
	"aa-proxy/internal/credential/inject"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/daemon"
	"aa-proxy/internal/state/audit"
	"aa-proxy/policy"
)

const (
	// isolatedPort is the proxy's port inside the sandbox, where every port is free.
	isolatedPort = 8899
	anyLocalPort = "127.0.0.1:0"
	// afterExit is how long requests under way may continue after the command exits.
	afterExit = time.Second
	// blockedCode is EX_NOPERM of sysexits.h, which agents do not use.
	blockedCode = 77
)

var loopback = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")}

type runFlags struct {
	proxyFlags
	agent, console              string
	budget                      money.USD
	isolate, quiet, failOnBlock bool
}

func runCommand() *cobra.Command {
	var f runFlags
	cmd := &cobra.Command{
		Use:     "run [flags] -- COMMAND [ARG...]",
		Short:   "Run a command behind a private proxy, with the same stdio, signals and exit code",
		Example: "  aa-proxy run -- claude\n  aa-proxy run --policy policy.yaml --agent coder --isolate -- python agent.py",
		Args:    cobra.MinimumNArgs(1),
		RunE:    f.run,
	}
	f.add(cmd)
	cmd.Flags().SetInterspersed(false)
	cmd.Flags().StringVar(&f.agent, "agent", "", "act as this registered `agent`, by id, name or username")
	cmd.Flags().BoolVar(&f.isolate, "isolate", false,
		"on Linux, make the proxy the command's only network, and hide the proxy's secrets from it")
	cmd.Flags().BoolVar(&f.failOnBlock, "fail-on-block", false, fmt.Sprintf("exit with %d if a request or a tool call was refused", blockedCode))
	cmd.Flags().StringVar(&f.console, "console", "", "serve the console too, on a free port or with --console=`ADDRESS`")
	cmd.Flags().Lookup("console").NoOptDefVal = anyLocalPort
	cmd.Flags().Var(parsedFlag(&f.budget, parseBudget), "budget", "the most that this run may spend, in `dollars`, beside any budget of the policy")
	cmd.Flags().BoolVarP(&f.quiet, "quiet", "q", false, "print no summary")
	return cmd
}

func parseBudget(text string) (money.USD, error) {
	limit, err := money.Parse(strings.TrimPrefix(text, "$"))
	if err == nil && limit <= 0 {
		err = errors.New("it must be more than 0")
	}
	return limit, err
}

func (f *runFlags) run(cmd *cobra.Command, argv []string) error {
	opts, err := f.options(cmd, io.Discard)
	if err != nil {
		return err
	}
	defer opts.Log.Flush()
	tally, notifier := &run.Tally{BuiltInPolicy: opts.PolicyPath == "", Isolated: f.isolate}, run.NewNotifier(f.isolate)
	notifier.Quiet, opts.Waiting, opts.Version = f.quiet, notifier.Waiting, buildVersion()
	opts.Observer, opts.Log.Logger = tally.Observe, opts.Log.Hook(tally)
	opts.Sole, opts.FixedPolicy = &daemon.Sole{Agent: f.agent, RunID: audit.NewRunID(), Program: filepath.Base(argv[0])}, f.isolate
	if f.budget > 0 {
		opts.PolicyOptions.Caps = []policy.Cap{policy.RunCap(opts.Sole.RunID, f.budget)}
	}
	opts.Secrets.Known = secrets.FromEnvironment(os.Environ())
	if !f.isolate {
		opts.Egress.AllowPrivate = append(opts.Egress.AllowPrivate, loopback...)
		// Other users of the machine can reach the port, and must not get an identity or a key from it.
		if f.agent != "" || len(opts.Bindings) > 0 {
			opts.Sole.Token = rand.Text()
		}
	} else if err := protectCommands(opts.Bindings); err != nil {
		return err
	}
	proxy, err := daemon.Start(cmd.Context(), opts)
	if err != nil {
		return err
	}
	cmd.PrintErr(tally.TakeWarnings()) // a mistake in the policy should be known before the work, not after
	var exit run.Exit
	if notifier.Console, err = f.serveConsole(cmd, proxy); err == nil {
		exit, err = f.runBehind(cmd, proxy, opts, argv)
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), afterExit)
	defer cancel()
	if err = errors.Join(err, proxy.Stop(ctx)); err != nil {
		if failure, ok := errors.AsType[*run.StartError](err); ok {
			cmd.PrintErrln("aa-proxy:", err)
			return exitCode(failure.Code)
		}
		return err
	}
	if !f.quiet {
		cmd.PrintErr(tally)
	}
	opts.Log.Flush()
	exit.Reraise()
	if f.failOnBlock && tally.Stopped() && exit.Code <= 128 { // a signal says more
		return exitCode(blockedCode)
	}
	return exitCode(exit.Code)
}

// serveConsole returns the console's address, or "" if none was asked for.
func (f *runFlags) serveConsole(cmd *cobra.Command, proxy *daemon.Daemon) (string, error) {
	address := f.console
	if on, isSwitch := boolWords[strings.ToLower(address)]; isSwitch {
		address = on
	}
	switch address {
	case "", "false":
		return "", nil
	case "true":
		address = anyLocalPort
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return "", fmt.Errorf("--console: %w", err)
	}
	proxy.Protect(listener)
	proxy.ServeAdmin(listener)
	console, tokenPath := proxy.Console()
	cmd.PrintErrf("aa-proxy: the console is at %s\n  sign in with the token in %s\n", console, tokenPath)
	return console, nil
}

func (f *runFlags) runBehind(cmd *cobra.Command, proxy *daemon.Daemon, opts daemon.Options, argv []string) (exit run.Exit, err error) {
	trustDir := opts.Store.Dir
	if f.isolate { // the state folder will be hidden
		if trustDir, err = os.MkdirTemp("", "aa-proxy-trust-"); err != nil {
			return exit, err
		}
		defer os.RemoveAll(trustDir)
	}
	trust, err := run.WriteTrust(trustDir, opts.CA.PEM())
	if err != nil {
		return exit, err
	}
	helpers, err := run.WriteHelpers(trust, f.isolate)
	if err != nil {
		return exit, err
	}
	// With no policy to enforce, a push over SSH is not worth breaking.
	relaysSSH := f.isolate || opts.PolicyPath != "" || len(opts.Passthrough) > 0
	environ := func(address string) []string {
		proxyURL := &url.URL{Scheme: "http", Host: address}
		if opts.Sole.Token != "" {
			proxyURL.User = url.UserPassword("run", opts.Sole.Token)
		}
		return run.Apply(proxy.Environ(withoutOwnSettings(os.Environ())),
			slices.Concat(run.Vars(proxyURL, trust, f.isolate && !proxy.OpensLoopback()), helpers.Vars(), helpers.GitSSHVars(relaysSSH)))
	}

	var process *run.Process
	var listener net.Listener
	if f.isolate {
		sandbox := run.Sandbox{Port: isolatedPort}
		sandbox.FreezeSystem = slices.ContainsFunc(opts.Bindings, func(b inject.Binding) bool { return b.Command != nil })
		if sandbox.Hidden, err = f.secretPaths(cmd, opts); err == nil {
			process, listener, err = run.StartIsolated(argv, environ(fmt.Sprint("127.0.0.1:", isolatedPort)), sandbox)
		}
	} else if listener, err = net.Listen("tcp", anyLocalPort); err == nil {
		proxy.Protect(listener)
		process, err = run.Start(argv, environ(listener.Addr().String()))
	}
	if err != nil {
		return exit, err
	}
	proxy.Serve(daemon.HTTP, listener)
	return process.Wait(), nil
}

// protectCommands sees to it that an isolated agent cannot change the programs that fetch keys, which run outside its sandbox.
func protectCommands(bindings []inject.Binding) error {
	for _, b := range bindings {
		if b.Command == nil {
			continue
		}
		var safe run.Protected
		err := b.Command.Locate()
		if err == nil {
			safe, err = run.ProtectCommand(b.Command.Argv, b.Command.Dir)
		}
		if err != nil {
			return fmt.Errorf("credential %s: %w", b.Name, err)
		}
		b.Command.Dir, b.Command.Environ = safe.Dir, safe.Environ
	}
	return nil
}

// withoutOwnSettings hides the proxy's own variables, such as the store's password, from the command.
func withoutOwnSettings(environ []string) []string {
	return slices.DeleteFunc(environ, func(entry string) bool { return strings.HasPrefix(entry, "AA_PROXY_") })
}

func (f *runFlags) secretPaths(cmd *cobra.Command, opts daemon.Options) ([]string, error) {
	paths := []string{f.ca.key, f.logFile, cmd.Flag("config").Value.String(), opts.Store.Dir}
	if database, ok := strings.CutPrefix(opts.Store.URL, "sqlite:"); ok {
		paths = append(paths, database, database+"-wal", database+"-shm")
	}
	for _, binding := range opts.Bindings {
		if binding.File == "" {
			continue
		}
		folders, err := run.FoldersToHide(binding.File)
		if err != nil {
			return nil, err
		}
		paths = append(paths, folders...)
	}
	return paths, nil
}
