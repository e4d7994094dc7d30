//go:build !linux

package cores

import "context"

// Manage leaves Go's default alone, since the load is measured only on Linux.
func Manage(context.Context, func(error)) {}
