package egress

import (
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
)

// A Route sends matching hosts to a fixed address, keeping their name in SNI and Host.
type Route struct {
	glob Glob
	host string
	port uint16 // 0 keeps the request's
}

// ParseRoute reads GLOB=HOST or GLOB=HOST:PORT.
func ParseRoute(text string) (Route, error) {
	pattern, addr, ok := strings.Cut(text, "=")
	if !ok {
		return Route{}, fmt.Errorf("%q should read GLOB=ADDR, as in api.example.com=127.0.0.1:8443", text)
	}
	glob, err := ParseGlob(pattern)
	if err != nil {
		return Route{}, err
	}
	host, port, err := SplitPort(strings.TrimSpace(addr))
	if err == nil {
		host, err = CanonicalHost(host)
	}
	if err != nil {
		return Route{}, fmt.Errorf("%q: %w", addr, err)
	}
	return Route{glob, host, port}, nil
}

// SplitPort splits HOST or HOST:PORT. The port is 0 if there is none.
func SplitPort(authority string) (host string, port uint16, err error) {
	if strings.IndexByte(authority, ':') < 0 {
		return authority, 0, nil
	}
	host, digits, err := net.SplitHostPort(authority)
	if err != nil {
		return authority, 0, nil //nolint:nilerr // an IPv6 address, or something that CanonicalHost will refuse
	}
	if digits == "" {
		return host, 0, nil
	}
	number, err := strconv.ParseUint(digits, 10, 16)
	if err != nil || number == 0 {
		return "", 0, errBadPort
	}
	return host, uint16(number), nil
}

var errBadPort = errors.New("port is not a number from 1 to 65535")

func (u *Upstream) route(host string) *Route {
	for i := range u.routes {
		if u.routes[i].glob.Match(host) {
			return &u.routes[i]
		}
	}
	return nil
}
