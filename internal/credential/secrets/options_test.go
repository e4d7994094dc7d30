package secrets_test

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
)

// checkAgainstRegexp holds the anchors and windows to what the pattern finds when it walks every byte.
func checkAgainstRegexp(t *testing.T, s *secrets.Scanner, re *regexp.Regexp, text string) {
	t.Helper()
	var got, want [][2]int
	for _, m := range s.ScanString(text, secrets.Text) {
		got = append(got, [2]int{m.Start, m.End})
	}
	for _, at := range re.FindAllStringIndex(text, -1) {
		if at[0] < at[1] {
			want = append(want, [2]int(at))
		}
	}
	// Beyond ASCII, the classes also match as they do in Agent Assembly, and so may cover more.
	isWider := regexp.MustCompile(`(?i)\\[wdsb]`).MatchString(re.String()) && len(text) != utf8.RuneCountInString(text)
	isMissed := func(w [2]int) bool {
		return !slices.ContainsFunc(got, func(g [2]int) bool { return g[0] <= w[0] && w[1] <= g[1] })
	}
	if !slices.Equal(got, want) && (!isWider || slices.ContainsFunc(want, isMissed)) {
		t.Fatalf("%s in %q: got %v, want %v", re, text, got, want)
	}
}

func randomPattern(random *rand.Rand, depth int) string {
	atoms := []string{"a", "b", "ab", "-", "1", "é", " ", `\d`, `\w`, `\s`, ".", "[^a]", "[ab]", `\b`, "^", "$", "(?i:aÉ)", "(?m:^)"}
	if depth == 0 {
		return atoms[random.IntN(len(atoms))]
	}
	a, b := randomPattern(random, depth-1), randomPattern(random, random.IntN(depth))
	return []string{a + b, b + a, a + b + a, "(?:" + a + "|" + b + ")", "(" + a + ")+", "(?:" + a + ")*" + b, "(?:" + a + ")?" + b, "(?:" + a + "){2,3}", "(?:" + a + "){2}"}[random.IntN(9)]
}

func TestPatternsMatchAsRegexpDoes(t *testing.T) {
	random, letters := rand.New(rand.NewPCG(1, 1)), []rune("aaabb11- \néÉA")
	for range 600 {
		re := regexp.MustCompile(randomPattern(random, 1+random.IntN(4)))
		s := withPatterns(re.String())
		for range 10 {
			text := make([]rune, random.IntN(150))
			for i := range text {
				text[i] = letters[random.IntN(len(letters))]
			}
			checkAgainstRegexp(t, s, re, string(text))
		}
	}
}

func FuzzPatternsMatchAsRegexpDoes(f *testing.F) {
	f.Add(ssnPattern, "1123-45-6789 123-45-6789")
	f.Add(emailPattern, "a@b.cc, @d.ee")
	encoded := regexp.MustCompile(`[\\%\x00ſK\x{fffd}]|[\w+/-]{20}|://`)
	f.Fuzz(func(t *testing.T, pattern, text string) {
		if re, err := regexp.Compile(pattern); err == nil && !encoded.MatchString(text) {
			checkAgainstRegexp(t, withPatterns(re.String()), re, text)
		}
	})
}

func TestManyPatterns(t *testing.T) {
	patterns := []string{ssnPattern, emailPattern}
	for i := range 300 {
		patterns = append(patterns, fmt.Sprintf(`(?i)team%d-\d{4}`, i))
	}
	if got := withPatterns(patterns...).Redact("TEAM7-1234 team299-0000 team300-0000 a@b.cc"); got != "[REDACTED:Custom] [REDACTED:Custom] team300-0000 [REDACTED:Custom]" {
		t.Errorf("got %s", got)
	}
}

