package inject

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"sync"
	"time"
)

const (
	defaultLifetime = 15 * time.Minute
	// commandTimeout is long enough for a person to unlock a password manager.
	commandTimeout = 30 * time.Second
	// failureKeptFor keeps a client's retries from using up a secret manager's quota.
	failureKeptFor = 5 * time.Second
	maxOutput      = 64 << 10
)

// A Command is a program that prints a key.
type Command struct {
	// Argv is run with no shell.
	Argv []string
	Dir  string
	// Environ is the program's environment, or nil for this process's.
	Environ []string
	// Lifetime is how long a key is used, unless it expires sooner.
	Lifetime time.Duration
}

// Locate makes the program's path absolute, so that a later change to a folder on PATH cannot put another in its place.
func (c *Command) Locate() (err error) {
	if len(c.Argv) == 0 || c.Argv[0] == "" {
		return errors.New("command must be a list of a program and its arguments")
	}
	if program := c.Argv[0]; filepath.Base(program) != program && !filepath.IsAbs(program) {
		if c.Argv[0], err = filepath.Abs(filepath.Join(c.Dir, program)); err != nil {
			return err
		}
	}
	found, err := exec.LookPath(c.Argv[0])
	if err != nil {
		return fmt.Errorf("command: %w", err)
	}
	c.Argv[0] = found
	return nil
}

// A fetcher keeps what a command last printed.
type fetcher struct {
	mu      sync.Mutex
	current credential
	err     error
	// due is when the command may run again.
	due     time.Time
	running chan struct{} // nil if it is not
}

// fetch returns a command's key. It runs the command only when a key is needed, and once however many wait.
func (in *Injector) fetch(ctx context.Context, b *binding) (credential, error) {
	f := &b.fetcher
	f.mu.Lock()
	if f.running == nil && !in.now().Before(f.due) {
		f.running = make(chan struct{})
		go in.renew(b)
	}
	running := f.running
	f.mu.Unlock()
	if running != nil {
		select {
		case <-running:
		case <-ctx.Done():
			return credential{}, ctx.Err()
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.current.expires.After(in.now()) { // it says that it is still good
		return f.current, nil
	}
	return f.current, f.err
}

func (in *Injector) renew(b *binding) {
	var fresh credential
	output, err := b.Command.run()
	now := in.now()
	if err == nil {
		fresh, err = b.parse(output, "the command's output", now)
	}
	if err == nil {
		in.remember(b, fresh)
	}
	f := &b.fetcher
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.err, f.due = err, now.Add(failureKeptFor); err == nil {
		f.current, f.due = fresh, now.Add(b.Command.usableFor(fresh, now))
	}
	close(f.running)
	f.running = nil
}

func (c *Command) usableFor(fresh credential, now time.Time) time.Duration {
	if fresh.expires.IsZero() {
		return cmp.Or(c.Lifetime, defaultLifetime)
	}
	left := fresh.expires.Sub(now)
	left -= min(left/5, 5*time.Minute) // a request may take a while to be checked
	return min(left, cmp.Or(c.Lifetime, left))
}

// run discards what the program writes to standard error, which may hold the key too.
func (c *Command) run() ([]byte, error) {
	ctx, cancel := context.WithTimeout(context.Background(), commandTimeout)
	defer cancel()
	var output boundedBuffer
	cmd := exec.CommandContext(ctx, c.Argv[0], c.Argv[1:]...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.WaitDelay = c.Dir, c.Environ, &output, time.Second
	detach(cmd)
	switch err, name := cmd.Run(), filepath.Base(c.Argv[0]); {
	case output.isOver:
		return nil, fmt.Errorf("%s printed more than %d KiB", name, maxOutput>>10)
	case ctx.Err() != nil:
		return nil, fmt.Errorf("%s did not finish within %s; it may be waiting for someone to sign in", name, commandTimeout)
	case err != nil && !errors.Is(err, exec.ErrWaitDelay): // it may have left a helper running
		return nil, fmt.Errorf("%s failed (%w); run it yourself to see why", name, err)
	}
	return output.data.Bytes(), nil
}

type boundedBuffer struct {
	data   bytes.Buffer
	isOver bool
}

func (b *boundedBuffer) Write(p []byte) (int, error) {
	if b.isOver = b.isOver || b.data.Len()+len(p) > maxOutput; b.isOver {
		return 0, errors.New("too much output")
	}
	return b.data.Write(p)
}
