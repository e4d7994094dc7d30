package storetest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"aa-proxy/internal/base/testenv"
)

// Postgres is a throwaway server on loopback.
type Postgres struct {
	URL string

	t        testing.TB
	bin, dir string
	port     int
}

// StartPostgres starts a server that lasts until the test ends, for a test that needs one of its own.
func StartPostgres(t testing.TB) *Postgres {
	t.Helper()
	p, remove := startPostgres(t)
	t.Cleanup(remove)
	return p
}

// startPostgres starts a server that lasts until remove is called or this process ends, however it does.
func startPostgres(t testing.TB) (p *Postgres, remove func()) {
	t.Helper()
	p = &Postgres{t: t, bin: postgresBin(t), port: freePort(t)}
	p.URL = p.urlOf("postgres")
	// Not t.TempDir: the server's account must be able to reach the folder.
	dir, err := os.MkdirTemp("", "aa-proxy-postgres-")
	if err != nil {
		t.Fatal(err)
	}
	p.dir = filepath.Join(dir, "data")
	remove = p.startReaper()
	if err := os.Chmod(dir, 0o777); err != nil {
		t.Fatal(err)
	}
	p.must("initdb", "--no-sync", "--auth=trust", "--username=test", "--encoding=UTF8", "--locale=C")
	p.Start()
	return p, remove
}

// startReaper starts a shell that removes the server once its input closes.
func (p *Postgres) startReaper() (remove func()) {
	p.t.Helper()
	const script = `trap '' INT HUP TERM; read -r _; "$@"; rm -rf "$0"`
	reaper := exec.Command("sh", append([]string{"-c", script, filepath.Dir(p.dir)}, p.argv("pg_ctl", "stop", "--mode=immediate")...)...)
	reaper.Dir = filepath.Dir(p.dir)
	input, err := reaper.StdinPipe()
	if err == nil {
		err = reaper.Start()
	}
	if err != nil {
		p.t.Fatal(err)
	}
	reaped := make(chan struct{})
	go func() {
		defer close(reaped)
		_ = reaper.Wait() // which also keeps the pipe from being collected, and so closed
	}()
	return func() {
		input.Close()
		<-reaped
	}
}

func (p *Postgres) urlOf(database string) string {
	return fmt.Sprintf("postgres://test@127.0.0.1:%d/%s?sslmode=disable", p.port, database)
}

// Start starts the server again after Crash.
func (p *Postgres) Start() {
	p.t.Helper()
	settings := fmt.Sprintf("-p %d -c listen_addresses=127.0.0.1 -c unix_socket_directories= "+
		"-c fsync=off -c shared_buffers=16MB -c max_connections=300", p.port)
	p.must("pg_ctl", "start", "--log", p.dir+".log", "-o", settings)
}

// Crash stops the server without a clean shutdown.
func (p *Postgres) Crash() {
	p.t.Helper()
	p.must("pg_ctl", "stop", "--mode=immediate")
}

func (p *Postgres) must(program string, args ...string) {
	p.t.Helper()
	argv := p.argv(program, args...)
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir = filepath.Dir(p.dir)
	if out, err := cmd.CombinedOutput(); err != nil {
		p.t.Fatalf("%s: %v\n%s", program, err, out)
	}
}

func (p *Postgres) argv(program string, args ...string) []string {
	argv := append([]string{filepath.Join(p.bin, program), "-D", p.dir}, args...)
	if os.Geteuid() == 0 { // PostgreSQL refuses to run as root, and /sbin may not be on PATH
		argv = append([]string{"/sbin/runuser", "-u", "postgres", "--"}, argv...)
	}
	return argv
}

func postgresBin(t testing.TB) string {
	t.Helper()
	if debian, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(debian) > 0 {
		return filepath.Dir(debian[len(debian)-1])
	}
	initdb, err := exec.LookPath("initdb")
	if err != nil {
		testenv.Missing(t, "a PostgreSQL server (initdb)")
	}
	return filepath.Dir(initdb)
}

func freePort(t testing.TB) int {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr).Port
}
