package storetest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"aa-proxy/internal/testenv"
)

// Postgres is a throwaway server on loopback.
type Postgres struct {
	URL string

	t        testing.TB
	bin, dir string
	port     int
}

// StartPostgres starts a server that lasts until the test ends.
func StartPostgres(t testing.TB) *Postgres {
	t.Helper()
	p := &Postgres{t: t, bin: postgresBin(t), port: freePort(t)}
	p.URL = fmt.Sprintf("postgres://test@127.0.0.1:%d/postgres?sslmode=disable", p.port)
	// Not t.TempDir: the server's account must be able to reach the folder.
	dir, err := os.MkdirTemp("", "aa-proxy-postgres-")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	if err := os.Chmod(dir, 0o777); err != nil {
		t.Fatal(err)
	}
	p.dir = filepath.Join(dir, "data")
	p.must("initdb", "--no-sync", "--auth=trust", "--username=test", "--encoding=UTF8", "--locale=C")
	t.Cleanup(func() { _, _ = p.run("pg_ctl", "stop", "--mode=immediate") })
	p.Start()
	return p
}

// Start starts the server again after Crash.
func (p *Postgres) Start() {
	p.t.Helper()
	settings := fmt.Sprintf("-p %d -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off -c shared_buffers=16MB", p.port)
	p.must("pg_ctl", "start", "--log", p.dir+".log", "-o", settings)
}

// Crash stops the server without a clean shutdown.
func (p *Postgres) Crash() {
	p.t.Helper()
	p.must("pg_ctl", "stop", "--mode=immediate")
}

func (p *Postgres) must(program string, args ...string) {
	p.t.Helper()
	if out, err := p.run(program, args...); err != nil {
		p.t.Fatalf("%s: %v\n%s", program, err, out)
	}
}

func (p *Postgres) run(program string, args ...string) ([]byte, error) {
	argv := append([]string{filepath.Join(p.bin, program), "-D", p.dir}, args...)
	if os.Geteuid() == 0 { // PostgreSQL refuses to run as root
		argv = append([]string{"runuser", "-u", "postgres", "--"}, argv...)
	}
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir = filepath.Dir(p.dir)
	return cmd.CombinedOutput()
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
