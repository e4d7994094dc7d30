package e2e

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/klauspost/compress/snappy"

	"aa-proxy/certs"
	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets/secretstest"
)

// connectionLogins is a server that, as IIS does, takes two steps on one connection and then knows that connection's user.
func connectionLogins(scheme string) http.HandlerFunc {
	var states sync.Map
	return func(w http.ResponseWriter, r *http.Request) {
		state, _ := states.LoadOrStore(r.RemoteAddr, "")
		token := strings.TrimPrefix(r.Header.Get("Authorization"), scheme+" ")
		switch {
		case token == "aGVsbG8=" && r.ProtoMajor == 1:
			states.Store(r.RemoteAddr, "challenged")
			w.Header().Set("WWW-Authenticate", scheme+" Y2hhbGxlbmdl")
			w.WriteHeader(http.StatusUnauthorized)
		case token != "" && state == "challenged":
			states.Store(r.RemoteAddr, "user "+token)
			flush(w, "user "+token)
		case token == "" && strings.HasPrefix(state.(string), "user "):
			flush(w, state.(string))
		default:
			w.Header().Set("WWW-Authenticate", scheme)
			w.WriteHeader(http.StatusUnauthorized)
		}
	}
}

func TestAConnectionThatHasSignedInStaysWithItsClient(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"NTLM", "Negotiate"} {
		p := startProxy(t, startOrigin(t, connectionLogins(scheme)))
		for _, address := range []string{"https://intranet.test/", "http://plain.test/"} {
			users := map[string]*client{"YWxpY2U=": p.client(), "Ym9i": p.client().withH2()}
			for _, c := range users {
				c.get(address, "Authorization: "+scheme+" aGVsbG8=").want(t, http.StatusUnauthorized)
			}
			for name, c := range users {
				c.get(address, "Authorization: "+scheme+" "+name).want(t, http.StatusOK)
			}
			for range 3 {
				p.client().get(address).want(t, http.StatusUnauthorized)
				for name, c := range users {
					c.get(address).want(t, http.StatusOK, "user "+name)
				}
			}
		}
	}
}

func TestAnAnswerThatComesEarlyInAnUploadIsDelivered(t *testing.T) {
	t.Parallel()
	o := startBareOrigin(t, false, func(w http.ResponseWriter, _ *http.Request) {
		conn, _, _ := http.NewResponseController(w).Hijack()
		fmt.Fprint(conn, "HTTP/1.1 401 Unauthorized\r\nContent-Length: 7\r\nConnection: close\r\n\r\nsign in")
		_ = conn.Close()
	})
	c, upload := startProxy(t, o).client(), strings.Repeat("a plain line\n", 400_000)
	for range 12 {
		for _, address := range []string{"https://files.test/", "http://plain.test/"} {
			c.post(address, upload, "Content-Type: text/plain").want(t, http.StatusUnauthorized, "sign in")
		}
	}
}

func TestRareEncodingsPassAndAreStillRead(t *testing.T) {
	t.Parallel()
	compressed := func(text string, with func(io.Writer) io.WriteCloser) string {
		var out bytes.Buffer
		w := with(&out)
		must(io.WriteString(w, text))
		check(t, w.Close())
		return out.String()
	}
	chunkedGzip := func(text string) string {
		zipped := compressed(text, func(w io.Writer) io.WriteCloser { return gzip.NewWriter(w) })
		return fmt.Sprintf("%x\r\n%s\r\n0\r\n\r\n", len(zipped), zipped)
	}
	asItIs := func(text string) string { return text }
	o, leak := startOrigin(t, answerOK), secretstest.Of("GitHubPat", 1)
	p := startProxy(t, o)
	for encoding, encode := range map[string]func(string) string{
		"aws-chunked,gzip": chunkedGzip, "gzip, aws-chunked": chunkedGzip, "UTF-8": asItIs, "utf8": asItIs, "ISO-8859-1": asItIs,
		"snappy": func(text string) string { return string(snappy.Encode(nil, []byte(text))) },
		"Snappy": func(text string) string {
			return compressed(text, func(w io.Writer) io.WriteCloser { return snappy.NewBufferedWriter(w) })
		},
	} {
		send := func(text string) answer {
			return p.client().post("https://api.test/", encode(text), "Content-Type: text/plain", "Content-Encoding: "+encoding)
		}
		if send("clean").want(t, http.StatusOK); o.last(t).body != encode("clean") || o.last(t).Header.Get("Content-Encoding") != encoding {
			t.Errorf("%s: the origin got %q", encoding, o.last(t).body)
		}
		text := leak.Text[:12] + " " + leak.Text // so that snappy leaves the token in pieces
		got := send(text)
		if e := p.event(); len(e.Findings) == 0 || got.status == http.StatusOK && o.last(t).body == encode(text) {
			t.Errorf("%s: the token passed: %+v", encoding, e)
		}
	}
}

