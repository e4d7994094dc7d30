//go:build !linux

package run

import (
	"errors"
	"net"
)

// StartIsolated fails: isolation needs Linux.
func StartIsolated(_, _, _ []string, _ int) (*Process, net.Listener, error) {
	return nil, nil, errors.New("--isolate needs Linux namespaces, so the command was not run; use a container whose only way out is the proxy")
}

// ActAsInit does nothing outside Linux.
func ActAsInit() {}
