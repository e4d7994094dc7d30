package intercept

import (
	"net/http"
	"strings"

	"golang.org/x/net/http/httpguts"
)

const webSocket = "websocket"

// hopHeaders belong to one connection (RFC 9110, section 7.6.1).
var hopHeaders = [...]string{
	"Connection", "Proxy-Connection", "Keep-Alive", "Proxy-Authenticate", "Proxy-Authorization", "Te", "Trailer", "Transfer-Encoding", "Upgrade",
}

func removeHopHeaders(header http.Header) {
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

// requestedUpgrade returns the protocol that a client needs to switch to, in lower
// case. Java's clients offer h2c and TLS unasked, and do as well without.
func requestedUpgrade(header http.Header) string {
	if !httpguts.HeaderValuesContainsToken(header["Connection"], "upgrade") {
		return ""
	}
	protocol := strings.ToLower(header.Get("Upgrade"))
	if protocol == "h2c" || strings.HasPrefix(protocol, "tls/") {
		return ""
	}
	return protocol
}
