package store

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"

	"aa-proxy/internal/base/safetext"
)

// walWriteLock is the byte of the -shm file that SQLite's one writer locks.
const walWriteLock = 120

// lockHolder says who is in the way. It asks /proc, since closing a descriptor of the file would drop this process's own locks.
func lockHolder(database string) string {
	var shm syscall.Stat_t
	locks, err := os.ReadFile("/proc/locks")
	if err != nil || syscall.Stat(database+"-shm", &shm) != nil {
		return unknownHolder(database)
	}
	for line := range strings.Lines(string(locks)) {
		var pid, first, last int
		var file string
		_, lock, _ := strings.Cut(line, " WRITE ")
		if _, err := fmt.Sscan(lock, &pid, &file, &first, &last); err == nil && pid > 0 && first <= walWriteLock && walWriteLock <= last &&
			strings.HasSuffix(file, ":"+strconv.FormatUint(shm.Ino, 10)) {
			return describeHolder(pid, database)
		}
	}
	return unknownHolder(database)
}

func describeHolder(pid int, database string) string {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)) // it may have just ended
	name, _, _ := strings.Cut(strings.TrimPrefix(string(status), "Name:\t"), "\n")
	text := fmt.Sprintf("process %d (%s) keeps %s locked", pid, safetext.Line(name), database)
	if strings.Contains(string(status), "State:\tT") {
		text += fmt.Sprintf(", and is stopped; continue it with `kill -CONT %d`, or end it", pid)
	}
	return text
}
