package inspect

import (
	"cmp"
	"slices"
	"strings"

	"aa-proxy/internal/credential/secrets"
)

// A Finding is a credential anywhere but where it authenticates to its own service (its "home"). No field holds a secret.
type Finding struct {
	Kind string
	// Location is host, method, path, query:NAME, header:NAME, trailer:NAME, body or message.
	// The last two may go on with a colon and a JSON path, a field's name, or a place in a git push.
	Location    string
	Fingerprint string
	// Allow is the setting that would let it through.
	Allow string
}

// InContent reports whether the finding is in a body or a message, not in a request's head.
func (f Finding) InContent() bool {
	return strings.HasPrefix(f.Location, "body") || strings.HasPrefix(f.Location, "message")
}

// A Result is what was found in a request or a message.
type Result struct {
	Findings []Finding
	// Unredactable says why the findings cannot be redacted, and is empty if they can.
	Unredactable string
	// Unlisted holds the fingerprints of the findings that did not fit in the list.
	Unlisted map[string]bool
	// ToModel says that the body or message is for a model to read. It is set only if that holds a secret.
	ToModel bool
	// NamedLeft says why the secrets that are known only by their name stay where they are, and is empty if they can be redacted.
	NamedLeft string
}

// OnlyNamed reports whether every finding is known only by its name. Those come last.
func (r Result) OnlyNamed() bool { return len(r.Findings) > 0 && r.Findings[0].isNamed() }

func (f Finding) isNamed() bool { return f.Kind == secrets.KindNamed }

func (r *Result) noteUnlisted(m secrets.Match) {
	if r.Unlisted == nil {
		r.Unlisted = map[string]bool{}
	}
	if len(r.Unlisted) < maxUnlisted {
		r.Unlisted[m.Fingerprint] = true
	}
}

// Why redaction can be impossible.
const (
	inHost          = "a host name cannot be rewritten"
	inName          = "a method or a header's name cannot be rewritten"
	inSigned        = "the request is signed"
	inBinary        = "the body is binary"
	inBinaryMessage = "the message is binary"
	inEncoded       = "the secret is inside encoded binary data, or too long to replace"
	inGitPack       = "a git push cannot be rewritten"
	inProviders     = "the secret is in a field that the provider signed"
	inChecksum      = "the body has a checksum that cannot be recomputed"
)

const maxLocationLen = 200

// An examiner judges matches for one destination and records those that are findings.
type examiner struct {
	scanner *secrets.Scanner
	to      secrets.Destination
	result  *Result
}

// A place is where a match lies.
type place struct {
	part, name string
	// authenticates says that this is an authentication position, such as an Authorization header.
	authenticates bool
	// fixed says why what is here cannot be rewritten.
	fixed string
}

func (e examiner) report(m secrets.Match, at place) {
	if m.Unsafe && at.fixed == "" {
		at.fixed = inEncoded
	}
	why, index := &e.result.Unredactable, slices.IndexFunc(e.result.Findings, Finding.isNamed)
	if m.Named() {
		why = &e.result.NamedLeft
	}
	if m.Named() || index < 0 {
		index = len(e.result.Findings)
	}
	if *why = cmp.Or(*why, at.fixed); index == maxFindings {
		e.result.noteUnlisted(m)
		return
	}
	f := Finding{Kind: m.Kind, Location: at.part, Fingerprint: m.Fingerprint, Allow: "--waive " + m.Fingerprint}
	if at.name != "" {
		f.Location += ":" + e.harmless(at.name)
	}
	if at.authenticates && e.harmless(e.to.Host) == e.to.Host {
		f.Allow = "--credential-home " + m.Kind + "=" + e.to.Host
	}
	if !slices.Contains(e.result.Findings, f) {
		e.result.Findings = slices.Insert(e.result.Findings, index, f)
		e.result.Findings = e.result.Findings[:min(len(e.result.Findings), maxFindings)]
	}
}

// passes reports whether a match may stay where it is.
func (e examiner) passes(m secrets.Match, at secrets.Place) bool {
	return e.scanner.Passes(m, at, e.to) || e.to.Waives(m)
}

// harmless returns a name from the request with no secret and no control character in it.
func (e examiner) harmless(name string) string {
	if len(e.scanName(name)) > 0 {
		return "*"
	}
	name = strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return '?'
		}
		return r
	}, name)
	return name[:min(len(name), maxLocationLen)]
}

// HostName inspects a destination's name alone, given also how the client spelt it.
func HostName(asSent string, to secrets.Destination, scanner *secrets.Scanner) (result Result) {
	examiner{scanner: scanner, to: to, result: &result}.examineHost(asSent)
	return result
}

// examineHost reads the client's spelling too: in lower case, a secret may no longer look like one.
func (e examiner) examineHost(asSent string) {
	matches := e.scanName(e.to.Host)
	if len(matches) == 0 && !strings.HasPrefix(asSent, e.to.Host) {
		matches = e.scanName(asSent)
	}
	for _, m := range matches {
		e.report(m, place{part: "host", fixed: inHost})
	}
}

// scanName scans a name whose letter case may have been changed on the way.
func (e examiner) scanName(name string) []secrets.Match {
	const shortestToken = 20
	matches := e.scanner.ScanString(name, secrets.Text)
	if len(matches) > 0 || len(name) < shortestToken {
		return matches
	}
	lower := strings.ToLower(name)
	if strings.Contains(lower, "akia") {
		return e.scanner.ScanString(strings.ToUpper(name), secrets.Text)
	}
	return e.scanner.ScanString(lower, secrets.Text)
}
