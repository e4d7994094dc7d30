// Package run puts a command behind the proxy. It sets the variables that clients read, starts the
// command with the caller's stdio, signals and exit code, can isolate it on Linux, and sums up what happened.
package run

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
)

// The exit codes that shells give for a command that never started.
const (
	codeNotExecutable = 126
	codeNotFound      = 127
)

// A Process is a running command.
type Process struct {
	cmd     *exec.Cmd
	signal  func(os.Signal)
	signals chan os.Signal
	// inForeground says that this process had the terminal when the command started.
	inForeground bool
}

// A StartError is a command that could not be started.
type StartError struct {
	error
	Code int
}

func (e *StartError) Unwrap() error { return e.error }

func startError(err error) *StartError {
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
		return &StartError{err, codeNotFound}
	}
	return &StartError{err, codeNotExecutable}
}

// Start runs a command with the given environment.
func Start(argv, environ []string) (*Process, error) {
	p := newProcess(exec.Command(argv[0], argv[1:]...), environ)
	if err := p.cmd.Start(); err != nil {
		signal.Stop(p.signals)
		return nil, startError(err)
	}
	p.signal = func(s os.Signal) { _ = p.cmd.Process.Signal(s) }
	return p, nil
}

func newProcess(cmd *exec.Cmd, environ []string) *Process {
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = environ, os.Stdin, os.Stdout, os.Stderr
	p := &Process{cmd: cmd, signals: make(chan os.Signal, 8), inForeground: inForeground()}
	for _, s := range forwarded {
		if !signal.Ignored(s) { // under nohup, the command must inherit the ignored signal
			signal.Notify(p.signals, s)
		}
	}
	return p
}

// An Exit is how a command ended.
type Exit struct {
	// Code is 128 plus the signal's number if a signal killed it.
	Code       int
	onTerminal bool
}

// Wait passes signals on until the command ends.
func (p *Process) Wait() Exit {
	defer signal.Stop(p.signals)
	if p.inForeground {
		defer takeTerminalBack()
	}
	exited := make(chan struct{})
	go func() {
		_ = p.cmd.Wait() // ProcessState has the result
		close(exited)
	}()
	for {
		select {
		case s := <-p.signals:
			if !sentByTerminal(s) {
				p.signal(s)
			}
		case <-exited:
			return Exit{exitCode(p.cmd.ProcessState.Sys().(syscall.WaitStatus)), p.inForeground}
		}
	}
}

func exitCode(status syscall.WaitStatus) int {
	if status.Signaled() {
		return 128 + int(status.Signal())
	}
	return status.ExitStatus()
}
