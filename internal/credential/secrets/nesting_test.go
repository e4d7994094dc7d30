package secrets_test

import (
	"encoding/base64"
	"testing"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
)

func TestEncodingsAreFollowedFourDeep(t *testing.T) {
	text := secretstest.Make("GitHubPat")
	for depth := 1; depth <= 4; depth++ {
		text = base64.StdEncoding.EncodeToString([]byte(text))
		if found := secrets.Default().ScanString(text, secrets.Text); len(found) != 1 || found[0].Kind != "GitHubPat" {
			t.Errorf("at depth %d: %+v", depth, found)
		}
	}
}
