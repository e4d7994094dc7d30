package run

import (
	"bufio"
	"encoding/gob"
	"fmt"
	"net"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

const controlFD = 3

// The securebits that deny user 0 its capabilities on exec, and lock that setting.
const secureNoRoot, secureNoRootLocked = 1 << 0, 1 << 1

// ActAsInit must be the first thing that main calls. In the process that
// StartIsolated starts, it sets up the sandbox, runs the command and exits.
func ActAsInit() {
	if os.Args[0] != initName || os.Getpid() != 1 {
		return
	}
	// Capabilities belong to a thread, and the command inherits this one's.
	runtime.LockOSThread()
	unix.CloseOnExec(controlFD)
	control := bufio.NewReader(os.NewFile(controlFD, "control"))
	var p plan
	err := gob.NewDecoder(control).Decode(&p)
	if err == nil {
		err = confine(p)
	}
	if err != nil {
		_, _ = unix.Write(controlFD, []byte(err.Error()))
		os.Exit(1)
	}

	command, err := Start(p.Argv, os.Environ())
	if err != nil {
		fmt.Fprintln(os.Stderr, "aa-proxy:", err)
		os.Exit(startError(err).Code)
	}
	// Signals that are meant for the command come over the control socket. Process 1 ignores the rest.
	signal.Stop(command.signals)
	signal.Ignore(forwarded...)
	go func() {
		for {
			number, err := control.ReadByte()
			if err != nil {
				os.Exit(1)
			}
			command.signal(syscall.Signal(number))
		}
	}()
	for { // process 1 must also reap orphans
		var status syscall.WaitStatus
		if pid, _ := syscall.Wait4(-1, &status, 0, nil); pid == command.cmd.Process.Pid {
			os.Exit(exitCode(status))
		}
	}
}

func confine(p plan) error {
	if err := hide(p.Sandbox); err != nil {
		return err
	}
	if err := raiseLoopback(); err != nil {
		return fmt.Errorf("loopback device: %w", err)
	}
	listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: p.Port})
	if err != nil {
		return err
	}
	defer listener.Close()
	file, err := listener.File()
	if err != nil {
		return err
	}
	defer file.Close()
	if err := dropPrivileges(); err != nil {
		return fmt.Errorf("dropping privileges: %w", err)
	}
	return unix.Sendmsg(controlFD, []byte{0}, unix.UnixRights(int(file.Fd())), nil, 0)
}

func raiseLoopback() error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP | unix.IFF_LOOPBACK | unix.IFF_RUNNING)
	return unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, request)
}

// dropPrivileges leaves the command no way to undo a mount: not by its own
// capabilities, nor by a set-uid program, nor by tracing this process.
func dropPrivileges() error {
	for _, setting := range [][2]uintptr{
		{unix.PR_SET_DUMPABLE, 0},
		{unix.PR_SET_NO_NEW_PRIVS, 1},
		{unix.PR_SET_SECUREBITS, secureNoRoot | secureNoRootLocked},
	} {
		if err := unix.Prctl(int(setting[0]), setting[1], 0, 0, 0); err != nil {
			return err
		}
	}
	var none [2]unix.CapUserData
	return unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0])
}
