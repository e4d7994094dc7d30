// Package httprelay carries an HTTP exchange between a client and a server as it comes. It decides nothing.
package httprelay

import (
	"net/http"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// hopHeaders belong to one connection (RFC 9110, section 7.6.1).
var hopHeaders = [...]string{
	"Connection", "Proxy-Connection", "Keep-Alive", "Proxy-Authenticate", "Proxy-Authorization",
	"Te", "Trailer", "Transfer-Encoding", "Upgrade",
}

// RemoveHopHeaders takes out the headers that a proxy must not pass on.
func RemoveHopHeaders(header http.Header) {
	wantsTrailers := httpguts.HeaderValuesContainsToken(header["Te"], "trailers")
	for _, value := range header["Connection"] {
		for name := range strings.SplitSeq(value, ",") {
			header.Del(strings.TrimSpace(name))
		}
	}
	for _, name := range hopHeaders {
		delete(header, name)
	}
	if wantsTrailers { // gRPC servers insist on it
		header["Te"] = []string{"trailers"}
	}
}

// RequestedUpgrade returns the protocol that a client needs to switch to, in lower
// case. Java's clients offer h2c and TLS unasked, and do as well without.
func RequestedUpgrade(header http.Header) string {
	if !httpguts.HeaderValuesContainsToken(header["Connection"], "upgrade") {
		return ""
	}
	protocol := strings.ToLower(header.Get("Upgrade"))
	if protocol == "h2c" || strings.HasPrefix(protocol, "tls/") {
		return ""
	}
	return protocol
}

// IsEventStream reports a response of server-sent events, or of AWS's event frames.
func IsEventStream(resp *http.Response) bool {
	return strings.Contains(resp.Header.Get("Content-Type"), "event")
}

// ContentEncoding returns all of a response's encodings as one list.
func ContentEncoding(resp *http.Response) string {
	return strings.Join(resp.Header["Content-Encoding"], ",")
}

// ForgetEncoding takes out the headers that no longer hold once a body is decoded or edited.
func ForgetEncoding(resp *http.Response) {
	resp.Header.Del("Content-Length")
	resp.Header.Del("Content-Encoding")
}
