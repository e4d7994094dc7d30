package secrets_test

import (
	"encoding/base64"
	"encoding/json"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
)

var forModel = secrets.Default().With(secrets.Additions{Named: true}).ForModel()

// redactInside redacts a text inside some levels of JSON.
func redactInside(t *testing.T, s *secrets.Scanner, text string, depth int) string {
	t.Helper()
	format := secrets.Text
	for range depth {
		text, format = `{"c":`+quote(text)+`}`, secrets.JSON
	}
	text = redact(s, text, format)
	for range depth {
		var outer struct{ C string }
		if err := json.Unmarshal([]byte(text), &outer); err != nil {
			t.Fatalf("%v: %s", err, text)
		}
		text = outer.C
	}
	return text
}

// wantRedacted checks that a template loses what is between « and », and nothing else, however it is escaped.
func wantRedacted(t *testing.T, s *secrets.Scanner, kind, template string) {
	t.Helper()
	for depth := range 3 {
		sample := secretstest.Fill(template, depth)
		sample.Kind = kind
		if got := redactInside(t, s, sample.Text, depth); got != sample.Redacted() {
			t.Errorf("at depth %d:\n got %q\nwant %q", depth, got, sample.Redacted())
		}
	}
}

func wantUnchanged(t *testing.T, s *secrets.Scanner, template string) {
	t.Helper()
	for depth := range 3 {
		text := secretstest.Fill(template, depth).Text
		if got := redactInside(t, s, text, depth); got != text {
			t.Errorf("at depth %d, %q became %q", depth, text, got)
		}
	}
}

func TestNamedSecretIsRedactedExactly(t *testing.T) {
	for _, template := range []string{
		"DB_PASSWORD=«{a20}»\nPORT=1", "export API_TOKEN='«{h32}»' # live", "password: «Maple.harbor{d3}»\n", "secret = \"«{s24}»\"",
		`{"Smtp:Password": "«{a16}»", "Port": 25}`, "<password>«{a16}»</password>", `<add key="ApiKey" value="«{a32}»" />`,
		"define('DB_PASSWORD', '«{a16}»');", "db.password=«winter{d4}»\n", "- name: DB_PASSWORD\n  value: «{a20}»\n",
		"- {name: LEDGER_KEY, value: \"«{h32}»\"}", "kind: Secret\ndata:\n  user: YXBw\n  anything: «{b23}=»\nmetadata:\n  uid: {h32}\n",
		"jdbc:mysql://db/crm?user=etl&password=«{a16}»&useSSL=true", "Password=«{a16}»;User Id=sa", "Uid=etl;Pwd={«{a8};{a8}»};",
		"etl:«{a20}»@tcp(db:3306)/events", "jdbc:oracle:thin:hr/«{a14}»@//db:1521/HR", "machine git.example.com login ci password «{a20}»",
		"//npm.example.com/:_authToken=«{a36}»", `"auth": "«{b48}»"`, "> Authorization: Bearer «{a40}»\n> Accept: */*",
		"< Set-Cookie: session=«{a32}»; Path=/; HttpOnly", "> Cookie: theme=dark; sid=«{a32}»", "mysql -u root -p«{a14}» shop",
		"curl -u admin:«{a16}» https://example.com", "redis-cli -a «{a32}» info", "echo «{a20}» | docker login --password-stdin",
		"echo 'app:«{a20}»' | chpasswd", "htpasswd -bc users app «{a16}»", "db:5432:core:app:«{a20}»\n", "name,password,role\napp,«{a16}»,admin\n",
		"CREATE USER app IDENTIFIED BY '«{a16}»';", "password: ${DB_PASSWORD:-«{a16}»}", `key = os.getenv("API_KEY", "«{a32}»")`,
		`client.setPassword("«Falcon{d4}!»")`, `auth=("app", "«Falcon{d4}!»")`, `new PDO($dsn, "app", "«{a16}»")`, `var hmacKey = []byte("«{a32}»")`,
		"variable \"db_password\" {\n  default = \"«{a20}»\"\n}", "secret: >-\n  «{b43}=»\nnext: 1", "tokens {\n  agent = \"«{h32}»\"\n}",
		"user app on >«{a32}» ~jobs:*", "https://«{a32}»@git.example.com/app.git", `{default_pass, <<"«{a16}»">>}`, "**Password:** «{a16}»\n",
		"The password for root@localhost is: «{a16}»\n", `password = """«{s24}»"""`,
		"OPENWEATHER_APP=«7{a31}»", "vault login «7{a31}»", "Use this password to go on:\n\n«7{a31}»\n", "[passwords]\napp = \"«Falcon{d4}!»\"",
		"PASSWORD elastic = «7{a19}»\n", "\"adminPassword\": {\n  \"value\": \"«{a16}»\"\n}", "proxy.password=«a&{a12}7»\n", "Authorization: Basic «{b35}=»", "keys:\n  shop: «{h40}»\n", "$cfg['controlpass'] = '«{a14}7»';", "gin.BasicAuth(gin.Accounts{\n\t\"ops\": \"«Falcon{d4}!»\",\n})", "PAGER_ROUTE=«{h32}»",
		"check -u app -p «Falcon{d4}» -d shop", "etcdctl --user root:«7{a15}» member list", "Secret ID    = «{h32}»\n",
		"  database: '«7{a31}»'", "Pass «7{a15}»\n", `basic_auth "admin", "«Falcon{d4}!»"`, "ok = password == '«Falcon{d4}!»'", "set :session_secret, '«{h64}»'",
		"sqlplus -s system/«{a14}7»@db", "The password for user app is «7{a15}»\n", "net use R: //a/b /user:app «7{a15}»",
		"# user server secret\nbranch l2tpd \"«7aB3xK9Q{a8}»\" *", "Set($LDAPPassword, '«Falcon{d4}!»');", "secretKey: «falcon{d4}»\n",
		"LOCAL_USER=admin:«Falcon{d4}!»",
	} {
		for _, margin := range []string{"", "    12\t", "config/app.yml:12:", "+"} {
			wantRedacted(t, forModel, secrets.KindNamed, margin+strings.ReplaceAll(template, "\n", "\n"+margin))
		}
		wantUnchanged(t, secrets.Default().With(secrets.Additions{Named: true}), template)
		wantUnchanged(t, secrets.Default().With(secrets.Additions{}).ForModel(), template)
	}
}

