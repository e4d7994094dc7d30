// Package policies holds the example policies that are built into the program.
package policies

import "embed"

// Files has one NAME.yaml for each builtin:NAME.
//
//go:embed *.yaml
var Files embed.FS
