package inject

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/wire/codec"
)

// An Echo masks the real keys that a host echoes in its replies. A mask is as long as what it
// covers, so lengths and binary framing stay right. A nil Echo does nothing.
type Echo struct {
	spellings []spelling
	// onlyErrors leaves other replies as they are. AWS quotes a session's token when it rejects a signature, and stored files must not be decoded.
	onlyErrors bool
}

type spelling struct{ text, mask []byte }

// Echo returns the filter for replies from a host, or nil if no key is bound to it.
// Call it after Swap. It is needed even if nothing was swapped: a reply may quote an earlier request.
func (in *Injector) Echo(host string) *Echo {
	if !slices.ContainsFunc(in.bindings, func(b *binding) bool { return b.hosts.Match(host) }) {
		return nil
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.echo == nil {
		in.echo = newEcho(in.allKeys())
	}
	return &Echo{in.echo.spellings, !in.sendsKeysTo(host)}
}

func newEcho(keys []string) *Echo {
	e := new(Echo)
	add := func(text, label, filler string) {
		if len(label) > len(text) {
			label = ""
		}
		if !slices.ContainsFunc(e.spellings, func(s spelling) bool { return string(s.text) == text }) {
			e.spellings = append(e.spellings, spelling{[]byte(text), []byte(label + strings.Repeat(filler, len(text)-len(label)))})
		}
	}
	for _, key := range keys {
		for _, text := range []string{key, url.QueryEscape(key), strings.ReplaceAll(key, "/", `\/`)} {
			add(text, secrets.Label(secrets.KindInjected), "*")
		}
		add(hex.EncodeToString([]byte(key)), "", "0")
		// In base64, as in an echoed Basic header: the characters that depend on the key alone, at each alignment.
		for shift := range 3 {
			for _, encoding := range []*base64.Encoding{base64.RawStdEncoding, base64.RawURLEncoding} {
				text := encoding.EncodeToString(append(make([]byte, shift), key...))
				add(text[(8*shift+5)/6:8*(shift+len(key))/6], "", "A")
			}
		}
	}
	// Longest first, since one key may contain another.
	slices.SortStableFunc(e.spellings, func(a, b spelling) int { return len(b.text) - len(a.text) })
	return e
}

// Mask covers the keys in a whole message, in place.
func (e *Echo) Mask(data []byte) {
	if e == nil {
		return
	}
	for _, s := range e.spellings {
		for rest := data; ; {
			i := bytes.Index(rest, s.text)
			if i < 0 {
				break
			}
			rest = rest[i+copy(rest[i:], s.mask):]
		}
	}
}

// MaskHeader covers the keys in a header's values, in place.
func (e *Echo) MaskHeader(header http.Header) {
	for _, values := range header {
		for i, value := range values {
			data := []byte(value)
			e.Mask(data)
			values[i] = string(data)
		}
	}
}

// Response covers the keys in a response's header, body and trailers. An encoded body is decoded,
// and one in an unknown encoding is an error. After an upgrade, use Mask on each message.
func (e *Echo) Response(response *http.Response) error {
	if e == nil {
		return nil
	}
	e.MaskHeader(response.Header)
	if response.StatusCode == http.StatusSwitchingProtocols || response.Body == http.NoBody || e.onlyErrors && response.StatusCode < http.StatusBadRequest {
		return nil
	}
	encoding := strings.Join(response.Header.Values("Content-Encoding"), ",")
	decoded, err := codec.NewReader(encoding, response.Body)
	if err != nil {
		return fmt.Errorf("a reply cannot be checked for the injected credential: %w", err)
	}
	if !codec.IsIdentity(encoding) {
		response.Header.Del("Content-Encoding")
		response.Header.Del("Content-Length")
		response.ContentLength = -1
	}
	response.Body = &echoReader{echo: e, decoded: decoded, body: response.Body, response: response}
	return nil
}

// undecided returns the length of the longest suffix of data that could be the start of a key.
func (e *Echo) undecided(data []byte) (longest int) {
	for _, s := range e.spellings {
		tail := data[max(len(data)-len(s.text)+1, 0):]
		for i := bytes.IndexByte(tail, s.text[0]); i >= 0; i = bytes.IndexByte(tail, s.text[0]) {
			if bytes.HasPrefix(s.text, tail[i:]) {
				longest = max(longest, len(tail)-i)
				break
			}
			tail = tail[i+1:]
		}
	}
	return longest
}

type echoReader struct {
	echo          *Echo
	decoded, body io.ReadCloser
	response      *http.Response

	buffer []byte // ready bytes, then undecided ones
	ready  int
	sent   int
	err    error
}

const echoReadLen = 8 << 10

func (r *echoReader) Read(p []byte) (int, error) {
	for r.sent == r.ready {
		if r.err != nil {
			return 0, r.err
		}
		r.fill()
	}
	n := copy(p, r.buffer[r.sent:r.ready])
	r.sent += n
	return n, nil
}

func (r *echoReader) fill() {
	r.buffer = slices.Grow(append(r.buffer[:0], r.buffer[r.ready:]...), echoReadLen)
	n, err := r.decoded.Read(r.buffer[len(r.buffer):cap(r.buffer)])
	r.buffer = r.buffer[:len(r.buffer)+n]
	r.echo.Mask(r.buffer)
	r.sent, r.ready, r.err = 0, len(r.buffer)-r.echo.undecided(r.buffer), err
	if err == io.EOF {
		r.ready = len(r.buffer)
		r.echo.MaskHeader(r.response.Trailer)
	}
	if err != nil {
		r.decoded.Close()
	}
}

// Close may be called during a Read, to end it, so it leaves the decoder to the garbage collector.
func (r *echoReader) Close() error { return r.body.Close() }
