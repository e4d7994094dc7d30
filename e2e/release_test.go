package e2e

import (
	"flag"
	"os"
	"path/filepath"
	"testing"
)

// Each folder of testdata/releases holds what one release offered and stored. It is written once, by
//
//	go test ./e2e -run Released -record-release NAME [-release-source CHECKOUT]
//
// and never edited: a test that fails on it has found a broken promise.
var (
	recordRelease = flag.String("record-release", "", "write testdata/releases/NAME; needs sqlite3 and pg_dump")
	releaseSource = flag.String("release-source", "..", "the checkout that -record-release records")
)

const releasesDir = "testdata/releases"

// recordedReleases returns the folder of each release.
func recordedReleases(t *testing.T) []string {
	dirs := must(filepath.Glob(filepath.Join(releasesDir, "*")))
	if len(dirs) == 0 {
		t.Fatalf("%s holds no release", releasesDir)
	}
	return dirs
}

// ifRecording runs record with the release's binary in place of this checkout's. Call it before t.Parallel.
func ifRecording(t *testing.T, record func(t *testing.T)) {
	if *recordRelease == "" {
		return
	}
	released, own := filepath.Join(t.TempDir(), "aa-proxy"), binary
	runGo(t, *releaseSource, "build", "-o", released, "./cmd/aa-proxy")
	binary = func() string { return released }
	defer func() { binary = own }()
	if !t.Run("record", record) {
		t.FailNow()
	}
}

// saveRecord adds a file to the release that is being recorded.
func saveRecord(t *testing.T, name, content string) {
	t.Helper()
	dir := filepath.Join(releasesDir, *recordRelease)
	if _, err := os.Stat(filepath.Join(dir, name)); err == nil {
		t.Fatalf("%s has %s already, and a record is never replaced", dir, name)
	} else if t.Failed() {
		t.FailNow()
	}
	writeFile(t, dir, name, content)
}

// runGo runs the go command in a checkout, with the settings of shippedBinary so that they share the build cache.
func runGo(t *testing.T, checkout, verb string, args ...string) string {
	t.Helper()
	cmd := command(append(os.Environ(), "CGO_ENABLED=0"), "go", append([]string{verb, "-trimpath", "-buildvcs=false"}, args...)...)
	cmd.Dir = checkout
	// Not succeed, whose time limit is too short for a build from a cold cache.
	var complaints syncBuffer
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%q: %v\n%s", cmd.Args, err, complaints.String())
	}
	return string(out)
}
