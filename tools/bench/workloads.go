package main

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"aa-proxy/internal/llm/llmtest"
)

// A workload is one OpenAI chat call, made again and again.
type workload struct {
	name           string
	request        []byte
	reply          [][]byte // each piece is flushed
	newConnections bool
	// gap is the time between two pieces of the reply.
	gap time.Duration
	// alone has one client make the calls, and http2 has clients and origin offer that.
	alone, http2 bool
}

const workloadHeader = "X-Workload"

func workloads() ([]workload, error) {
	source, err := sourceText(200 << 10)
	if err != nil {
		return nil, err
	}
	call := func(prompt string, stream bool) []byte {
		_, body := llmtest.Chat.Request("gpt-4o", prompt, stream)
		return body
	}
	reply := llmtest.Reply{ID: "chatcmpl-bench", Model: "gpt-4o-2024-08-06", Text: strings.Repeat("word ", 40), Input: 250, Output: 200}
	short := [][]byte{reply.Body(llmtest.Chat)}
	for len(reply.Events(llmtest.Chat)) < 200 {
		reply.Text += "word "
	}
	return []workload{
		{name: "1 KiB prompt", request: call(source[:1<<10], false), reply: short},
		{name: "200 KiB prompt", request: call(source, false), reply: short},
		{name: "200 events", request: call(source[:1<<10], true), reply: reply.Events(llmtest.Chat)},
		{name: "200 events, 2 ms apart", request: call(source[:1<<10], true), reply: reply.Events(llmtest.Chat), gap: 2 * time.Millisecond},
		{name: "HTTP/2", request: call(source[:1<<10], false), reply: short, http2: true},
		{name: "one client", request: call(source[:1<<10], false), reply: short, alone: true},
		{name: "new connections", request: call(source[:1<<10], false), reply: short, newConnections: true},
	}, nil
}

// sourceText returns real source code, from the Go installation.
func sourceText(size int) (string, error) {
	root, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		return "", err
	}
	var text []byte
	for _, name := range []string{"net/http/server.go", "go/parser/parser.go", "encoding/xml/xml.go"} {
		file, err := os.ReadFile(filepath.Join(strings.TrimSpace(string(root)), "src", name))
		if err != nil {
			return "", err
		}
		text = append(text, file...)
	}
	if len(text) < size {
		return "", fmt.Errorf("the source files hold only %d bytes", len(text))
	}
	return strings.ToValidUTF8(string(text[:size]), ""), nil
}

// origin answers only a request that came unchanged.
func origin(loads []workload) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		for _, load := range loads {
			if load.name != r.Header.Get(workloadHeader) || !reads(r.Body, load.request) {
				continue
			}
			if len(load.reply) == 1 {
				w.Header().Set("Content-Type", "application/json")
				w.Header().Set("Content-Length", strconv.Itoa(len(load.reply[0])))
			} else {
				w.Header().Set("Content-Type", "text/event-stream")
			}
			for _, piece := range load.reply {
				_, _ = w.Write(piece)
				w.(http.Flusher).Flush()
				time.Sleep(load.gap)
			}
			return
		}
		http.Error(w, "the request was changed", http.StatusBadRequest)
	}
}

// reads reports whether a reader holds exactly the given bytes.
func reads(r io.Reader, want []byte) bool {
	buffer := make([]byte, min(len(want)+1, 32<<10))
	for {
		n, err := r.Read(buffer)
		var same bool
		if want, same = bytes.CutPrefix(want, buffer[:n]); !same || err != nil {
			return same && len(want) == 0 && err == io.EOF
		}
	}
}