func TestCodeAndProseAreNoNamedSecrets(t *testing.T) {
	for _, template := range []string{
		`password = form["password"]`, "token: ${TOKEN}", "max_tokens: 4096", `"max_tokens": 10000000`, "password: {{ vault_db_password }}",
		`"password": "Bitte geben Sie Ihr Passwort ein"`, `"password": "Passwort"`, "password.label=Mot de passe", `"password": "パスワード"`,
		"DB_PASSWORD=", "DB_PASSWORD=$DB_PASSWORD", "password: changeme", "API_KEY=your-api-key-here", "password: <%= ENV['DB_PASS'] %>",
		"password: string;", "password: Optional[str] = None", "const token = await getToken(user1);", "self.password = hash_password(raw, 12)",
		"password: config.database.password,", "l.password = f[i+1]\n", "PrivateKey: testEd25519PrivateKey,", "Password *uint16\n",
		`dsn := "password="+input+"&x=1"`, `AUTH_TOKEN_HEADER = "x-auth-token"`, `const TOKEN = "x-aws-ec2-metadata-token"`, "PWD=/srv/shop2",
		"--- PASS: TestLogin/ipv4 (0.00s)", "PASS src/login2.test.ts\n", "private_key: /etc/ssl/private/site2.key", "token_ttl: 3600s",
		"arn:aws:secretsmanager:eu-west-1:{d12}:secret:shop-{a6}", `"NextToken": "{a60}"`, `"ClientToken": "{h32}"`, "public_key: {b43}=",
		"cache_key: {h32}", "password_hash: $2b$12${a53}", "secretName: shop-tls-2024", "docker run -p 8080:80 shop", "mkdir -p build2024x", "docker run --name mysql -p3306:3306 mysql:8",
		"docker run --name mongo -p 27017:27017 mongo",
		"badge.svg?token={a10})", "POSTGRES_PASSWORD: postgres", "password: ENC[AES256_GCM,data:{b20}]", "password: '********'",
		"Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte("aladdin:opensesame")), "ssh://git@example.com/app.git",
		"https://store.example.com/a.png?X-Amz-Security-Token={a60}&X-Amz-Signature={h64}", "DB_PASSWORD=" + secrets.Label(secrets.KindNamed),
		"github.com/acme/auth v0.4.0 h1:{a43}=", "token refreshed, request_id={a32}", "logged in as usr_{a24} with a password",
		"key := strings.ToLower(s[:6])\n", "{Key: SVCParamIPv4Hint, Value: v}", `ERRCODE_INVALID_PASSWORD = "28P01"`,
		`procOpenKey = dll.NewProc("SetupDiOpenDevRegKey")`, "def f(self, password: bytes):\n", "ACCESS_KEY = 'aws_access_key_id'",
		`IPV4_PAT = r"(?:[0-9]{1,3}x)"`, "arn:aws:secretsmanager:*:*:secret:aws/ssm/3p/*",
		`existingSecret: "shop-admin-login"`, "INVOCATION_ID={h32}", "FILE_MD5={h32}", "bypass = 'internal2024'",
		"docker run -u 1000:1000 -p 8080:80 shop", "checksum: 7{a31}", "folder_id: 7{a31}", "integrity: 7{a42}=",
		"if token == 'BEGIN_ARRAY2' {", "CONNECT example.com:443 HTTP/1.1", "validates :password, 'is too short'",
		"export { getToken, isSessionError, isNodeJsHttp2TransientError }", "equal(url.auth, 'user:pass', 'userinfo')",
		"STRIPE_PUBLISHABLE_KEY={a40}", "AUTH0_CLIENT_ID={a32}", "fix the token refresh {h40}",
		`{apiKey: "AIzaSy{a33}", authDomain: "shop.firebaseapp.com"}`,
	} {
		wantUnchanged(t, forModel, template)
	}
}

