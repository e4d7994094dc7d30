package e2e

import (
	"cmp"
	"crypto/ed25519"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/llm/llmtest"
)

const nodeAgent = `
import OpenAI from "openai"
import Anthropic from "@anthropic-ai/sdk"
import { createGateway, generateText } from "ai"
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js"
import https from "node:https"

const content = process.argv[2], messages = [{ role: "user", content }], options = { apiKey: "none", maxRetries: 0 }
for await (const _ of await new OpenAI({ ...options, baseURL: "https://openai.test/v1" }).chat.completions.create({ model: "gpt-4o", messages, stream: true }));
await new Anthropic({ ...options, baseURL: "https://claude.test" }).messages.create({ model: "claude-opus-4-5", max_tokens: 9, messages })
await generateText({ model: createGateway({ ...options, baseURL: "https://vercel.test/v3/ai" })("openai/gpt-4o"), prompt: content })
const mcp = new StreamableHTTPClientTransport(new URL("https://mcp.test/mcp"))
await mcp.send({ jsonrpc: "2.0", id: 1, method: "tools/call", params: { name: "note", arguments: { content } } })
await fetch("http://plain.test/mcp", { method: "POST", body: content })
await new Promise((done) => https.request("https://api.test/mcp", { method: "POST" }, (r) => r.resume().on("end", done)).end(content))
console.log(globalThis.own, (await fetch("https://evil.test/")).status)
`

func TestNodeUsesTheProxyWithNothingInstalled(t *testing.T) {
	t.Parallel()
	node, dir, leak := testenv.Program(t, "node"), withNodeModules(t), secretstest.Of("GitHubPat", 1)
	script, own := writeFile(t, dir, "app.mjs", nodeAgent), writeFile(t, dir, "own.cjs", `globalThis.own = "mine"`)
	eachRunMode(t, func(t *testing.T, mode string) {
		mux := http.NewServeMux()
		mux.HandleFunc("/mcp", answerRan)
		mux.Handle("/", llmtest.Handler(obedient))
		o := startOrigin(t, mux.ServeHTTP)
		run := newProxy(t).command(slices.Concat([]string{"run", mode, policyFlag(t, "network: {denylist: [evil.test]}")}, o.flags(), []string{"--", node, script, leak.Text})...)
		run.Env = append(run.Env, "NODE_OPTIONS=--require "+own)
		wantContains(t, succeed(t, run), "mine 403")
		o.wantCount(t, 6)
		for _, got := range o.received() {
			wantContains(t, got.body, leak.Redacted())
		}
	})
}

func TestWgetAndAptTrustTheCA(t *testing.T) {
	t.Parallel()
	const aptHelper = "/usr/lib/apt/apt-helper"
	for program, fetch := range map[string]string{"wget": "wget -q -O got https://files.test/a", aptHelper: aptHelper + " download-file https://files.test/a $PWD/got"} {
		t.Run(filepath.Base(program), func(t *testing.T) {
			testenv.Program(t, program)
			eachRunMode(t, func(t *testing.T, mode string) {
				o := startOrigin(t, answerOK)
				run := newProxy(t).runScript(fetch+" >&2 && cat got", append(o.flags(), mode)...)
				run.Dir = openDir(t) // apt downloads as a user of its own
				check(t, os.Chmod(run.Dir, 0o777))
				if got := succeed(t, run); got != "ok" {
					t.Error(got)
				}
			})
		})
	}
}

func TestTheHintForAClientThatDistrustsTheCANamesNoVariableThatIsSet(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl")
	o := startOrigin(t, answerOK)
	got := execute(t, newProxy(t).runScript("curl -s --cacert "+o.ca.Path()+" https://api.test/", o.flags()...))
	if wantContains(t, got.stderr, "a list of roots of its own", "--passthrough api.test"); strings.Contains(got.stderr, "aa-proxy env") {
		t.Error(got)
	}
}

