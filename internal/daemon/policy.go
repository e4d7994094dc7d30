package daemon

import (
	"fmt"
	"os"
	"strings"

	"aa-proxy/internal/state/audit"
	"aa-proxy/policy"
)

func (d *Daemon) loadPolicy() error {
	if d.opts.PolicyPath == "" {
		builtIn, err := policy.DefaultWith(d.opts.PolicyOptions)
		d.parts.Policy = func() *policy.Policy { return builtIn }
		d.opts.Log.Info().Msg("no --policy given: the built-in policy allows any public host and redacts credentials")
		return err
	}
	var err error
	if d.watcher, err = policy.NewWatcher(d.opts.PolicyPath, d.opts.PolicyOptions, d.reloaded); err != nil {
		return fmt.Errorf("cannot use the policy %s:\n%w", d.opts.PolicyPath, err)
	}
	d.parts.Policy = d.watcher.Current
	d.announce("policy loaded", d.watcher.Current())
	return nil
}

func (d *Daemon) reloaded(inForce *policy.Policy, err error) {
	if err != nil {
		d.opts.Log.Error().Err(err).Str("policy", d.opts.PolicyPath).Msg("POLICY NOT RELOADED: the last good one stays in force")
		cause, _, _ := strings.Cut(err.Error(), "\n")
		d.recordReload("policy not reloaded", "the last good one stays in force; "+cause)
		return
	}
	if err := d.publishCaps(); err != nil {
		d.opts.Log.Error().Err(err).Msg("`budget status` will show the earlier caps")
	}
	d.announce("policy reloaded", inForce)
	d.recordReload("policy reloaded", fmt.Sprintf("documents: %d; digest of the files: %s", inForce.Len(), d.watcher.Digest()))
}

func (d *Daemon) recordReload(what, detail string) {
	host, _ := os.Hostname() // it only tells replicas apart
	e := &audit.Event{
		Type: audit.GovernanceMutation, Reason: what, Policy: d.opts.PolicyPath, Detail: d.parts.Scanner.Scrub(detail), Actor: "proxy:" + host, RunID: d.parts.RunID,
	}
	if err := d.parts.Trail.Record(e); err != nil {
		d.opts.Log.Error().Err(err).Msg("the reload could not be recorded")
	}
}

func (d *Daemon) announce(what string, loaded *policy.Policy) {
	for _, warning := range loaded.Warnings() {
		d.opts.Log.Warn().Msg(warning.String())
	}
	d.opts.Log.Info().Str("policy", d.opts.PolicyPath).Int("documents", loaded.Len()).Msg(what)
}

// publishCaps lets `budget status` work without the policy. A private proxy with
// no caps does not overwrite those of a shared one.
func (d *Daemon) publishCaps() error {
	caps := d.parts.Policy().Caps()
	if d.opts.Sole != nil && len(caps) == 0 {
		return nil
	}
	return d.parts.Ledger.PublishCaps(caps)
}

// Reload reads the policy again now. The log says how it went.
func (d *Daemon) Reload() {
	if d.watcher != nil {
		_ = d.watcher.Reload()
	}
}
