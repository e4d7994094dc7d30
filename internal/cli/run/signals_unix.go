//go:build unix

package run

import (
	"os"
	"os/signal"
	"time"

	"golang.org/x/sys/unix"
)

var forwarded = []os.Signal{unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGHUP, unix.SIGUSR1, unix.SIGUSR2}

// sentByTerminal reports whether the command already got the signal, as a member of
// the terminal's foreground group. Many agents take a second Ctrl-C to mean quit.
// Go does not tell who sent a signal, so one sent by a program meanwhile is lost.
func sentByTerminal(s os.Signal) bool {
	return (s == unix.SIGINT || s == unix.SIGQUIT) && inForeground()
}

// inForeground reports whether standard input is a terminal that this process's group holds.
func inForeground() bool {
	foreground, err := unix.IoctlGetInt(unix.Stdin, unix.TIOCGPGRP)
	own, _ := unix.Getpgid(0)
	return err == nil && foreground == own
}

// takeTerminalBack makes this process group the foreground one again. An exiting shell
// normally does that, but cannot from inside a PID namespace.
func takeTerminalBack() {
	if own, err := unix.Getpgid(0); err == nil && !inForeground() {
		signal.Ignore(unix.SIGTTOU)
		_ = unix.IoctlSetPointerInt(unix.Stdin, unix.TIOCSPGRP, own)
	}
}

// Reraise kills this process with SIGINT if Ctrl-C killed the command. A shell breaks
// out of a loop for the signal, but not for an exit code.
func (e Exit) Reraise() {
	if e.onTerminal && e.Code == 128+int(unix.SIGINT) {
		signal.Reset(unix.SIGINT)
		_ = unix.Kill(os.Getpid(), unix.SIGINT)
		time.Sleep(time.Second)
	}
}
