package egress

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"strings"
)

// A Kind says why a destination was not reached.
type Kind string

// The kinds. Their text is the reason that a refusal gives.
const (
	Forbidden      Kind = "address not allowed"
	Unresolved     Kind = "upstream name not resolved"
	Unreachable    Kind = "upstream unreachable"
	BadCertificate Kind = "upstream certificate invalid"
	TimedOut       Kind = "upstream timed out"
	Broken         Kind = "upstream connection failed"
)

// An Error is a failure to reach a destination, or the guard's refusal to try.
type Error struct {
	Kind   Kind
	Detail string
	// Hint says what the operator could change, if anything.
	Hint string

	cause error
}

func (e *Error) Error() string { return string(e.Kind) + ": " + e.Detail }

func (e *Error) Unwrap() error { return e.cause }

func classify(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	failure := &Error{Kind: Broken, Detail: err.Error(), cause: err}
	if invalid, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		failure.Kind, failure.Detail = BadCertificate, strings.TrimPrefix(invalid.Err.Error(), "x509: ")
		if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown {
			failure.Hint = "if its issuer should be trusted, pass --upstream-ca FILE"
		}
	} else if _, ok := errors.AsType[*net.DNSError](err); ok {
		failure.Kind = Unresolved
	} else if network, ok := errors.AsType[net.Error](err); ok && network.Timeout() {
		failure.Kind = TimedOut
	} else if op, ok := errors.AsType[*net.OpError](err); ok && (op.Op == "dial" || op.Op == "proxyconnect") {
		failure.Kind = Unreachable
	}
	return failure
}
