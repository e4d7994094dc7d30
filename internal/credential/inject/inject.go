// Package inject keeps real keys from agents. An agent holds a placeholder, which
// is swapped for the key on the way to the key's own hosts and nowhere else.
package inject

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"aa-proxy/egress"
	"aa-proxy/internal/credential/secrets"
)

// A Binding ties a real key to hosts and agents.
type Binding struct {
	Name string
	// Env is the proxy's variable that holds the key, unless File or Command is set. Either way,
	// it is the variable in which `run` gives the agent the placeholder.
	Env     string
	File    string
	Command *Command
	// SigV4 says that the key is AWS's, with which the proxy signs what the agent has signed with the placeholder.
	// Without a file or a command, it is in AWS's usual variables.
	SigV4 bool
	// Hosts are globs, as in an allowlist.
	Hosts []string
	// Agents are usernames, in which * stands for any text. None means every agent.
	Agents []string
	// Placeholder is aa-proxy-NAME-placeholder by default.
	Placeholder string
	// Exclusive refuses every other credential for these hosts, from any agent.
	Exclusive bool
}

const (
	// keptKeys is how many of a binding's values stay secret: one that was replaced may still be valid.
	keptKeys     = 16
	refreshEvery = time.Second
	maxScanners  = 1024
)

var safeWord = regexp.MustCompile(`^[\w.~-]+$`)

type binding struct {
	Binding
	hosts   egress.Allowlist
	keys    []string   // newest first; guarded by Injector.mu
	fixed   credential // from the environment
	fetcher fetcher
}

// An Injector is safe for concurrent use. With no bindings it does nothing, at no cost.
type Injector struct {
	bindings []*binding
	now      func() time.Time

	mu        sync.Mutex
	refreshed time.Time
	scanners  map[*secrets.Scanner]*secrets.Scanner
	echo      *Echo
}

// New checks the bindings and reads their keys.
func New(bindings []Binding, getenv func(string) string) (*Injector, error) {
	in := &Injector{now: time.Now}
	for i, config := range bindings {
		b, err := newBinding(config, getenv)
		if err == nil {
			err = in.checkDistinct(b)
		}
		if err != nil {
			return nil, fmt.Errorf("credential %d (%s): %w", i+1, config.Name, err)
		}
		in.bindings = append(in.bindings, b)
	}
	return in, nil
}

func newBinding(config Binding, getenv func(string) string) (*binding, error) {
	config.Placeholder = cmp.Or(config.Placeholder, "aa-proxy-"+config.Name+"-placeholder")
	switch {
	case !safeWord.MatchString(config.Name):
		return nil, errors.New("name must be letters, digits and . _ ~ -")
	case !safeWord.MatchString(config.Placeholder) || len(config.Placeholder) < secrets.MinKnownLength:
		return nil, fmt.Errorf("placeholder must be at least %d of letters, digits and . _ ~ -", secrets.MinKnownLength)
	case config.Env == "" && config.File == "" && config.Command == nil && !config.SigV4:
		return nil, errors.New("say where the key is, with env, file or command")
	case config.File != "" && config.Command != nil:
		return nil, errors.New("give either a file or a command")
	case config.SigV4 && config.Env != "":
		return nil, errors.New("leave out env: AWS's keys have their usual variables")
	case len(config.Hosts) == 0:
		return nil, errors.New("hosts must list where the key may go")
	}
	var globs []egress.Glob
	for _, pattern := range config.Hosts {
		glob, err := egress.ParseGlob(pattern)
		if err != nil {
			return nil, fmt.Errorf("hosts: %w", err)
		} else if glob.String() == "*" {
			return nil, errors.New(`hosts: "*" would let the agent send the key to a server of its own`)
		}
		globs = append(globs, glob)
	}
	for _, pattern := range config.Agents {
		if _, err := path.Match(pattern, ""); err != nil {
			return nil, fmt.Errorf("agents: %q: %w", pattern, err)
		}
	}
	b := &binding{Binding: config, hosts: egress.NewAllowlist(globs...)}
	return b, b.readFirst(getenv)
}

// readFirst runs no command. That waits for a request, so that a proxy which keeps restarting asks for no key.
func (b *binding) readFirst(getenv func(string) string) (err error) {
	switch {
	case b.Command != nil:
		return b.Command.Locate()
	case b.File != "":
		b.fixed, err = b.fromFile()
	default:
		b.fixed, err = b.fromEnvironment(getenv)
	}
	if b.keep(b.fixed); err == nil && strings.Contains(b.Placeholder, b.fixed.key) {
		err = errors.New("the placeholder holds the key itself")
	}
	return err
}

