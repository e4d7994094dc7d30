//go:build !linux

package run

import (
	"errors"
	"net"
)

var errNoIsolation = errors.New("--isolate needs Linux namespaces, so the command was not run; use a container whose only way out is the proxy")

// StartIsolated fails: isolation needs Linux.
func StartIsolated(_, _ []string, _ Sandbox) (*Process, net.Listener, error) {
	return nil, nil, errNoIsolation
}

// ProtectCommand fails likewise.
func ProtectCommand([]string, string) (Protected, error) { return Protected{}, errNoIsolation }

func isOutOfReach(string) bool { return false }

// ActAsInit does nothing outside Linux.
func ActAsInit() {}
