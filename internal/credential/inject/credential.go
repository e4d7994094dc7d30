package inject

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"aa-proxy/internal/credential/secrets"
)

const maxKeyLen = 16 << 10

// A credential is a key as its source gives it. Errors about one never quote it.
type credential struct {
	key string
	// accessKeyID and sessionToken are AWS's, whose secret key is the key.
	accessKeyID, sessionToken string
	expires                   time.Time // zero if the source does not say
}

func checkKey(text, source string) (string, error) {
	key := strings.TrimSpace(strings.TrimPrefix(text, "\ufeff"))
	switch {
	case key == "":
		return "", fmt.Errorf("%s holds no key", source)
	case len(key) < secrets.MinKnownLength || len(key) > maxKeyLen || !httpguts.ValidHeaderFieldValue(key):
		return "", fmt.Errorf("%s must hold one line of %d to %d bytes", source, secrets.MinKnownLength, maxKeyLen)
	}
	return key, nil
}

func (b *binding) fromEnvironment(getenv func(string) string) (c credential, err error) {
	if !b.SigV4 {
		c.key, err = checkKey(getenv(b.Env), "the variable "+b.Env)
		return c, err
	}
	c.accessKeyID, c.sessionToken = getenv(awsKeyID), getenv(awsSessionToken)
	if c.key, err = checkKey(getenv(awsSecret), "the variable "+awsSecret); err == nil && c.accessKeyID == "" {
		err = errors.New("the variable " + awsKeyID + " is not set")
	}
	return c, err
}

func (b *binding) fromFile() (c credential, err error) {
	data, err := os.ReadFile(b.File)
	switch {
	case err != nil:
		return c, err
	case b.SigV4:
		return b.parse(data, "the file "+b.File, time.Now())
	}
	c.key, err = checkKey(string(data), "the file "+b.File)
	return c, err
}

// statedKey has the names that OAuth, Azure's CLI, Kubernetes and AWS's credential_process give a key and its end.
type statedKey struct {
	Key, Token, Value, AccessToken             string
	OAuthToken                                 string `json:"access_token"`
	AccessKeyID, SecretAccessKey, SessionToken string

	Expiration, Expiry, ExpirationTimestamp json.RawMessage
	ExpiresAt                               json.RawMessage `json:"expires_at"`
	ExpiresOn                               json.RawMessage `json:"expires_on"`
	ExpiresIn                               json.RawMessage `json:"expires_in"`

	Status *statedKey
}

// parse reads a key that stands alone, or in JSON with its expiry.
func (b *binding) parse(output []byte, source string, now time.Time) (c credential, err error) {
	text := strings.TrimSpace(strings.TrimPrefix(string(output), "\ufeff"))
	if !strings.HasPrefix(text, "{") && !b.SigV4 {
		c.key, err = checkKey(text, source)
		return c, err
	}
	stated := &statedKey{}
	wanted := `a key, or JSON such as {"key": "...", "expires_at": "2027-01-31T12:00:00Z"}`
	if b.SigV4 {
		wanted = "JSON with AccessKeyId and SecretAccessKey, as `aws configure export-credentials` prints it"
	}
	err = json.Unmarshal([]byte(text), stated)
	stated = cmp.Or(stated.Status, stated)
	key := cmp.Or(stated.Key, stated.Token, stated.OAuthToken, stated.AccessToken, stated.Value)
	if b.SigV4 {
		key, c.accessKeyID, c.sessionToken = stated.SecretAccessKey, stated.AccessKeyID, stated.SessionToken
	}
	if err != nil || key == "" || b.SigV4 && c.accessKeyID == "" {
		return c, fmt.Errorf("%s must hold %s", source, wanted)
	}
	if c.expires, err = stated.end(now); err != nil {
		return c, fmt.Errorf("%s %w", source, err)
	}
	c.key, err = checkKey(key, source)
	return c, err
}

func (s *statedKey) end(now time.Time) (end time.Time, err error) {
	text := func(raw json.RawMessage) string { return strings.TrimPrefix(strings.Trim(string(raw), `"`), "null") }
	at := cmp.Or(text(s.ExpiresAt), text(s.ExpiresOn), text(s.Expiration), text(s.Expiry), text(s.ExpirationTimestamp))
	const year, farOff = 365 * 24 * 60 * 60, 1e11 // a count of seconds past farOff is one of milliseconds
	switch number, notNumber := strconv.ParseFloat(cmp.Or(at, text(s.ExpiresIn)), 64); {
	case at == "" && text(s.ExpiresIn) == "":
		return end, nil
	case notNumber != nil:
		end, err = time.Parse(time.RFC3339, at)
	case at == "":
		end = now.Add(time.Duration(min(number, year) * float64(time.Second)))
	case number > farOff:
		end = time.UnixMilli(int64(number))
	default:
		end = time.Unix(int64(number), 0)
	}
	if err != nil {
		return end, errors.New("has an expiry that is neither an RFC 3339 time nor a number of seconds")
	} else if !end.After(now) {
		return end, errors.New("holds a key that has expired")
	}
	return end, nil
}