// keep reports whether a credential has a value that is new.
func (b *binding) keep(c credential) (isNew bool) {
	for _, value := range []string{c.key, c.sessionToken} {
		if len(value) >= secrets.MinKnownLength && !slices.Contains(b.keys, value) {
			b.keys, isNew = append([]string{value}, b.keys[:min(len(b.keys), keptKeys-1)]...), true
		}
	}
	return isNew
}

func (in *Injector) checkDistinct(b *binding) error {
	for _, other := range in.bindings {
		if other.Name == b.Name {
			return errors.New("another credential has this name")
		}
		// The same placeholder may stand for a different key for each agent or host.
		if p, q := b.Placeholder, other.Placeholder; p != q && (strings.Contains(p, q) || strings.Contains(q, p)) {
			return fmt.Errorf("its placeholder overlaps that of %s", other.Name)
		}
	}
	return nil
}

func (b *binding) serves(agent string) bool {
	return len(b.Agents) == 0 || slices.ContainsFunc(b.Agents, func(pattern string) bool {
		matched, _ := path.Match(pattern, agent) // New checked the pattern
		return matched
	})
}

// credential returns a binding's key as it is now.
func (in *Injector) credential(ctx context.Context, b *binding) (c credential, err error) {
	switch {
	case b.Command != nil:
		c, err = in.fetch(ctx, b)
	case b.File != "":
		if c, err = b.fromFile(); err == nil {
			in.remember(b, c)
		}
	default:
		c = b.fixed
	}
	if err != nil {
		return c, fmt.Errorf("%w: %s: %w", ErrUnavailable, b.Name, err)
	}
	return c, nil
}

func (in *Injector) remember(b *binding, c credential) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if b.keep(c) {
		in.scanners, in.echo = nil, nil
	}
}

// refresh notices keys that have changed without being used.
func (in *Injector) refresh() {
	in.mu.Lock()
	due := time.Since(in.refreshed) >= refreshEvery
	if due {
		in.refreshed = time.Now()
	}
	in.mu.Unlock()
	for i := 0; due && i < len(in.bindings); i++ {
		if in.bindings[i].File != "" {
			_, _ = in.credential(context.Background(), in.bindings[i]) // Swap reports a file that cannot be read
		}
	}
}

func (in *Injector) allKeys() (keys []string) {
	for _, b := range in.bindings {
		keys = append(keys, b.keys...)
	}
	return keys
}

// Scanner returns base with the real keys as known secrets. Call it for each request: it is cached until a key changes.
func (in *Injector) Scanner(base *secrets.Scanner) *secrets.Scanner {
	if len(in.bindings) == 0 {
		return base
	}
	in.refresh()
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.scanners[base] == nil {
		if in.scanners == nil || len(in.scanners) == maxScanners {
			in.scanners = map[*secrets.Scanner]*secrets.Scanner{}
		}
		var known []secrets.Known
		for _, key := range in.allKeys() {
			known = append(known, secrets.Known{Kind: secrets.KindInjected, Value: key})
		}
		in.scanners[base] = base.WithKnown(known)
	}
	return in.scanners[base]
}

// Environ returns an environment for an agent: environ without any variable
// that holds a real key, and with the placeholders of the agent's bindings.
func (in *Injector) Environ(environ []string, agent string) []string {
	in.mu.Lock()
	keys := in.allKeys()
	in.mu.Unlock()
	environ = slices.DeleteFunc(slices.Clone(environ), func(variable string) bool {
		return slices.ContainsFunc(keys, func(key string) bool { return strings.Contains(variable, key) })
	})
	for _, b := range slices.Backward(in.bindings) {
		if !b.serves(agent) {
			continue
		}
		if b.SigV4 {
			environ = withVariable(withVariable(environ, awsKeyID, b.Placeholder), awsSecret, b.Placeholder)
			environ = withVariable(environ, awsSessionToken, "")
		} else if b.Env != "" {
			environ = withVariable(environ, b.Env, b.Placeholder)
		}
	}
	return environ
}

func withVariable(environ []string, name, value string) []string {
	environ = slices.DeleteFunc(environ, func(variable string) bool { return strings.HasPrefix(variable, name+"=") })
	if value == "" {
		return environ
	}
	return append(environ, name+"="+value)
}