func TestOneMessageDoesNotMakeAnotherSuspect(t *testing.T) {
	messages := secretstest.Fill(`[{"text":"reset the password"},{"text":"album 7aB3{a18}"},{"text":"and the secret"}]`, 0).Text
	if got := forModel.Redact(messages); got != messages {
		t.Error(got)
	}
}

func TestFormatNamesASecretBeforeItsNameDoes(t *testing.T) {
	wantRedacted(t, forModel, "GitHubPat", "GITHUB_TOKEN=«ghp_{a36}»")
}

// leaks returns how many of a file's secrets are still there when a tool shows it to a model.
func leaks(t *testing.T, file secretstest.File, view string) int {
	shown := secretstest.Views[view](file)
	sent := redactInside(t, forModel, shown, 1)
	// Values can be put back only if a file loses the same by itself as in a request.
	if bare := redactInside(t, forModel, shown, 0); bare != sent {
		t.Fatalf("%s, %s: by itself\n%s\nin JSON\n%s", file.Name, view, bare, sent)
	}
	return len(file.Leaked(sent))
}

// The figures in docs/credentials.md are those that this logs.
func TestSecretsInFilesAreFound(t *testing.T) {
	views := slices.Sorted(maps.Keys(secretstest.Views))
	for set, c := range map[string]struct{ rounds, mostPercent int }{"tuned": {1, 2}, "fresh": {len(views), 5}} {
		total, leaked := 0, 0
		for round := range c.rounds {
			for i, file := range secretstest.Files(set, round) {
				total, leaked = total+len(file.Secrets), leaked+leaks(t, file, views[(round+i)%len(views)])
			}
		}
		if t.Logf("%s: %d of %d leaked, %.1f%%", set, leaked, total, 100*float64(leaked)/float64(total)); 100*leaked >= c.mostPercent*total {
			t.Errorf("%s: too many leaked", set)
		}
	}
}

func TestAMatchNeverStartsInsideAnEscape(t *testing.T) {
	for _, text := range []string{"amqp://app:x<a0@mq.example.com:5672/%2f/jobs", "zEUZr\x00CKxMkY6==\n-----END EC PRIVATE" + " KEY-----"} {
		for depth := range 3 {
			redactInside(t, personal, text, depth)
		}
	}
}

func TestNamedSecretsLeaveAnyJSONValid(t *testing.T) {
	random, files := rand.New(rand.NewPCG(14, 1)), secretstest.Files("tuned", 0)
	for range 3000 {
		text := []byte(files[random.IntN(len(files))].Text)
		from := random.IntN(len(text))
		text = text[from : from+random.IntN(len(text)-from+1)]
		for i := 0; len(text) > 0 && i < 6; i++ {
			const marks = "\"'\\\n{}[]:,=< \x00"
			text[random.IntN(len(text))] = marks[random.IntN(len(marks))]
		}
		redactInside(t, forModel, string(text), random.IntN(2))
	}
}
