//go:build !linux

package store

func lockHolder(database string) string { return unknownHolder(database) }
