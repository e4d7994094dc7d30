package run

import (
	"encoding/gob"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"syscall"

	"golang.org/x/sys/unix"
)

// initName is the argv[0] under which the program is process 1 of the sandbox.
const initName = "aa-proxy-init"

// A plan is what the sandbox's init is to do.
type plan struct {
	Argv []string
	Sandbox
}

// StartIsolated runs a command in new user, network, mount, IPC and PID namespaces,
// with no capabilities. Its network is a loopback device, on which the returned
// listener has the sandbox's port. The Unix sockets that exist now are hidden too.
// If any of that fails, the command is not run.
func StartIsolated(argv, environ []string, sandbox Sandbox) (*Process, net.Listener, error) {
	sockets, err := socketPaths()
	if err != nil {
		return nil, nil, isolationError(err)
	}
	sandbox.Hidden = append(sockets, sandbox.Hidden...)
	control, theirs, err := controlPair()
	if err != nil {
		return nil, nil, isolationError(err)
	}
	p := newProcess(&exec.Cmd{Path: "/proc/self/exe", Args: []string{initName}, ExtraFiles: []*os.File{theirs}}, environ)
	p.cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  unix.CLONE_NEWUSER | unix.CLONE_NEWNET | unix.CLONE_NEWNS | unix.CLONE_NEWIPC | unix.CLONE_NEWPID,
		UidMappings: []syscall.SysProcIDMap{{ContainerID: os.Geteuid(), HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{ContainerID: os.Getegid(), HostID: os.Getegid(), Size: 1}},
		AmbientCaps: []uintptr{unix.CAP_SYS_ADMIN, unix.CAP_NET_ADMIN, unix.CAP_SETPCAP},
	}
	p.signal = func(s os.Signal) { _, _ = control.Write([]byte{byte(s.(syscall.Signal))}) }
	err = p.cmd.Start()
	_ = theirs.Close()
	var listener net.Listener
	if err == nil {
		if listener, err = sendPlan(control, plan{argv, sandbox}); err != nil {
			_ = p.cmd.Process.Kill()
			_ = p.cmd.Wait()
		}
	}
	if err != nil {
		signal.Stop(p.signals)
		_ = control.Close()
		return nil, nil, isolationError(err)
	}
	return p, listener, nil
}

// controlPair returns the two ends of the control socket to init. When this process dies,
// however it does, init reads EOF and takes the sandbox down.
func controlPair() (*net.UnixConn, *os.File, error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, err
	}
	ours := os.NewFile(uintptr(fds[0]), "control")
	defer ours.Close()
	conn, err := net.FileConn(ours)
	if err != nil {
		_ = unix.Close(fds[1])
		return nil, nil, err
	}
	return conn.(*net.UnixConn), os.NewFile(uintptr(fds[1]), "control"), nil
}

// sendPlan sends the plan. Init answers with the listener, or with what went wrong.
func sendPlan(control *net.UnixConn, p plan) (net.Listener, error) {
	if err := gob.NewEncoder(control).Encode(p); err != nil {
		return nil, err
	}
	text, rights := make([]byte, 4096), make([]byte, unix.CmsgSpace(4))
	n, rightsLen, _, _, err := control.ReadMsgUnix(text, rights)
	if err != nil {
		return nil, err
	}
	messages, _ := unix.ParseSocketControlMessage(rights[:rightsLen])
	if len(messages) == 0 {
		return nil, errors.New(string(text[:n]))
	}
	fds, err := unix.ParseUnixRights(&messages[0])
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fds[0]), "listener")
	defer file.Close()
	return net.FileListener(file)
}

func isolationError(err error) error {
	return fmt.Errorf("cannot isolate the command, so it was not run: %w\n%s", err, likelyCause())
}

func likelyCause() string {
	for _, setting := range []struct{ path, forbids, advice string }{
		{"user/max_user_namespaces", "0\n", "The sysctl user.max_user_namespaces is 0."},
		{"kernel/unprivileged_userns_clone", "0\n", "The sysctl kernel.unprivileged_userns_clone is 0."},
		{"kernel/apparmor_restrict_unprivileged_userns", "1\n", "AppArmor restricts user namespaces; give aa-proxy a profile with the userns permission."},
	} {
		if value, _ := os.ReadFile("/proc/sys/" + setting.path); string(value) == setting.forbids {
			return setting.advice
		}
	}
	return "--isolate needs user namespaces and a new /proc, which containers often forbid."
}
