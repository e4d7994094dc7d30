package run

import "os"

var forwarded = []os.Signal{os.Interrupt}

// The console gives Ctrl-C to every process that is attached to it.
func sentByTerminal(os.Signal) bool { return true }

func inForeground() bool { return false }

func takeTerminalBack() {}

// Reraise does nothing on Windows.
func (Exit) Reraise() {}
