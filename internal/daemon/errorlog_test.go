package daemon

import (
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"aa-proxy/intercept"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/daemon/logging"
)

func TestAServerErrorThatQuotesAClientIsScrubbed(t *testing.T) {
	var out strings.Builder
	log := logging.New(&out, logging.Text, zerolog.InfoLevel)
	d := &Daemon{opts: Options{Log: log}, parts: intercept.Config{Scanner: secrets.Default()}}
	token := secretstest.Of("GitHubPat", 1)
	d.errorLog().Print("http2: bogus greeting \x1b[2J ", token.Text)
	log.Flush()
	got := out.String()
	if !strings.Contains(got, token.Redacted()) || strings.Contains(got, token.Secret) || strings.Contains(got, "\x1b") {
		t.Errorf("got %q", got)
	}
}
