// Package inject keeps real keys from agents. An agent holds a placeholder, which
// is swapped for the key on the way to the key's own hosts and nowhere else.
package inject

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/http/httpguts"

	"aa-proxy/egress"
	"aa-proxy/internal/credential/secrets"
)

// A Binding ties a real key to hosts and agents.
type Binding struct {
	Name string
	// Env is the proxy's variable that holds the key, unless File is set. Either way,
	// it is the variable in which `run` gives the agent the placeholder.
	Env  string
	File string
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
	// keptKeys is how many of a file's keys stay secret: one that was replaced may still be valid.
	keptKeys     = 4
	maxKeyLen    = 16 << 10
	refreshEvery = time.Second
	maxScanners  = 1024
)

var safeWord = regexp.MustCompile(`^[\w.~-]+$`)

type binding struct {
	Binding
	hosts egress.Allowlist
	keys  []string // newest first; guarded by Injector.mu
}

// An Injector is safe for concurrent use. With no bindings it does nothing, at no cost.
type Injector struct {
	bindings []*binding

	mu        sync.Mutex
	refreshed time.Time
	scanners  map[*secrets.Scanner]*secrets.Scanner
	echo      *Echo
}

// New checks the bindings and reads their keys.
func New(bindings []Binding, getenv func(string) string) (*Injector, error) {
	in := new(Injector)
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
	case config.Env == "" && config.File == "":
		return nil, errors.New("say where the key is, with env or file")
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
	key, err := checkKey(getenv(config.Env), "the variable "+config.Env)
	if config.File != "" {
		key, err = readKey(config.File)
	}
	if err == nil && strings.Contains(config.Placeholder, key) {
		err = errors.New("the placeholder holds the key itself")
	}
	return &binding{config, egress.NewAllowlist(globs...), []string{key}}, err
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

func readKey(file string) (string, error) {
	data, err := os.ReadFile(file)
	if err != nil {
		return "", err
	}
	return checkKey(string(data), "the file "+file)
}

func checkKey(text, source string) (string, error) {
	key := strings.TrimSpace(strings.TrimPrefix(text, "\ufeff"))
	switch {
	case key == "":
		return "", fmt.Errorf("%s holds no key", source)
	case len(key) < secrets.MinKnownLength || len(key) > maxKeyLen || !httpguts.ValidHeaderFieldValue(key):
		return "", fmt.Errorf("%s must hold one line of %d to %d bytes", source, secrets.MinKnownLength, maxKeyLen)
	}
	return key, nil
}

func (b *binding) serves(agent string) bool {
	return len(b.Agents) == 0 || slices.ContainsFunc(b.Agents, func(pattern string) bool {
		matched, _ := path.Match(pattern, agent) // New checked the pattern
		return matched
	})
}

// key returns a binding's key as it is now.
func (in *Injector) key(b *binding) (string, error) {
	if b.File == "" {
		return b.keys[0], nil
	}
	key, err := readKey(b.File)
	if err != nil {
		return "", err
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	if !slices.Contains(b.keys, key) {
		b.keys = append([]string{key}, b.keys[:min(len(b.keys), keptKeys-1)]...)
		in.scanners, in.echo = nil, nil
	}
	return key, nil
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
		_, _ = in.key(in.bindings[i]) // Swap reports a file that cannot be read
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
		if b.Env != "" && b.serves(agent) {
			environ = slices.DeleteFunc(environ, func(variable string) bool { return strings.HasPrefix(variable, b.Env+"=") })
			environ = append(environ, b.Env+"="+b.Placeholder)
		}
	}
	return environ
}
