//go:build unix

package daemon

import "syscall"

func descriptorLimit() uint64 {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return manyDescriptors
	}
	return limit.Cur
}
