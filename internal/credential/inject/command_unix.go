//go:build unix

package inject

import (
	"os/exec"
	"syscall"
)

// detach keeps a command from the terminal, which belongs to the agent, and lets a timeout end all that it started.
func detach(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}
