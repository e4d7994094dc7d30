package secrets_test

import (
	"fmt"
	"go/build"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
)

func sourceText(tb testing.TB) string {
	return goSource(tb, "net/http/server.go", "net/http/transport.go")
}

func goSource(tb testing.TB, names ...string) string {
	var text []byte
	for _, name := range names {
		file, err := os.ReadFile(filepath.Join(build.Default.GOROOT, "src", name))
		if err != nil {
			tb.Skip(err)
		}
		text = append(text, file...)
	}
	return string(text[:200<<10])
}

// variedSource is too much for a processor to learn its branches.
func variedSource(tb testing.TB) string {
	var text strings.Builder
	for _, folder := range []string{"archive/*", "crypto/*", "database/*", "encoding/*", "go/*", "net", "net/*", "os", "text/*"} {
		names, _ := filepath.Glob(filepath.Join(build.Default.GOROOT, "src", folder, "*.go"))
		for _, name := range slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
			file, err := os.ReadFile(name)
			if err != nil {
				tb.Fatal(err)
			}
			text.Write(file)
		}
	}
	return text.String()
}

func benchmarkScan(b *testing.B, s *secrets.Scanner, text string) {
	data := []byte(`{"content":` + quote(text) + `}`)
	b.SetBytes(int64(len(data)))
	b.ReportAllocs()
	for b.Loop() {
		s.Scan(data, secrets.JSON)
	}
}

func BenchmarkScan(b *testing.B) {
	source, balanced := sourceText(b), withPatterns(ssnPattern, emailPattern)
	b.Run("source", func(b *testing.B) { benchmarkScan(b, secrets.Default(), source) })
	b.Run("source with patterns", func(b *testing.B) { benchmarkScan(b, balanced, source) })
	everything := balanced.With(secrets.Additions{PersonalData: allPersonalData, Named: true}).ForModel()
	b.Run("source with everything", func(b *testing.B) { benchmarkScan(b, everything, source) })
	// A parser speaks of tokens on every other line.
	parsers := goSource(b, "net/http/server.go", "go/parser/parser.go", "encoding/xml/xml.go")
	b.Run("parser with everything", func(b *testing.B) { benchmarkScan(b, everything, parsers) })
	varied := variedSource(b)
	b.Run("varied source", func(b *testing.B) { benchmarkScan(b, secrets.Default(), varied) })
	b.Run("varied source with everything", func(b *testing.B) { benchmarkScan(b, everything, varied) })
	b.Run("image", func(b *testing.B) { benchmarkScan(b, balanced, secretstest.Blob(1<<20, 0)) })
}

// BenchmarkNearMatches should show the same speed at both sizes.
func BenchmarkNearMatches(b *testing.B) {
	s := withPatterns(ssnPattern, emailPattern).With(secrets.Additions{PersonalData: allPersonalData, Named: true}).ForModel()
	for name, unit := range map[string]string{
		"names": "password=a ", "pairs": `name: "token" `, "options": "mysql -p ", "tables": "a,password\n", "manifests": "kind: Secret\n",
		"blocks": "tokens:\n", "calls": `auth("a",`, "cookies": "cookie: a=b; ", "ids": "AC" + strings.Repeat("1f", 16) + " ",
		"footers": "-----END PRIVATE" + " KEY-----\n", "cards": "4111 ", "random words": "aB3dE5gH7jK9mN1pQ3sT5 ",
		"prefixes": "ghp_" + strings.Repeat("a", 30) + " ", "one word": "sk-ant-xxxxxxxxxxxx", "at signs": "a@", "ssn": "123-45-678 ",
		"backslashes": `\`, "escapes": `\u0041`, "percent": "%25", "urls": "a://b:@", "pem": "-----BEGIN PRIVATE" + " KEY-----", "hex": "41", "utf16": "a\x00",
		"findings": "a@example.com ", "escaped at signs": `a@b\\\\`,
	} {
		for size, n := range map[string]int{"100K": 100 << 10, "1M": 1 << 20} {
			b.Run(name+"/"+size, func(b *testing.B) { benchmarkScan(b, s, strings.Repeat(unit, n/len(unit))) })
		}
	}
}

func BenchmarkPatternCount(b *testing.B) {
	for _, count := range []int{30, 300} {
		var patterns []string
		for i := range count {
			patterns = append(patterns, fmt.Sprintf(`team%d-\d{4}`, i))
		}
		b.Run(fmt.Sprint(count), func(b *testing.B) { benchmarkScan(b, withPatterns(patterns...), sourceText(b)) })
	}
}

// BenchmarkStreamGrowth is the path of a body over 1 MiB.
func BenchmarkStreamGrowth(b *testing.B) {
	s := withPatterns(ssnPattern, emailPattern)
	for name, unit := range map[string]string{"near-matches": `a@b\\\\`, "findings": "a@example.com "} {
		for _, mebibytes := range []int{2, 20} {
			b.Run(fmt.Sprintf("%s/%dM", name, mebibytes), func(b *testing.B) {
				text := quote(strings.Repeat(unit, mebibytes<<20/len(unit)))
				b.SetBytes(int64(len(text)))
				b.ReportAllocs()
				for b.Loop() {
					if err := s.Stream(io.Discard, strings.NewReader(text), secrets.JSON, func(secrets.Match) bool { return true }); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
