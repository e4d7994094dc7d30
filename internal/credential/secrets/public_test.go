package secrets_test

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
)

func tokenWith(claims string) string {
	encode := base64.RawURLEncoding.EncodeToString
	return encode([]byte(`{"alg":"HS256"}`)) + "." + encode([]byte(claims)) + "." + encode(secretstest.Noise(32, 1))
}

func databaseURL(user, password, host string) string {
	return fmt.Sprintf("postgres:/"+"/%s:%s@%s/app", user, password, host)
}

func TestWhatIsNoSecretAndWhatOnlyLooksLikeIt(t *testing.T) {
	google, aws, jwt := secretstest.Make("GoogleApiKey"), secretstest.Make("AwsAccessKey"), secretstest.Make("Jwt")
	session := strings.NewReplacer("+", "%2B", "/", "%2F", "=", "%3D").Replace(secretstest.Make("AwsSessionToken"))
	unsigned := "https://b.s3.amazonaws.com/a.png?X-Amz-Credential=" + aws + "%2F20261220%2Fus-east-1%2Fs3%2Faws4_request" +
		"&X-Amz-Security-Token=" + session
	presigned := unsigned + "&X-Amz-Signature=" + strings.Repeat("ab", 32)
	for text, want := range map[string]int{
		"AKIAIOSFODNN7EXAMPLE": 0,
		"aws_secret_access_key = wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY":                                    0,
		secretstest.Make("GitHubPat") + "EXAMPLE":                                                             1,
		"AccountKey=Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw==": 0,

		databaseURL("postgres", "postgres", "localhost"):       0,
		databaseURL("guest", "guest", "mq.acme.io"):            0,
		databaseURL("shop", "shop", "db"):                      0,
		databaseURL("user", "password", "db.acme.io"):          0,
		databaseURL("jane", "p%40ssw0rd", "db.acme.io"):        0,
		databaseURL("app", "mysecretpassword", "db.acme.io"):   0,
		databaseURL("app", "change-me", "db.acme.io"):          0,
		databaseURL("app", "hunter2", "localhost"):             1,
		databaseURL("app", "SuperSecret2026", "db.acme.io"):    1,
		databaseURL("Zq8xK2mW9pLr", "Zq8xK2mW9pLr", "acme.io"): 1,

		tokenWith(`{"iss":"supabase","role":"anon"}`):                  0,
		tokenWith(`{"iss":"supabase","role":"service_role"}`):          1,
		tokenWith(`{"iss":"supabase-demo","role":"service_role"}`):     0,
		tokenWith(`{"sub":"1234567890","name":"John Doe","iat":1516}`): 0,

		"const config = {\n  apiKey: \"" + google + "\",\n  authDomain: \"shop.firebaseapp.com\",\n}": 0,
		"VITE_FIREBASE_API_KEY=" + google:                                              0,
		`"api_key": [{"current_key": "` + google + `"}]`:                               0,
		"new GoogleGenAI({apiKey: \"" + google + "\"}); init({authDomain: \"a.app\"})": 1,
		"GEMINI_API_KEY=" + google + "\nFIREBASE_AUTH_DOMAIN=a # goes in authDomain\n": 1,

		presigned: 0,
		strings.ReplaceAll(presigned, "&", "&amp;"):                            0,
		strings.ReplaceAll(presigned, "&", `\u0026`):                           0,
		"https://b.s3.amazonaws.com/a?AWSAccessKeyId=" + aws + "&Signature=ab": 0,
		"https://a.supabase.co/storage/v1/object/sign/b/c.png?token=" + jwt:    0,
		unsigned:                                   2,
		unsigned + " &Signature=ab":                2,
		presigned + "&note=" + aws:                 1,
		"https://a.test/?token=" + jwt + "&sig=ab": 1,
		"https://a.test/?X-Amz-Credential=" + secretstest.Make("GitHubPat") + "&X-Amz-Signature=ab": 1,
	} {
		bare, inJSON := secrets.Default().ScanString(text, secrets.Text), secrets.Default().ScanString("["+quote(text)+"]", secrets.JSON)
		if len(bare) != want || len(inJSON) != want {
			t.Errorf("%.150s: %d findings, %d in JSON, want %d", text, len(bare), len(inJSON), want)
		}
	}
}

func TestOnlyAMadeUpPasswordOfASampleAccountIsAFixture(t *testing.T) {
	isFixture := func(user, password, host string) bool {
		return secrets.Default().ScanString(databaseURL(user, password, host), secrets.Text)[0].Fixture()
	}
	for account, want := range map[[3]string]bool{
		{"sa", "LoremIpsum86", "localhost:1433"}: true, {"derek", "porkchop", "127.0.0.1"}: true, {"app", "hunter2", "[::1]"}: true,
		{"app", "migratetest", "db"}: true, {"app", "porkchop", "db.example.com"}: true, {"bob", "dobbs", "acme.io"}: true,
		{"app", "porkchop", "db.acme.io"}: false, {"app", "hunter2", "10.0.0.5"}: false,
	} {
		if isFixture(account[0], account[1], account[2]) != want {
			t.Errorf("%v: want %v", account, want)
		}
	}
	for seed := range 2000 {
		if password := secretstest.Of("PostgresUrl", seed).Secret; isFixture("user", password, "localhost") {
			t.Errorf("the random password %s is taken for a fixture", password)
		}
	}
}

func TestTheEnvironmentsPublicValuesAreNoSecrets(t *testing.T) {
	known := secrets.FromEnvironment([]string{
		"POSTGRES_PASSWORD=mysecretpassword", "SUPABASE_ANON_KEY=" + tokenWith(`{"role":"anon"}`),
		"AWS_SECRET_ACCESS_KEY=wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY", "A_TOKEN=Zq8xK2mW9pLr", "B_TOKEN=Zq8xK2mW9pLr",
	})
	if got := fmt.Sprint(known); got != "[{EnvironmentSecret Zq8xK2mW9pLr [A_TOKEN B_TOKEN]}]" {
		t.Error(got)
	}
}

func TestAKnownSecretIsNeitherPublicNorAFixture(t *testing.T) {
	google := secretstest.Make("GoogleApiKey")
	scanner := secrets.Default().WithKnown([]secrets.Known{
		{Kind: secrets.KindInjected, Value: google}, {Kind: secrets.KindEnvironment, Value: "porkchop"},
	})
	for _, text := range []string{"FIREBASE_API_KEY=" + google, databaseURL("app", "porkchop", "localhost")} {
		if found := scanner.ScanString(text, secrets.Text); len(found) != 1 || found[0].Fixture() {
			t.Errorf("%s: %v", text, found)
		}
	}
}
