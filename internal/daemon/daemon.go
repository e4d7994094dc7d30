// Package daemon puts the parts of a proxy together, and owns their goroutines.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"time"

	"aa-proxy/egress"
	"aa-proxy/intercept"
	"aa-proxy/internal/base/periodic"
	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/credential/inject"
	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/daemon/cores"
	"aa-proxy/internal/daemon/webhook"
	"aa-proxy/internal/export/otlp"
	"aa-proxy/internal/llm/prices"
	"aa-proxy/internal/state/access"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/state/notes"
	"aa-proxy/internal/state/ratelimit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/waiver"
	"aa-proxy/mitm"
	"aa-proxy/policy"
)

const manyDescriptors = 80_000

// A Daemon is a proxy that is ready for listeners.
type Daemon struct {
	opts     Options
	parts    intercept.Config
	store    *store.Store
	watcher  *policy.Watcher // nil for the built-in policy
	webhook  *webhook.Sender // nil if there is none
	exporter *otlp.Exporter  // nil if there is none
	proxy    *mitm.Server
	admin    adminSide
	// soleName is the username of a private proxy's caller.
	soleName string

	failed         chan error
	stopBackground context.CancelFunc
	background     sync.WaitGroup
}

// Start reads every file and opens the store, so that a bad one is known before any port opens.
func Start(ctx context.Context, opts Options) (*Daemon, error) {
	d := &Daemon{opts: opts, failed: make(chan error, 1)}
	d.parts = intercept.Config{
		Log: opts.Log.Logger, Passthrough: opts.Passthrough, MCPServers: opts.MCPServers, Unmetered: opts.Unmetered, StallTimeout: opts.StallTimeout,
		Waiting: opts.Waiting, Limits: opts.AgentLimits,
	}
	// A connection with a request under way takes two descriptors, so an agent at its limit leaves half of them to the rest.
	share := int(min(descriptorLimit(), manyDescriptors) / 4)
	d.parts.Limits.Connections = cmp.Or(opts.AgentLimits.Connections, share)
	if opts.Sole != nil {
		d.parts.RunID = opts.Sole.RunID
	}
	if err := d.readFiles(); err != nil {
		return nil, err
	}
	if err := d.prepareAdmin(); err != nil {
		return nil, err
	}
	var err error
	if d.store, err = store.Open(ctx, opts.Store); err != nil {
		return nil, err
	}
	if err := d.openState(ctx); err != nil {
		_ = d.store.Close()
		return nil, err
	}
	d.parts.Upstream, d.parts.Inspector = egress.NewUpstream(opts.Egress), inspect.New(opts.Limits)
	d.proxy = mitm.NewServer(mitm.Config{
		Pipeline: intercept.New(d.parts), Leaf: opts.CA.Leaf, HeaderTimeout: opts.HeaderTimeout, MaxUnclaimed: share, ErrorLog: d.errorLog(),
	})
	d.startBackground()
	return d, nil
}

func (d *Daemon) readFiles() (err error) {
	if err = d.loadPolicy(); err != nil {
		return err
	}
	if d.parts.Prices, err = prices.Load(d.opts.PricesPath, func(warning string) { d.opts.Log.Warn().Msg(warning) }); err != nil {
		return fmt.Errorf("cannot use the prices:\n%w", err)
	}
	if d.parts.Scanner, err = secrets.New(d.opts.Secrets); err != nil {
		return err
	}
	for _, warning := range d.parts.Scanner.Warnings() {
		d.opts.Log.Warn().Msg(warning)
	}
	if d.parts.Injector, err = inject.New(d.opts.Bindings, os.Getenv); err != nil {
		return err
	}
	export := d.opts.OTLP
	// Under run, the variables are the command's own.
	export.Getenv, export.FromEnvironment, export.Version = os.Getenv, d.opts.Sole == nil, d.opts.Version
	if d.exporter, err = otlp.New(export); err != nil {
		return err
	}
	if d.opts.Webhook.URL != "" {
		d.webhook, err = webhook.New(d.opts.Webhook)
	}
	return err
}

func (d *Daemon) openState(ctx context.Context) (err error) {
	observers := []audit.Observer{d.opts.Log.Decisions, d.admin.metrics.Observe}
	if d.opts.Observer != nil {
		observers = append(observers, d.opts.Observer)
	}
	if d.webhook != nil {
		observers = append(observers, d.webhook.Observe)
	}
	parts := &d.parts
	parts.Trail = audit.NewTrail(d.store, observers...)
	if d.opts.Sole != nil {
		parts.Trail.NameProgram(safetext.Key(parts.Scanner.Scrub(d.opts.Sole.Program)))
	}
	parts.Waivers = waiver.New(d.store, parts.Trail)
	parts.Notes = notes.New(d.store)
	parts.Limiter = ratelimit.New(d.store, parts.Trail)
	parts.Approvals = approval.New(d.store, parts.Trail, parts.Limiter)
	if parts.Registry, err = registry.Open(ctx, d.store, parts.Trail); err != nil {
		return err
	}
	if parts.Ledger, err = ledger.Open(ctx, d.store, parts.Trail, ledger.Options{Registrars: parts.Registry.RegistrarsOf}); err != nil {
		return err
	}
	if parts.Callers, err = d.resolveCallers(ctx); err != nil {
		return err
	}
	return d.publishCaps()
}

