package run

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

const restricted = unix.MS_NOSUID | unix.MS_NODEV | unix.MS_NOEXEC

// hide mounts over the hidden paths, and over /proc, where the command could read the proxy's environment.
func hide(sandbox Sandbox) error {
	workDir, err := os.Getwd()
	if err != nil {
		return err
	}
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, ""); err != nil {
		return fmt.Errorf("mount namespace: %w", err)
	}
	if err := unix.Mount("proc", "/proc", "proc", restricted, ""); err != nil {
		return fmt.Errorf("mounting /proc: %w", err)
	}
	if sandbox.FreezeSystem {
		if err := freezeSystem(); err != nil {
			return err
		}
	}
	for _, path := range sandbox.Hidden {
		info, err := os.Stat(path)
		switch {
		case errors.Is(err, fs.ErrNotExist), errors.Is(err, fs.ErrPermission), errors.Is(err, unix.ENOTDIR):
			continue // the command cannot reach it either
		case err == nil && info.IsDir():
			err = unix.Mount("tmpfs", path, "tmpfs", restricted|unix.MS_RDONLY, "mode=0555")
		case err == nil:
			err = unix.Mount(os.DevNull, path, "", unix.MS_BIND, "")
		}
		if err != nil {
			return fmt.Errorf("hiding %s: %w", path, err)
		}
	}
	// A working directory inside a hidden folder would still lead to its files.
	if err := os.Chdir(workDir); err != nil {
		return fmt.Errorf("the working directory is hidden from the command: %w", err)
	}
	return nil
}

// socketPaths lists the machine's Unix sockets. A network namespace does not stop
// them, and those of Docker, systemd, tmux or a resolver are ways out.
func socketPaths() ([]string, error) {
	table, err := os.ReadFile("/proc/net/unix")
	if err != nil {
		return nil, err
	}
	// In a container, these belong to the host and are not in the table.
	candidates := []string{"/run/docker.sock", "/var/run/docker.sock", "/run/containerd/containerd.sock", "/run/podman/podman.sock", os.Getenv("SSH_AUTH_SOCK")}
	for line := range strings.Lines(string(table)) {
		if _, path, ok := strings.Cut(strings.TrimSuffix(line, "\n"), " /"); ok {
			candidates = append(candidates, "/"+path)
		}
	}
	slices.Sort(candidates)
	return slices.DeleteFunc(slices.Compact(candidates), func(path string) bool {
		info, err := os.Stat(path)
		return err != nil || info.Mode().Type() != fs.ModeSocket
	}), nil
}
