// Command dist builds the release files: a static archive for each platform, a
// Debian package for each Linux one, and their checksums. It needs only Go.
package main

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"log"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

func main() {
	version := flag.String("version", "v0.0.0", "the version to stamp")
	out := flag.String("out", "dist", "the folder to write")
	flag.Parse()
	if err := release(*version, *out, flag.Args()); err != nil {
		log.Fatal(err)
	}
}

func release(version, out string, platforms []string) error {
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	manual, err := readFiles("README.md", "docs", "deploy")
	if err != nil {
		return err
	}
	var sums strings.Builder
	for _, platform := range platforms {
		packages, err := build(version, platform, manual)
		if err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
		for _, name := range slices.Sorted(maps.Keys(packages)) {
			if err := os.WriteFile(filepath.Join(out, name), packages[name], 0o644); err != nil {
				return err
			}
			fmt.Println(filepath.Join(out, name))
			fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(packages[name]), name)
		}
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), []byte(sums.String()), 0o644)
}

// build returns one platform's packages by file name.
func build(version, platform string, manual []file) (map[string][]byte, error) {
	goos, arch, _ := strings.Cut(platform, "/")
	binary, err := compile(version, goos, arch)
	if err != nil {
		return nil, err
	}
	number := strings.TrimPrefix(version, "v")
	name := fmt.Sprintf("aa-proxy_%s_%s_%s", number, goos, arch)
	packages := map[string][]byte{}
	packages[name+".tar.gz"], err = tarball(under(name, append([]file{{"aa-proxy", 0o755, binary}}, manual...)))
	if err == nil && goos == "linux" {
		packages[fmt.Sprintf("aa-proxy_%s_%s.deb", number, arch)], err = debianPackage(number, arch, binary, manual)
	}
	return packages, err
}

func compile(version, goos, arch string) ([]byte, error) {
	dir, err := os.MkdirTemp("", "aa-proxy-dist-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	binary := filepath.Join(dir, "aa-proxy")
	cmd := exec.Command("go", "build", "-trimpath", "-ldflags", "-s -w -X main.version="+version, "-o", binary, "./cmd/aa-proxy")
	cmd.Env, cmd.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+goos, "GOARCH="+arch), os.Stderr
	if err := cmd.Run(); err != nil {
		return nil, err
	}
	return os.ReadFile(binary)
}
