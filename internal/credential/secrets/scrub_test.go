package secrets_test

import (
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
)

// What stands between « and » is to be masked, and nothing else.
func TestScrubMasksByNameAndKeepsCommandsInView(t *testing.T) {
	for _, marked := range []string{
		"GET https://a.test/x?api_key=«abc123»&page=2&key=«k»&page_token=t&sort_key=name",
		"grant_type=password&client_secret=«s%2F1»&password=«hunter2»&user[password]=«p@$$w(rd»&username=ann",
		"user%5Bpassword%5D=«x»&user%5Bname%5D=ann&Client_Secret=«x»&APIKEY=«x»",
		`{"user":"ann","password":"«correct horse»","auth":{"clientSecret":"«x»"},"key":"Enter","max_tokens":4096,"token":null}`,
		`{"env":[{"name":"DB_PASSWORD","value":"«x»"},{"name":"PORT","value":"80"}],"argv":["login","--password","«x»","ann"]}`,
		`{"command":"curl -H 'Authorization: Bearer «abc»' -d '{\"password\":\"«x»\"}' a.test && PGPASSWORD=«x» psql --token «y»"}`,
		`POST https://a.test/login {"password": "«x»", "user": "ann"}`,
		"db:\n  password: «swordfish»\n  host: db\nSTRIPE_KEY='«abc»'\nsecret = \"«abc»\"",
		"<login><password>«x»</password></login>",
		"Content-Disposition: form-data; name=\"password\"\r\n\r\n«x»\r\n--b",
		"rotate it: the old password=«hunter2», see the ticket",

		"password=«x»;rm -rf build", "TOKEN=«x»|sh", "password=$(rm -rf build)", "password=`reboot`", "TOKEN= reboot",
		`echo "password=" ; reboot ; echo ""`, `env "password="«x» reboot ""`, "TOKEN='«rm» -rf build'",

		`password = form["password"]`, "token: ${TOKEN}", "token=$TOKEN", "token: string", "secret = config.secret", "token=getToken()",
		"if password == other {", "the password is wrong", "/v1/token:exchange", "PWD=/work", "login --password --verbose",
	} {
		text, want := strings.NewReplacer("«", "", "»", "").Replace(marked), ""
		for i, part := range strings.FieldsFunc(marked, func(r rune) bool { return r == '«' || r == '»' }) {
			if i%2 == 1 {
				part = secrets.Label(secrets.KindNamed)
			}
			want += part
		}
		if got := secrets.Default().Scrub(text); got != want || secrets.Default().Scrub(got) != got {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestScrubKeepsTheKindOfAKnownFormat(t *testing.T) {
	token := secretstest.Make("GitHubPat")
	for _, text := range []string{"token=" + token, `{"token":"` + token + `"}`, "Authorization: Bearer " + token} {
		if got := secrets.Default().Scrub(text); got != strings.Replace(text, token, secrets.Label("GitHubPat"), 1) {
			t.Error(got)
		}
	}
}
