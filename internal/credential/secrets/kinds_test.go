package secrets_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
)

const (
	ssnPattern   = `\b\d{3}-\d{2}-\d{4}\b`
	emailPattern = `\b[A-Za-z0-9._%+-]+@[A-Za-z0-9.-]+\.[A-Za-z]{2,}\b`
)

var allPersonalData = []string{"card_number", "us_ssn", "email", "iban"}

func withPatterns(patterns ...string) *secrets.Scanner {
	return secrets.Default().With(secrets.Additions{Patterns: patterns})
}

func redact(s *secrets.Scanner, text string, format secrets.Format) string {
	return string(secrets.Apply([]byte(text), s.Scan([]byte(text), format)))
}

func quote(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted)
}

func TestEveryKindIsRedacted(t *testing.T) {
	s := secrets.Default()
	for seed := range 3 {
		for _, sample := range secretstest.All(seed) {
			for _, around := range [][2]string{{"", ""}, {"the key is\n", "\nand more"}, {`x="`, `";`}, {"\x1b[01;31m", "\x1b[m"}, {strings.Repeat(" ", 50+seed), ", or"}} {
				text, want := around[0]+sample.Text+around[1], around[0]+sample.Redacted()+around[1]
				if got := redact(s, text, secrets.Text); got != want {
					t.Fatalf("%s:\n got %q\nwant %q", sample.Kind, got, want)
				}
				if got := redact(s, `{"k":`+quote(text)+`}`, secrets.JSON); got != `{"k":`+quote(want)+`}` {
					t.Fatalf("%s in JSON:\n got %s\nwant %s", sample.Kind, got, quote(want))
				}
			}
		}
	}
}

func TestEveryKindHasASampleAndANearMiss(t *testing.T) {
	s := secrets.Default()
	covered := []string{secrets.KindCustom, secrets.KindEnvironment, secrets.KindInjected, secrets.KindNamed, "CardNumber", "UsSsn", "EmailAddress", "Iban"}
	for _, sample := range secretstest.All(0) {
		covered = append(covered, sample.Kind)
		// Too short for a token, a header alone for a private key, and a variable for a password.
		nearMiss := sample.Secret[:min(len(sample.Secret)/2, 19)] + "..."
		if strings.Contains(sample.Kind, "Url") {
			nearMiss = "${PASSWORD}"
		} else if header, _, ok := strings.Cut(sample.Secret, "\n"); ok {
			nearMiss = header
		}
		if text := strings.Replace(sample.Text, sample.Secret, nearMiss, 1); s.Redact(text) != text {
			t.Errorf("%s: %q is not a secret", sample.Kind, text)
		}
	}
	slices.Sort(covered)
	if covered = slices.Compact(covered); !slices.Equal(covered, s.Kinds()) || len(covered) < 208 {
		t.Errorf("kinds with samples: %v\nkinds: %v", covered, s.Kinds())
	}
}

func TestDocsNameEveryKind(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "credentials.md"))
	if err != nil {
		t.Fatal(err)
	}
	for _, kind := range secrets.Default().Kinds() {
		if !strings.Contains(string(page), "`"+kind+"`") {
			t.Errorf("docs/credentials.md does not name %s", kind)
		}
	}
}

func TestEveryKindGoesOnlyHome(t *testing.T) {
	s := secrets.Default()
	for _, sample := range secretstest.All(0) {
		if sample.Home == "" {
			continue
		}
		elsewhere := 1
		if slices.Contains([]string{"api.deepseek.com", "api.elevenlabs.io", "api.cursor.com", "api.mailgun.net"}, sample.Home) { // others issue these shapes too
			elsewhere = 0
		}
		for to, want := range map[secrets.Destination]int{
			{Host: sample.Home, TLS: true}:                  0,
			{Host: sample.Home}:                             1,
			{Host: sample.Home + ".example.com", TLS: true}: elsewhere,
		} {
			for range 2 { // the second answer comes from the cache
				if got := len(s.Strays(sample.Text, to)); got != want {
					t.Errorf("%s to %v: %d strays, want %d", sample.Kind, to, got, want)
				}
			}
		}
	}
}

func TestOrdinaryTextIsLeftAlone(t *testing.T) {
	for _, text := range []string{
		"task-list-of-things-that-have-to-be-done-today", "risk-" + strings.Repeat("a1B", 14), "sk-learn-is-a-python-library-for-models",
		"9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08", "123e4567-e89b-12d3-a456-426614174000",
		"postgres://db.example.com:5432/app", "postgres://app@db.example.com/app", "postgres://app:%s@%s/app", "mysql://app:$DB_PASS@db",
		"https://example.com:8443/@scope/pkg", "https://example.com:8443?mail=a@example.com", "http://user:pass@proxy.example.com",
		"ssh://git@example.com:22/app.git", "http://[::1]:80,me@example.com", "alice@example.com", "hf_hub_download_with_retries_and_a_long_name",
		"re_compiled_patternsforeverythingelse", "ghp_" + strings.Repeat("x", 36), "sk-ant-" + "your-api-key-goes-in-here",
		`if line == "-----BEGIN RSA PRIVATE` + ` KEY-----" || line == "-----END RSA PRIVATE KEY-----" {`,
		"-----BEGIN CERTIFICATE-----\n" + secretstest.Blob(48, 0) + "\n-----END CERTIFICATE-----",
		"postgres://app:" + secrets.Label("PostgresUrl") + "@db", secretstest.Blob(1<<18, 1), string(secretstest.Noise(1<<18, 1)),
	} {
		if got := secrets.Default().Redact(text); got != text {
			t.Errorf("%.80q became %.80q", text, got)
		}
	}
}

func TestPrivateKeyGoesWholeHoweverItIsLaidOut(t *testing.T) {
	key := secretstest.Make("RsaPrivateKey")
	lines := strings.Split(key, "\n")
	asArray, _ := json.Marshal(map[string][]string{"source": lines})
	for name, text := range map[string]string{
		"CRLF":         strings.Join(lines, "\r\n"),
		"one line":     strings.Join(lines, " "),
		"diff":         strings.Join(lines, "\n+"),
		"line numbers": strings.Join(lines, "\n    12→"),
		"source code":  `key := "` + strings.Join(lines, `\n" +`+"\n\t\t\"") + `"`,
		"cut short":    strings.Join(lines[:10], "\n"),
		"encrypted":    lines[0] + "\nProc-Type: 4,ENCRYPTED\nDEK-Info: AES-128-CBC," + strings.Repeat("A1", 16) + "\n\n" + strings.Join(lines[1:], "\n"),
		"notebook":     string(asArray),
	} {
		got := secrets.Default().Redact(text)
		for _, line := range lines[1 : len(lines)-1] {
			if strings.Contains(got, line) {
				t.Errorf("%s: a line of the key is left in %.200q", name, got)
				break
			}
		}
		if json.Valid([]byte(text)) && !json.Valid([]byte(got)) {
			t.Errorf("%s: %s is not JSON", name, got)
		}
	}
}
