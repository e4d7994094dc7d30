package secrets_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
)

func TestAwsSecretKeyIsFoundInEverySpelling(t *testing.T) {
	const id, secret = "AKIA{U16}", "«{b40}»"
	for _, template := range []string{
		"Access key ID,Secret access key\r\n" + id + "," + secret + "\r\n", "access_key = \"" + id + "\"\n  secret_key = \"" + secret + "\"",
		"secret: " + secret + "\nid: " + id, `new BasicAWSCredentials("` + id + `", "` + secret + `")`, id + ":" + secret, id + "\t" + secret,
		"AWS_SECRET_ACCESS_KEY              =           " + secret, `os.environ["AWS_SECRET_ACCESS_KEY"] = "` + secret + `"`,
		"aws configure set aws_secret_access_key " + secret, "<SecretAccessKey>" + secret + "</SecretAccessKey>", "aws.secretKey=" + secret,
		`System.setProperty("aws.secretAccessKey", "` + secret + `")`, "AWS_SECRET_ACCESS_KEY_PROD: '" + secret + "'", "fs.s3a.secret.key=" + secret,
		"AWS Secret Access Key [None]: " + secret, "| Secret access key | `" + secret + "` |", "AWS_SECRET_ACCESS_KEY ?= " + secret,
	} {
		for seed := range 20 {
			sample := secretstest.Fill(template, seed)
			if got := redactInside(t, secrets.Default(), sample.Text, seed%3); !strings.Contains(got, secrets.Label("AwsSecretKey")) ||
				strings.Contains(got, sample.Secret[:12]) {
				t.Errorf("%q became %q", sample.Text, got)
				break
			}
		}
	}
}

func TestSecretBesideItsIdIsFound(t *testing.T) {
	for kind, template := range map[string]string{
		"AlibabaSecretKey": `Client("LTAI5t{a18}", "«{a30}»")`, "TencentSecretKey": "id = AKID{a32}\nkey = «{a32}»",
		"TwilioSecret": `twilio("SK{h32}", "«{a32}»")`,
	} {
		sample := secretstest.Fill(template, 0)
		if got := secrets.Default().Redact(sample.Text); !strings.Contains(got, secrets.Label(kind)) || strings.Contains(got, sample.Secret) {
			t.Errorf("%q became %q", sample.Text, got)
		}
	}
	wantRedacted(t, secrets.Default(), "TwilioSecret", "sid: AC{h32}\nregion: eu\nauth_token: «{h32}»")
}

func TestLookAlikesOfFormatsAreLeftAlone(t *testing.T) {
	for _, template := range []string{
		"AKIAIOSFODNN7EXAMPLE {b40}", `{"account_sid": "AC{h32}", "etag": "{h32}"}`, "commit {h40}", "{b40}", "cache-key-{h32}", "cache/key-{h32}",
		"pi_{a24}_secret_{a43}", "{a40} https://bucket.example.com/a?AWSAccessKeyId=AKIA{U16}&Signature={a28}", "sk-prod-2024-service-account-eu",
		"https://store.blob.core.windows.net/a.png?sp=rl&sv=2024-11-04&sig={a43}%3D", "ManagedClusterAgentPoolProfile.Status.ProvisioningStateOfTheWholeCluster",
		"https://example.com:8443/users/@me", "http://localhost:3000/@vite/client", "docker://registry:v2/shop@sha256:{h64}", "file://C:/Users/a@b",
		"webpack://shop:./src/@types/index", "postgres://db:5432/app?user=a@b", "redis://host:port/db@x", "-----END RSA PRIVATE" + " KEY-----",
		"x = \"ThisIsALongNameInSomeCode\"\nif line == \"-----END PRIVATE" + " KEY-----\" {",
	} {
		wantUnchanged(t, secrets.Default(), template)
	}
}

func TestWhatFollowsASecretDoesNotHideIt(t *testing.T) {
	for _, sample := range secretstest.All(0) {
		for _, after := range []string{".", ".json", ".abcdefghijk", ".01x"} {
			if got := secrets.Default().Redact(sample.Text + after); strings.Contains(got, sample.Secret) {
				t.Errorf("%s is missed before %q", sample.Kind, after)
			}
		}
		for _, mark := range []string{"+", "-"} {
			if got := secrets.Default().Redact("@@\n" + mark + sample.Text); strings.Contains(got, sample.Secret) {
				t.Errorf("%s is missed after %q", sample.Kind, mark)
			}
		}
	}
}

func TestPasswordWithSlashesIsFoundInAnyURL(t *testing.T) {
	for seed := range 1000 {
		for _, url := range []string{"postgres://app:%s@db.example.com/app", "https://ci:%s@git.example.com/@team/app"} {
			if got := secrets.Default().Redact(fmt.Sprintf(url, secretstest.Blob(24, seed))); !strings.Contains(got, ":[REDACTED:") {
				t.Errorf("%s is missed", got)
			}
		}
	}
	wantRedacted(t, secrets.Default(), "MysqlUrl", "mysql://app:«winter/{d4}»@db.example.com/app")
}

func TestPrivateKeyGoesWholeWithAnyPrefixAndAnyCut(t *testing.T) {
	for _, kind := range []string{"RsaPrivateKey", "EcPrivateKey", "OpensshPrivateKey"} {
		lines := strings.Split(secretstest.Make(kind), "\n")
		n := len(lines)
		for _, prefix := range []string{"", "#\t", "services/billing/deploy/keys/signing.pem:#:", "2026-03-04T10:41:07.000000#Z \x1b[36mbuild\x1b[0m | ",
			strings.Repeat("Folder/", 40) + "key-#-"} {
			for _, cut := range [][2]int{{0, n}, {0, n - 1}, {0, 3}, {1, n}, {n - 3, n}, {n - 2, n}} {
				text := "before\n"
				for i, line := range lines[cut[0]:cut[1]] {
					text += strings.ReplaceAll(prefix, "#", strconv.Itoa(i+1)) + line + "\n"
				}
				wantLinesGone(t, text+"after\n", lines[max(cut[0], 1):min(cut[1], n-1)])
			}
		}
	}
}

func wantLinesGone(t *testing.T, text string, lines []string) {
	t.Helper()
	for depth := range 3 {
		got := redactInside(t, secrets.Default(), text, depth)
		for _, line := range lines {
			if strings.Contains(got, line[:12]) || !strings.HasPrefix(got, "before\n") || !strings.HasSuffix(got, "\nafter\n") {
				t.Fatalf("%q is left of %q", got, text)
			}
		}
	}
}
