package policy

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	// settleTime is how long the files must stay unchanged before they are read, so that a save in several writes is seen whole.
	settleTime = 100 * time.Millisecond
	// pollInterval catches what notifications miss: network file systems, and the targets of links.
	pollInterval = 2 * time.Second
)

// A Watcher keeps the last good policy of a path.
type Watcher struct {
	path     string
	options  Options
	onReload func(*Policy, error)
	current  atomic.Pointer[Policy]
	loaded   atomic.Pointer[fingerprint]

	mu   sync.Mutex
	seen fingerprint // of the files as last read, good or bad
}

// NewWatcher loads a policy. After each later reload it calls onReload with the
// policy in force, and with the error if that is still the earlier one.
func NewWatcher(path string, options Options, onReload func(inForce *Policy, err error)) (*Watcher, error) {
	w := &Watcher{path: path, options: options, onReload: onReload, seen: fingerprintOf(path)}
	p, err := Load(path, options)
	if err != nil {
		return nil, err
	}
	w.put(p)
	return w, nil
}

// Current returns the policy in force. A request should ask once.
func (w *Watcher) Current() *Policy { return w.current.Load() }

func (w *Watcher) put(p *Policy) {
	w.current.Store(p)
	w.loaded.Store(new(w.seen))
}

// Digest tells one version of the policy's files from another.
func (w *Watcher) Digest() string { return fmt.Sprintf("%.8x", w.loaded.Load()[:]) }

// Reload reads the files now, as for SIGHUP. On an error the last good policy stays.
func (w *Watcher) Reload() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	p, err := w.loadSteady()
	if err == nil && p.Len() == 0 && w.Current().Len() > 0 {
		err = Problems{{File: w.path, Message: "the folder has no *.yaml or *.yml file any more"}}
	}
	if err == nil {
		w.put(p)
	}
	w.onReload(w.Current(), err)
	return err
}

// loadSteady reads again if the files changed meanwhile, so that two versions of a folder are never mixed.
func (w *Watcher) loadSteady() (*Policy, error) {
	for range 3 {
		w.seen = fingerprintOf(w.path)
		if p, err := Load(w.path, w.options); fingerprintOf(w.path) == w.seen {
			return p, err
		}
	}
	return nil, Problems{{File: w.path, Message: "the files kept changing while they were read"}}
}

// Run reloads the policy whenever its files change, until ctx ends.
func (w *Watcher) Run(ctx context.Context) {
	// Where notifications are not to be had, the poll does the work alone.
	notifier, err := fsnotify.NewWatcher()
	if err == nil {
		defer func() { _ = notifier.Close() }()
	}
	var previous fingerprint
	for ctx.Err() == nil {
		changed, unsubscribe := subscribe(notifier, w.path)
		var unsettled bool
		if previous, unsettled = w.check(previous); !unsettled {
			select {
			case <-changed:
			case <-time.After(pollInterval):
			case <-ctx.Done():
			}
		}
		// A log beside the policy would otherwise cost a wake-up for every line.
		unsubscribe()
		select {
		case <-time.After(settleTime):
		case <-ctx.Done():
		}
	}
}

// subscribe watches the folder, since editors and Kubernetes replace files and links.
func subscribe(notifier *fsnotify.Watcher, path string) (changed <-chan fsnotify.Event, unsubscribe func()) {
	if notifier == nil {
		return nil, func() {}
	}
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		path = filepath.Dir(path)
	}
	// What is left from the last round has been overtaken by the check that follows.
	for stale := true; stale; {
		select {
		case <-notifier.Events:
		case <-notifier.Errors: //nolint:errcheck // a lost notification costs nothing, as the files are compared next
		case <-time.After(time.Millisecond):
			stale = false
		}
	}
	_ = notifier.Add(path)
	return notifier.Events, func() { _ = notifier.Remove(path) }
}

// check reloads if the files differ from those last read and are as the previous check left them.
func (w *Watcher) check(previous fingerprint) (now fingerprint, unsettled bool) {
	now = fingerprintOf(w.path)
	w.mu.Lock()
	changed := now != w.seen
	w.mu.Unlock()
	if changed && now == previous {
		_ = w.Reload() // onReload has the error
	}
	return now, changed
}

type fingerprint [sha256.Size]byte

// fingerprintOf covers contents, since a copy can keep a file's size and time.
func fingerprintOf(path string) fingerprint {
	hash := sha256.New()
	found, err := list(path)
	fmt.Fprintln(hash, err, found.passedOver)
	for _, name := range found.files {
		info, err := os.Stat(name)
		if err != nil || !info.Mode().IsRegular() || info.Size() > maxFileBytes {
			fmt.Fprintln(hash, name, err)
			continue
		}
		data, err := os.ReadFile(name)
		fmt.Fprintln(hash, name, err, len(data))
		hash.Write(data)
	}
	return fingerprint(hash.Sum(nil))
}