func (d *Daemon) startBackground() {
	ctx, stop := context.WithCancel(context.Background())
	d.stopBackground = stop
	run := func(name string, loop func(context.Context, func(error))) {
		d.background.Go(func() {
			loop(ctx, func(err error) { d.opts.Log.Error().Err(err).Msg(name + " is failing") })
		})
	}
	run("polling the agent registry", d.parts.Registry.Run)
	run("ledger maintenance", d.parts.Ledger.Run)
	run("memory tuning", manageMemory)
	run("choosing how many cores to use", cores.Manage)
	run("polling approvals", d.parts.Approvals.Run)
	run("summarising the audit trail", func(ctx context.Context, onError func(error)) {
		periodic.Run(ctx, time.Second, onError, d.parts.Trail.Summarise)
	})
	if retention := d.opts.Retention; retention > 0 {
		run("pruning the audit trail", func(ctx context.Context, onError func(error)) {
			periodic.Run(ctx, min(max(retention, time.Second), time.Hour), onError, d.prune)
		})
	}
	if d.exporter != nil {
		d.opts.Log.Info().Str("collector", d.exporter.Host()).Msg("exporting the audit trail over OTLP")
		run("the OTLP export", func(ctx context.Context, onError func(error)) { d.exporter.Run(ctx, d.store, onError) })
	}
	if d.webhook != nil {
		run("the webhook", d.webhook.Run)
	}
	if d.watcher != nil && !d.opts.FixedPolicy && !strings.HasPrefix(d.opts.PolicyPath, policy.BuiltInPrefix) {
		d.background.Go(func() { d.watcher.Run(ctx) })
	}
}

func (d *Daemon) prune(ctx context.Context) error {
	before := time.Now().Add(-d.opts.Retention)
	_, eventsErr := d.parts.Trail.Prune(ctx, "retention", before, nil)
	_, logErr := access.New(d.store, d.parts.Trail).PruneLog(ctx, before)
	return errors.Join(eventsErr, logErr)
}

// errorLog scrubs and logs net/http's errors, which can quote a client.
func (d *Daemon) errorLog() *log.Logger { return log.New(errorWriter{d}, "", 0) }

type errorWriter struct{ *Daemon }

func (w errorWriter) Write(line []byte) (int, error) {
	w.opts.Log.Error().Msg(safetext.Line(w.parts.Scanner.Scrub(strings.TrimSpace(string(line)))))
	return len(line), nil
}

// A Protocol is how clients talk to a listener.
type Protocol func(*mitm.Server, net.Listener) error

// The protocols.
var (
	HTTP        Protocol = (*mitm.Server).Serve
	SOCKS5      Protocol = (*mitm.Server).ServeSOCKS5
	Transparent Protocol = (*mitm.Server).ServeTransparent
)

// Protect keeps agents from reaching one of this process's listeners through the proxy.
func (d *Daemon) Protect(listener net.Listener) {
	d.parts.Upstream.Protect(listener.Addr().(*net.TCPAddr).AddrPort())
}

// Serve serves a listener in the background, until Stop.
func (d *Daemon) Serve(protocol Protocol, listener net.Listener) {
	d.serve(listener, func() error { return protocol(d.proxy, listener) })
}

func (d *Daemon) serve(listener net.Listener, serve func() error) {
	d.background.Go(func() {
		if err := serve(); err != nil && !errors.Is(err, http.ErrServerClosed) {
			select {
			case d.failed <- fmt.Errorf("the listener on %s failed: %w", listener.Addr(), err):
			default:
			}
		}
	})
}

// Failed delivers the error of a listener that broke.
func (d *Daemon) Failed() <-chan error { return d.failed }

// Stop lets requests finish until ctx ends, records the cost of those that it cuts off, and closes the store.
func (d *Daemon) Stop(ctx context.Context) error {
	if d.proxy.Shutdown(ctx) != nil && d.opts.Sole == nil {
		d.opts.Log.Warn().Msg("the drain timed out, and the requests still under way were cut off")
	}
	if d.admin.server != nil {
		_ = d.admin.server.Close()
	}
	if d.parts.RunID != "" {
		if err := d.parts.Approvals.EndRun(d.parts.RunID); err != nil {
			d.opts.Log.Error().Err(err).Msg("the run's grants are still listed, though no other run can use them")
		}
	}
	if d.exporter != nil {
		_ = d.store.Ready() // so that the last events are there to export
	}
	d.stopBackground()
	d.background.Wait()
	d.parts.Upstream.Close()
	return d.store.Close()
}