func TestASignedLengthOfZeroArrives(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := startProxy(t, o)
	for _, method := range []string{http.MethodGet, http.MethodDelete} {
		for header, want := range map[string]string{"Content-Length: 0\r\n": "0", "": ""} {
			p.tlsTunnel("s3.test:443", "s3.test").send(method+" /a HTTP/1.1\r\nHost: s3.test\r\n"+header+
				"Authorization: AWS4-HMAC-SHA256 Credential=A/20270101/r/s3/aws4_request, SignedHeaders=content-length;host, Signature=00\r\n\r\n").answer().want(t, http.StatusOK)
			if got := o.last(t).Header.Get("Content-Length"); got != want {
				t.Errorf("%s: got %q, want %q", method, got, want)
			}
		}
	}
}

// Go's own server cannot renegotiate.
const renegotiatingServer = `
require("tls").CLIENT_RENEG_LIMIT = 99
const pem = require("fs").readFileSync(process.argv[1])
require("https").createServer({ key: pem, cert: pem, maxVersion: "TLSv1.2" }, (request, response) => {
  const { socket } = request, before = socket.getPeerFinished()
  const answerWhenDone = () => socket.getPeerFinished().equals(before) ? setTimeout(answerWhenDone, 20) : setTimeout(() => response.end("renegotiated"), 20)
  request.resume().on("end", () => socket.renegotiate({ requestCert: true, rejectUnauthorized: false }, answerWhenDone))
}).listen(0, "127.0.0.1", function () { console.log(this.address().port) })`

func TestAnOriginMayRenegotiateTLS(t *testing.T) {
	t.Parallel()
	node, ca := testenv.Program(t, "node"), must(certs.LoadOrCreate(t.TempDir()))
	cert, key := pemOf(must(ca.Leaf("old.test")))
	server := exec.CommandContext(t.Context(), node, "-e", renegotiatingServer, writeFile(t, t.TempDir(), "leaf.pem", cert+key))
	output := bufio.NewReader(must(server.StdoutPipe()))
	check(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	c := newProxy(t).start("--upstream-ca="+ca.Path(), "--connect-to=*=127.0.0.1:"+strings.TrimSpace(must(output.ReadString('\n')))).client()
	c.get("https://old.test/").want(t, http.StatusOK, "renegotiated")
	c.post("https://old.test/", "{}").want(t, http.StatusOK, "renegotiated")
}

func TestATwoWayAWSEventStreamIsRefusedByNameAtOnce(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	unfinished, writer := io.Pipe()
	defer writer.Close()
	r := request(http.MethodPost, "https://transcribestreaming.us-east-1.amazonaws.com/stream-transcription", "",
		"Content-Type: application/vnd.amazon.eventstream", "X-Amz-Content-Sha256: STREAMING-AWS4-HMAC-SHA256-EVENTS")
	r.Body, r.GetBody, r.ContentLength = unfinished, nil, -1
	startProxy(t, o).client().withH2().try(r).want(t, http.StatusForbidden, "two-way AWS event stream", "--passthrough transcribestreaming")
	o.wantCount(t, 0)
}
