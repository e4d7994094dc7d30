package daemon

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"aa-proxy/intercept"
	"aa-proxy/internal/state/registry"
	"aa-proxy/policy"
)

// resolveCallers turns the agents that the options name into ids, which survive a rename.
func (d *Daemon) resolveCallers(ctx context.Context) (intercept.Callers, error) {
	callers := intercept.Callers{AllowAnonymous: d.opts.AllowAnonymous, Local: d.opts.Local}
	agents := d.parts.Registry
	for _, source := range d.opts.Sources {
		agent, err := registry.Find(ctx, d.store, source.Agent)
		if err != nil {
			return callers, fmt.Errorf("--source-agent: %w", err)
		}
		callers.Sources = append(callers.Sources, intercept.Source{Range: source.Range, AgentID: agent.ID})
	}
	switch sole := d.opts.Sole; {
	case sole == nil:
		if !callers.AllowAnonymous && !callers.Local && agents.IsEmpty() {
			d.opts.Log.Warn().Msg("the proxy listens beyond loopback and no agent is registered, so every caller is refused; " +
				"use `aa-proxy agent add`, or --allow-anonymous")
		}
	case sole.Agent != "":
		agent, err := registry.Find(ctx, d.store, sole.Agent)
		if err != nil {
			return callers, fmt.Errorf("--agent: %w", err)
		}
		callers.Sole, d.soleName = &intercept.SoleCaller{AgentID: agent.ID, Token: sole.Token}, agent.Username
	case !callers.AllowAnonymous && !agents.IsEmpty():
		return callers, errors.New("agents are registered, so choose one with --agent, or pass --allow-anonymous")
	default:
		callers.Sole, d.soleName = &intercept.SoleCaller{Token: sole.Token}, registry.AnonymousID
	}
	return callers, nil
}

// Environ returns the environment for a private proxy's command: placeholders where real keys were.
func (d *Daemon) Environ(environ []string) []string {
	return d.parts.Injector.Environ(environ, d.soleName)
}

// OpensLoopback reports whether the settings or the policy let a private proxy's command reach this machine's own loopback device.
func (d *Daemon) OpensLoopback() bool {
	var agent *policy.Agent
	if found, _ := d.parts.Registry.InGoodStanding(d.parts.Callers.Sole.AgentID); found != nil {
		agent = found.Policy()
	}
	rules := d.parts.Policy().For(agent)
	return slices.ContainsFunc([]string{"localhost", "127.0.0.1", "::1"}, func(host string) bool {
		address, _ := netip.ParseAddr(host)
		return rules.MayName(host) || slices.ContainsFunc(d.opts.Egress.AllowPrivate, func(p netip.Prefix) bool { return p.Contains(address) })
	})
}
