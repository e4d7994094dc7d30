// Package secretstest makes up credentials at run time, so that no file holds one.
package secretstest

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
)

// A Sample is a made-up credential.
type Sample struct {
	Kind   string
	Text   string // the secret, with the context that it needs to be recognised
	Secret string // the part of Text that must not leave
	Home   string // a host where it may authenticate, or "" if its kind has no fixed one
}

// Redacted returns Text as the scanner should leave it.
func (s Sample) Redacted() string {
	return strings.Replace(s.Text, s.Secret, "[REDACTED:"+s.Kind+"]", 1)
}

// Make returns a credential of a kind, with any context it needs. It is the same each time.
func Make(kind string) string { return Of(kind, 0).Text }

// Of returns a sample of a kind's most usual shape. Each seed gives another.
func Of(kind string, seed int) Sample {
	for _, t := range templates {
		if t.kind == kind {
			return t.fill(seed)
		}
	}
	panic("secretstest: no kind " + kind)
}

// All returns a sample of every shape of every built-in kind.
func All(seed int) []Sample {
	samples := make([]Sample, len(templates))
	for i, t := range templates {
		samples[i] = t.fill(seed)
	}
	return samples
}

// A template's text has {aN} for N random characters of alphabet a, and « » around the secret if that is not all of it.
type template struct{ kind, text, home string }

const (
	digits = "0123456789"
	upper  = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	lower  = "abcdefghijklmnopqrstuvwxyz"
)

var (
	slot      = regexp.MustCompile(`\{[a-zA-Z]\d+\}`)
	alphabets = map[byte]string{
		'a': upper + lower + digits, 'l': lower + digits, 'U': upper + digits, 'd': digits, 't': lower + "234567",
		'h': digits + "abcdef", 'H': digits + "ABCDEF", 'w': upper + lower + digits + "-_", 'b': upper + lower + digits + "+/",
		's': upper + lower + digits + "!#%&*()+-=?@^_~.",
	}
)

func source(name string, seed int) *rand.ChaCha8 {
	return rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, name, seed)))
}

func draw(random *rand.Rand, alphabet byte, n int) string {
	chars, from := make([]byte, n), alphabets[alphabet]
	for i := range chars {
		chars[i] = from[random.IntN(len(from))]
	}
	return string(chars)
}

func (t template) fill(seed int) Sample {
	random := rand.New(source(t.text, seed))
	text := slot.ReplaceAllStringFunc(t.text, func(slot string) string {
		n, _ := strconv.Atoi(slot[2 : len(slot)-1])
		return draw(random, slot[1], n)
	})
	before, rest, marked := strings.Cut(text, "«")
	if !marked {
		return Sample{t.kind, text, text, t.home}
	}
	secret, after, _ := strings.Cut(rest, "»")
	return Sample{t.kind, before + secret + after, secret, t.home}
}

// Fill makes up a sample from a template's text, such as "password: «{a20}»".
func Fill(text string, seed int) Sample { return template{text: text}.fill(seed) }

// Noise returns n bytes that look like compressed or encrypted data.
func Noise(n, seed int) []byte {
	data := make([]byte, n)
	_, _ = source("noise", seed).Read(data) // never fails
	return data
}

// Blob returns Noise in base64, like a provider's signature.
func Blob(n, seed int) string { return base64.StdEncoding.EncodeToString(Noise(n, seed)) }

func pem(name string, lines int) string {
	return "-----BEGIN " + name + "-----\n" + strings.Repeat("{b64}\n", lines) + "{b14}==\n-----END " + name + "-----"
}
