package inject

import (
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"aa-proxy/internal/credential/secrets"
)

// Errors of Swap.
var (
	ErrOtherKey    = errors.New("only the injected credential may be used with this host")
	ErrUnavailable = errors.New("the injected credential cannot be read")
)

// A Call is what Swap needs to know about a request.
type Call struct {
	To    secrets.Destination
	Agent string // its username
	// Registrars are the agents that registered it, each of which must be allowed a key too.
	Registrars []string
	// KeyInBody says that inspection saw a credential authenticate in the body.
	KeyInBody bool
}

// Swap puts real keys in place of placeholders, and returns the names of the bindings that it used.
// Call it after inspection and after the request has been recorded. It gives r a new
// header and URL, so a request that shared the old ones does not get the key.
func (in *Injector) Swap(r *http.Request, call Call) (used []string, err error) {
	usable, bound, exclusive := in.usable(call)
	if !bound {
		return nil, nil
	}
	signer := signerOf(r, usable)
	u := *r.URL
	r.URL, r.Header = &u, r.Header.Clone()
	if exclusive && (call.KeyInBody || hasOtherKey(r, usable, signer != nil)) {
		return nil, ErrOtherKey
	} else if exclusive {
		r.Header.Del("Cookie") // a session is a credential too, but clients send harmless cookies unasked
	}
	for _, b := range usable {
		if b.SigV4 || !swap(r, b.Placeholder, nil) {
			continue
		}
		actual, err := in.credential(r.Context(), b)
		if err != nil {
			return nil, err
		}
		swap(r, b.Placeholder, &actual.key)
		used = append(used, b.Name)
	}
	if in.sendsKeysTo(call.To.Host) { // ask for an uncompressed reply, so that an echoed key can be masked
		if r.Header["Accept-Encoding"] != nil {
			r.Header.Set("Accept-Encoding", "identity")
		}
		r.Header.Del("Grpc-Accept-Encoding")
		r.Header.Del("Connect-Accept-Encoding")
	}
	if signer == nil {
		return used, nil
	} else if err := in.sign(r, signer); err != nil {
		return nil, err
	}
	return append(used, signer.Name), nil
}

// Signs reports whether Swap will replace a request's signature, so that the old one need not hold.
func (in *Injector) Signs(r *http.Request, call Call) bool {
	usable, _, _ := in.usable(call)
	return signerOf(r, usable) != nil
}

// usable returns the bindings that may serve a call, and whether any, or any that is exclusive, is for its host.
func (in *Injector) usable(call Call) (usable []*binding, bound, exclusive bool) {
	for _, b := range in.bindings {
		if b.hosts.Match(call.To.Host) {
			bound, exclusive = true, exclusive || b.Exclusive
			if call.To.TLS && b.serves(call.Agent) && !slices.ContainsFunc(call.Registrars, func(up string) bool { return !b.serves(up) }) {
				usable = append(usable, b)
			}
		}
	}
	return usable, bound, exclusive
}

// sendsKeysTo is false for a host that only gets signatures.
func (in *Injector) sendsKeysTo(host string) bool {
	return slices.ContainsFunc(in.bindings, func(b *binding) bool { return !b.SigV4 && b.hosts.Match(host) })
}

// swap reports whether the placeholder is in an authentication position, and replaces it if there is a key.
func swap(r *http.Request, placeholder string, key *string) (found bool) {
	replace := func(text string, escape func(string) string) string {
		if found = found || strings.Contains(text, placeholder); key == nil {
			return text
		}
		return strings.ReplaceAll(text, placeholder, escape(*key))
	}
	asIs := func(key string) string { return key }
	for name, values := range r.Header {
		for i := 0; i < len(values) && secrets.IsAuthHeader(name); i++ {
			if scheme, decoded, ok := secrets.DecodeBasic(values[i]); ok && strings.Contains(decoded, placeholder) {
				values[i] = scheme + base64.StdEncoding.EncodeToString([]byte(replace(decoded, asIs)))
			} else {
				values[i] = replace(values[i], asIs)
			}
		}
	}
	fields := strings.Split(r.URL.RawQuery, "&")
	for i, field := range fields {
		if name, value, _ := strings.Cut(field, "="); value == placeholder && keyParameter.MatchString(name) {
			fields[i] = name + "=" + replace(value, url.QueryEscape)
		}
	}
	r.URL.RawQuery = strings.Join(fields, "&")
	return found
}

var (
	// keyParameter is narrower than secrets.IsAuthParameter, which matches pageToken and sort_key too.
	keyParameter = regexp.MustCompile(`(?i)^(?:\$?(?:(?:x[-_])?api|subscription)?[-_]?key|` +
		`(?:access|private|oauth|auth|bearer|api|job)?[-_]?token|auth|authorization|client_secret|password)$`)
	notAKey     = regexp.MustCompile(`^Cookie$|^Proxy-|Page-|Continuation|Csrf|Xsrf|Cache-Key$|Partition`)
	keyProtocol = regexp.MustCompile(`(?i)key|token|bearer|auth`)
)

// hasOtherKey reports whether any authentication position holds something besides a usable placeholder.
func hasOtherKey(r *http.Request, usable []*binding, willBeSigned bool) bool {
	isOurs := func(value string) bool {
		return value == "" || slices.ContainsFunc(usable, func(b *binding) bool { return value == b.Placeholder })
	}
	for name, values := range r.Header {
		isReplaced := willBeSigned && (name == "Authorization" || name == tokenHeader)
		if secrets.IsAuthHeader(name) && !notAKey.MatchString(name) && !isReplaced &&
			slices.ContainsFunc(values, func(value string) bool { return !holdsOnly(name, value, isOurs) }) {
			return true
		}
	}
	for field := range strings.FieldsFuncSeq(r.URL.RawQuery, func(r rune) bool { return r == '&' || r == ';' }) {
		name, value, _ := strings.Cut(field, "=")
		if decoded, err := url.QueryUnescape(name); err == nil {
			name = decoded
		}
		if keyParameter.MatchString(name) && !isOurs(value) || name != "policy" && secrets.IsSignatureParameter(name) {
			return true
		}
	}
	return false
}

func holdsOnly(header, value string, isOurs func(string) bool) bool {
	if header == "Sec-Websocket-Protocol" {
		return !slices.ContainsFunc(strings.Split(value, ","), func(protocol string) bool {
			_, key, _ := strings.Cut(protocol, ".")
			return keyProtocol.MatchString(protocol) && (key == "" || !isOurs(key))
		})
	}
	if _, decoded, ok := secrets.DecodeBasic(value); ok {
		user, password, _ := strings.Cut(decoded, ":")
		if password == "" || password == "x-oauth-basic" {
			return isOurs(user)
		}
		// A server may take the user's name for a token, so that must not be one.
		return isOurs(password) && len(secrets.Default().ScanString(user, secrets.Text)) == 0
	}
	if scheme, rest, ok := strings.Cut(value, " "); ok && len(scheme) <= len("DeepL-Auth-Key") && strings.HasSuffix(header, "Authorization") {
		value = rest
	}
	return isOurs(value)
}
