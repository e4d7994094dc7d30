package secrets_test

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"testing"

	"aa-proxy/internal/credential/secrets"
)

func TestAShortSecretGetsAFingerprintTooShortToSearchFor(t *testing.T) {
	for length, digits := range map[int]int{15: 4, 16: 16} {
		value := rand.Text()[:length]
		scanner := secrets.Default().WithKnown([]secrets.Known{{Kind: secrets.KindEnvironment, Value: value}})
		want := fmt.Sprintf("%x", sha256.Sum256([]byte(value)))[:digits]
		if found := scanner.ScanString(value, secrets.Text); len(found) != 1 || found[0].Fingerprint != want {
			t.Errorf("%d bytes: got %+v, want the fingerprint %s", length, found, want)
		}
	}
}