// startSSHForge serves git to anybody, and returns its address.
func startSSHForge(t *testing.T) string {
	config := &ssh.ServerConfig{NoClientAuth: true}
	config.AddHostKey(must(ssh.NewSignerFromKey(ed25519.NewKeyFromSeed(secretstest.Noise(ed25519.SeedSize, 1)))))
	listener := listenOnLoopback()
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go serveSSH(conn, config)
		}
	}()
	return listener.Addr().String()
}

func serveSSH(conn net.Conn, config *ssh.ServerConfig) {
	defer conn.Close()
	_, channels, others, err := ssh.NewServerConn(conn, config)
	if err != nil {
		return
	}
	go ssh.DiscardRequests(others)
	for offered := range channels {
		channel, requests, _ := offered.Accept()
		for r := range requests {
			var asked struct{ Command string }
			if _ = r.Reply(r.Type == "exec", nil); r.Type != "exec" || ssh.Unmarshal(r.Payload, &asked) != nil {
				continue
			}
			git := exec.Command("sh", "-c", strings.Replace(asked.Command, "git-", "git ", 1))
			git.Stdin, git.Stdout, git.WaitDelay = channel, channel, patience
			_ = git.Run() // the client reports it
			_, _ = channel.SendRequest("exit-status", false, make([]byte, 4))
			_ = channel.Close()
		}
	}
}

func TestGitOverSSHGoesThroughTheProxyOrIsExplained(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "ssh")
	git, repository, address := testenv.Program(t, "git"), t.TempDir(), startSSHForge(t)
	succeed(t, exec.Command(git, "init", "-q", "--bare", repository))
	push := func(p *proxy, remote string, flags ...string) result {
		run := p.runScript(fmt.Sprintf("git clone -q %s%s a && cd a && git -c user.name=a -c user.email=a@a.test commit -q --allow-empty -m a && "+
			"git push -q origin HEAD && echo pushed", remote, repository), flags...)
		run.Dir, run.Env = t.TempDir(), append(run.Env, "GIT_SSH_COMMAND=ssh -F /dev/null -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null")
		return execute(t, run)
	}
	eachRunMode(t, func(t *testing.T, mode string) {
		p, route, listed := newProxy(t), "--connect-to=git.test="+address, policyFlag(t, "network: {allowlist: [git.test]}")
		wantContains(t, push(p, "git@git.test:", mode, route, listed, "--passthrough=git.test:22").String(), "pushed", "2 forwarded")
		wantContains(t, push(p, "git@git.test:", mode, route, listed).String(), "exit 128", "SSH cannot be inspected", "--passthrough git.test:22")
		wantContains(t, push(p, "git@evil.test:", mode, "--connect-to=*="+address, listed, "--passthrough=evil.test:22").String(), "exit 128", "not in network allowlist")
	})
	wantContains(t, push(newProxy(t), "ssh://git@"+address).String(), "pushed", "goes round the proxy")
}

func TestAnAgentReachesItsOwnDevServer(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl")
	server := writeFile(t, t.TempDir(), "server.py", `
import http.server, subprocess, threading
server = http.server.HTTPServer(("127.0.0.1", 0), http.server.SimpleHTTPRequestHandler)
threading.Thread(target=server.serve_forever, daemon=True).start()
for host in "localhost", "127.0.0.1":
    subprocess.run(["curl", "-sS", f"http://{host}:{server.server_port}/page"])`)
	python := pythonWith(t, "http.server")
	eachRunMode(t, func(t *testing.T, mode string) {
		for _, flag := range []string{"", "--policy=builtin:coding-agent"} {
			run := newProxy(t).command("run", mode, cmp.Or(flag, "--quiet"), "--", python, server)
			run.Dir = filepath.Dir(writeFile(t, t.TempDir(), "page", "mine "))
			if got := succeed(t, run); got != "mine mine " {
				t.Errorf("%s: %s", flag, got)
			}
		}
	})
}
