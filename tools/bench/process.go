package main

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// A process is a running proxy, with its clients.
type process struct {
	cmd     *exec.Cmd
	clients []*http.Transport
	counted time.Duration
}

func (r *rig) start(c contender) (*process, error) {
	probe, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	addr := probe.Addr().String()
	dir, err := os.MkdirTemp(r.dir, "")
	if err = errors.Join(err, probe.Close(), os.Chmod(dir, 0o777)); err != nil {
		return nil, err
	}
	argv, err := c.prepare(r, dir, addr)
	if err != nil {
		return nil, err
	}
	logFile, err := os.Create(filepath.Join(dir, "log"))
	if err != nil {
		return nil, err
	}
	defer logFile.Close()
	p := &process{cmd: exec.Command(argv[0], argv[1:]...)}
	p.cmd.Stdout, p.cmd.Stderr = logFile, logFile
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	for range clients {
		p.clients = append(p.clients, r.newClient(addr))
	}
	for range 300 {
		if conn, err := net.Dial("tcp", addr); err == nil {
			return p, conn.Close()
		}
		time.Sleep(100 * time.Millisecond)
	}
	p.stop()
	said, _ := os.ReadFile(logFile.Name())
	return nil, fmt.Errorf("it did not start:\n%s", said)
}

func (p *process) stop() {
	_ = p.cmd.Process.Kill()
	_ = p.cmd.Wait()
}

func (p *process) proc(name string) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", p.cmd.Process.Pid, name))
	return string(text)
}

// cpuSinceLastRound includes what the proxy did between its rounds, so that putting work
// off gains nothing. It is user and system time, which /proc gives in hundredths of a second.
func (p *process) cpuSinceLastRound() time.Duration {
	_, afterName, _ := strings.Cut(p.proc("stat"), ") ")
	fields := strings.Fields(afterName)
	user, _ := strconv.Atoi(fields[11])
	system, _ := strconv.Atoi(fields[12])
	before := p.counted
	p.counted = time.Duration(user+system) * 10 * time.Millisecond
	return p.counted - before
}

func (p *process) peakKiB() int {
	_, rest, _ := strings.Cut(p.proc("status"), "VmHWM:")
	kib, _ := strconv.Atoi(strings.Fields(rest)[0])
	return kib
}