func ruleFile(t *testing.T, text string) []string {
	path := filepath.Join(t.TempDir(), "gitleaks.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return []string{path}
}

func TestGitleaksRules(t *testing.T) {
	s, err := secrets.New(secrets.Options{Homes: []string{"acme-key=api.acme.example"}, RuleFiles: ruleFile(t, `
title = "ours"
[allowlist]
stopwords = ["Sample"]
[[rules]]
id = "acme-key"
regex = '''(?i)(acme)[\w ]{0,9}["']?[:=] ?["']?([a-z0-9]{12})\b'''
secretGroup = 2
entropy = 2.5
keywords = ["acme"]
[[rules.allowlists]]
regexTarget = "match"
regexes = ['''acme_test''']
[[rules]]
id = "door-code"
regex = '''\b[a-z0-9]{6}[.][a-z0-9]{6}\b'''
keywords = ["door"]
[[rules]]
id = "by-name"
path = '''\.p12$'''
`)})
	if err != nil || len(s.Warnings()) != 1 {
		t.Fatal(s, err)
	}
	for text, want := range map[string]string{
		`ACME key: q1w2e3r4t5y6`:      `ACME key: [REDACTED:acme-key]`,
		`{"acme_key":"q1w2e3r4t5y6"}`: `{"acme_key":"[REDACTED:acme-key]"}`,
		`The Door is q1w2e3.r4t5y6`:   `The Door is [REDACTED:door-code]`,
		`acme=aaaaaabbbbbb`:           "", `acme=sample123456`: "", `acme_test=q1w2e3r4t5y6`: "", `config.update`: "",
	} {
		if got := s.Redact(text); got != want && (want != "" || got != text) {
			t.Errorf("%s became %s", text, got)
		}
	}
	for host, want := range map[string]int{"api.acme.example": 0, "example.com": 1} {
		if got := s.Strays("acme=q1w2e3r4t5y6", secrets.Destination{Host: host, TLS: true}); len(got) != want {
			t.Errorf("%s: %d strays", host, len(got))
		}
	}
}

func TestAGitleaksRuleNeedsOneOfItsKeywords(t *testing.T) {
	s, err := secrets.New(secrets.Options{RuleFiles: ruleFile(t, `
[[rules]]
id = "acme-token"
regex = '''\b(acm_[0-9a-f]{40}|[0-9a-f]{40})\b'''
keywords = ["acm_", "AcmeCloud"]
`)})
	if err != nil {
		t.Fatal(err)
	}
	hash := strings.Repeat("3f9d0b8c", 5)
	for text, found := range map[string]bool{
		"0032want " + hash + "\n":   false,
		`{"commit":"` + hash + `"}`: false,
		"acmecloud\n" + base64.StdEncoding.EncodeToString([]byte("id "+hash)): true,
		"acm_" + hash: true,
		"# ACMECLOUD\n" + strings.Repeat("other text\n", 500) + "token " + hash: true,
		`{"service":"acmecloud","token":"` + hash + `"}`:                        true,
	} {
		if got := s.Redact(text); (got != text) != found {
			t.Errorf("%.60q: found is %v", text, !found)
		}
	}
}

func TestARuleFileMayBeInUTF16(t *testing.T) {
	wide := "\xff\xfe" + strings.Join(strings.Split("[[rules]]\rid = 'acme'\rregex = 'acm_[0-9]{8}'\r", ""), "\x00") + "\x00"
	if s, err := secrets.New(secrets.Options{RuleFiles: ruleFile(t, wide)}); err != nil || s.Redact("acm_12345678") != secrets.Label("acme") {
		t.Error(err)
	}
}

func TestBadOptions(t *testing.T) {
	token := secretstest.Make("GitHubPat")
	for want, o := range map[string]secrets.Options{
		"KIND=GLOB":    {Homes: []string{"example.com"}},
		"no kind":      {Homes: []string{"GitHubPot=example.com"}},
		"is a URL":     {Homes: []string{"*=https://example.com"}},
		"fingerprint":  {Waived: []string{token}},
		"no-such-file": {RuleFiles: []string{"no-such-file"}},
		"no [[rules]]": {RuleFiles: ruleFile(t, "")},
		"line 3":       {RuleFiles: ruleFile(t, "[[rules]]\nid = 'a'\nregex = '('")},
		"needs an id":  {RuleFiles: ruleFile(t, "[[rules]]\nregex = 'a'")},
		"has 0 groups": {RuleFiles: ruleFile(t, "[[rules]]\nid = 'a'\nregex = 'a'\nsecretGroup = 1")},
	} {
		if _, err := secrets.New(o); !strings.Contains(fmt.Sprint(err), want) || strings.Contains(fmt.Sprint(err), token) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestEnvironmentSecrets(t *testing.T) {
	const password = `p"a\ss wörd&1`
	known := secrets.FromEnvironment([]string{
		"DB_PASSWORD=" + password, "MY_APIKEY=0123456789abcdef", "PWD=/home/me/project-1", "SSH_AUTH_SOCK=/tmp/ssh-1/agent.2", "API_TOKEN=short",
		"TOKEN_URL=https://example.com/1", "SSL_KEY=/etc/ssl/server.key", "POSTGRES_PASSWORD=postgres", "KEYBOARD=us-intl-2", "MAX_TOKENS=100000000",
	})
	s, err := secrets.New(secrets.Options{Known: known})
	if err != nil || len(known) != 2 {
		t.Fatal(known, err)
	}
	for _, c := range containers[:len(containers)-2] {
		got, err := c.unwrap(s.Redact(c.wrap("first there is x0123456789abcdefx and then " + password)))
		if err != nil || unpadded(got) != "first there is x[REDACTED:EnvironmentSecret]x and then [REDACTED:EnvironmentSecret]" {
			t.Errorf("%s: got %q, %v", c.name, got, err)
		}
	}
}

func TestWaiverCoversOneValueInAnyEncoding(t *testing.T) {
	waived, other := secretstest.Of("Jwt", 1).Text, secretstest.Of("Jwt", 2).Text
	s, err := secrets.New(secrets.Options{Waived: []string{secrets.Default().ScanString(waived, secrets.Text)[0].Fingerprint}})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range containers {
		if got, _ := c.unwrap(s.Redact(c.wrap(waived + " " + other))); unpadded(got) != waived+" [REDACTED:Jwt]" {
			t.Errorf("%s: got %q", c.name, got)
		}
	}
}
