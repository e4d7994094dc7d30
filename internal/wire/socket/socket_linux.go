//go:build linux && (amd64 || arm64)

package socket

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"unsafe"
)

// mostAtOnce keeps one system call short, since the scheduler cannot interrupt it.
const mostAtOnce = 256 << 10

// Direct returns a TCP connection whose reads and writes do not announce themselves to Go's scheduler.
// They never block, and to hand over their thread in case they do costs more than the calls themselves.
// Any other connection is returned as it is.
func Direct(conn net.Conn) net.Conn {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	c := &direct{TCPConn: tcp, raw: raw}
	c.reading.try, c.writing.try = c.reading.read, c.writing.write
	return c
}

type direct struct {
	*net.TCPConn
	raw              syscall.RawConn
	reading, writing transfer
}

// A transfer is the call under way in one direction. It is kept, so that a call allocates nothing.
type transfer struct {
	mu    sync.Mutex
	try   func(fd uintptr) (isDone bool)
	bytes []byte
	moved int
	errno syscall.Errno
}

func (c *direct) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return c.TCPConn.Read(p)
	}
	n, err := c.reading.run(p, "read", c.raw.Read)
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return n, c.describe("read", err)
}

func (c *direct) Write(p []byte) (int, error) {
	n, err := c.writing.run(p, "write", c.raw.Write)
	return n, c.describe("write", err)
}

// describe gives the error that package net would, since net/http tells errors apart by their Op.
func (c *direct) describe(op string, err error) error {
	if err == nil {
		return nil
	}
	if raw, ok := errors.AsType[*net.OpError](err); ok {
		err = raw.Err
	}
	return &net.OpError{Op: op, Net: "tcp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: err}
}

func (t *transfer) run(p []byte, op string, untilDone func(func(uintptr) bool) error) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.bytes, t.moved, t.errno = p, 0, 0
	err := untilDone(t.try)
	if t.bytes = nil; err == nil && t.errno != 0 {
		err = os.NewSyscallError(op, t.errno)
	}
	return t.moved, err
}

func (t *transfer) read(fd uintptr) bool {
	t.call(syscall.SYS_RECVFROM, fd, 0)
	return t.errno != syscall.EAGAIN
}

func (t *transfer) write(fd uintptr) bool {
	for t.errno = 0; t.errno == 0 && t.moved < len(t.bytes); {
		t.call(syscall.SYS_SENDTO, fd, syscall.MSG_NOSIGNAL)
	}
	return t.errno != syscall.EAGAIN
}

func (t *transfer) call(trap, fd, flags uintptr) {
	rest := t.bytes[t.moved:]
	for {
		n, _, errno := syscall.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(&rest[0])), uintptr(min(len(rest), mostAtOnce)), flags|syscall.MSG_DONTWAIT, 0, 0)
		if t.errno = errno; errno == 0 {
			t.moved += int(n)
		}
		if errno != syscall.EINTR {
			return
		}
	}
}
