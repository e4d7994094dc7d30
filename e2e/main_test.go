// Package e2e tests the built binary with real clients, against origins on
// loopback, and judges by what the origins received.
package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// patience bounds every wait for something that should come at once. No test asserts speed.
const patience = 30 * time.Second

var buildDir string

// binary has the race detector if the tests do. shippedBinary never has.
var (
	binary = sync.OnceValue(func() string {
		info, _ := debug.ReadBuildInfo()
		if slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
			return build("race", "CGO_ENABLED=1", "-race")
		}
		return shippedBinary()
	})
	shippedBinary = sync.OnceValue(func() string { return build("shipped", "CGO_ENABLED=0", "-trimpath") })
)

func build(name, cgo, flag string) string {
	path := filepath.Join(buildDir, name, "aa-proxy")
	cmd := exec.Command("go", "build", flag, "-o", path, "../cmd/aa-proxy")
	cmd.Env = append(os.Environ(), cgo)
	if out, err := cmd.CombinedOutput(); err != nil {
		panic(fmt.Sprintf("go build: %v\n%s", err, out))
	}
	return path
}

func TestMain(m *testing.M) {
	if prompt := os.Getenv(sdkPrompt); prompt != "" {
		actAsSDKAgent(prompt)
		return
	}
	buildDir = must(os.MkdirTemp("", "aa-proxy-e2e-"))
	defer os.RemoveAll(buildDir)
	if err := os.Chmod(buildDir, 0o755); err != nil { // some tests run the binary as another user
		panic(err)
	}
	m.Run()
}

// must is for set-up that has no reason to fail.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func receive[T any](t testing.TB, what string, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(patience):
		t.Fatalf("gave up waiting for %s", what)
		panic("unreachable")
	}
}

func wantContains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("want %q in:\n%.3000s", part, text)
		}
	}
}

func writeFile(t testing.TB, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	check(t, os.MkdirAll(filepath.Dir(path), 0o755))
	check(t, os.WriteFile(path, []byte(content), 0o644))
	return path
}

// policyFlag returns the --policy flag for one document.
func policyFlag(t testing.TB, document string) string {
	return "--policy=" + writeFile(t, t.TempDir(), "policy.yaml", document)
}

func configFlag(t testing.TB, config string) string {
	return "--config=" + writeFile(t, t.TempDir(), "config.yaml", config)
}

// bareEnv is an environment with no proxy, CA or credential of this machine in it.
func bareEnv(t testing.TB) []string {
	env := []string{"PATH=" + os.Getenv("PATH"), "HOME=" + t.TempDir(), "GORACE=atexit_sleep_ms=0"}
	if pyenv := os.Getenv("PYENV_ROOT"); pyenv != "" {
		env = append(env, "PYENV_ROOT="+pyenv)
	}
	return env
}

type result struct {
	stdout, stderr string
	code           int
}

func (r result) String() string { return fmt.Sprintf("exit %d\n%s%s", r.code, r.stdout, r.stderr) }

func execute(t testing.TB, cmd *exec.Cmd) result {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &stdout, &stderr, time.Second
	check(t, cmd.Start())
	defer time.AfterFunc(3*patience, func() { _ = cmd.Process.Kill() }).Stop()
	_ = cmd.Wait()
	return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

func succeed(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	r := execute(t, cmd)
	if r.code != 0 {
		t.Fatalf("%q: %v", cmd.Args, r)
	}
	return r.stdout
}

func command(env []string, name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...)
	cmd.Env = env
	return cmd
}
