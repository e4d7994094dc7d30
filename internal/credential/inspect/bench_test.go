package inspect_test

import (
	"encoding/json"
	"go/build"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets/secretstest"
)

func sourceText(b *testing.B) (text []byte) {
	for _, name := range []string{"server.go", "transport.go"} {
		file, err := os.ReadFile(filepath.Join(build.Default.GOROOT, "src", "net", "http", name))
		if err != nil {
			b.Skip(err)
		}
		text = append(text, file...)
	}
	return text
}

func BenchmarkCleanRequest(b *testing.B) {
	for name, size := range map[string]int{"1KiB": 1 << 10, "200KiB": 200 << 10} {
		prompt, _ := json.Marshal(string(sourceText(b)[2000:][:size]))
		body := `{"model":"gpt","messages":[{"role":"user","content":` + string(prompt) + `}]}`
		r := post("https://api.openai.com/v1/chat/completions", body, "Authorization", "Bearer "+secretstest.Make("OpenAiKey"),
			"Content-Type", "application/json", "Accept", "application/json", "Accept-Encoding", "gzip", "User-Agent", "OpenAI/Go 3.0.0",
			"X-Stainless-Lang", "go", "X-Stainless-Package-Version", "3.0.0", "X-Stainless-Retry-Count", "0", "X-Stainless-Runtime-Version", "go1.26")
		reader := strings.NewReader(body)
		r.Body = io.NopCloser(reader)
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(body)))
			b.ReportAllocs()
			for b.Loop() {
				reader.Reset(body)
				q, err := shared.Request(r, destination(r), strict)
				if err != nil || len(q.Findings) > 0 {
					b.Fatal(err, q.Findings)
				}
				q.Outgoing()
				q.Close()
			}
		})
	}
}

// BenchmarkLargeUpload redacts 250 MiB with a secret in its last line, and reports the memory taken from the system.
func BenchmarkLargeUpload(b *testing.B) {
	mebibyte := strings.Repeat(string(sourceText(b)), 8)[:1<<20]
	b.SetBytes(250 << 20)
	for b.Loop() {
		var parts []io.Reader
		for range 250 {
			parts = append(parts, strings.NewReader(mebibyte))
		}
		r := post("https://example.com/", "")
		r.Body, r.ContentLength = io.NopCloser(io.MultiReader(append(parts, strings.NewReader("\n"+token))...)), -1
		q := mustInspect(b, r)
		if err := q.Redact(); err != nil {
			b.Fatal(err)
		}
		if n, err := io.Copy(io.Discard, q.Outgoing().Body); n != int64(250<<20+1+len(label)) {
			b.Fatal(n, err)
		}
		q.Close()
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	b.ReportMetric(float64(stats.Sys>>20), "MiB")
}
