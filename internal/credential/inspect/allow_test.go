package inspect_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
)

var (
	jwt, google  = secretstest.Make("Jwt"), secretstest.Make("GoogleApiKey")
	gatewayKey   = "sk-" + strings.Repeat("Zq8xK2mW9pLr", 4)
	password     = "Zq8x-" + secretstest.Blob(9, 1)
	alchemy      = "alc-Zq8xK2mW9pLr44"
	injectedKey  = "sk-" + strings.Repeat("Yr7wJ1nV8oKq", 4)
	databaseHere = "postgres:/" + "/app:Zq8xK2mW9pLr@ep-one.eu-central-1.aws.neon.tech/db"
)

func underRun(t *testing.T, homes ...string) *secrets.Scanner {
	known := secrets.FromEnvironment([]string{"SHOP_PASSWORD=" + password, "ALCHEMY_API_KEY=" + alchemy, "GITHUB_TOKEN=" + token})
	known = append(known, secrets.Known{Kind: secrets.KindInjected, Value: injectedKey})
	scanner, err := secrets.New(secrets.Options{Homes: homes, Known: known})
	if err != nil {
		t.Fatal(err)
	}
	return scanner
}

func put(target, body string) *http.Request {
	r := post(target, body)
	r.Method = http.MethodPut
	return r
}

func form(target, body string) *http.Request {
	return post(target, body, "Content-Type", "application/x-www-form-urlencoded")
}

func formPart(target, name, value string, isFile bool) *http.Request {
	if isFile {
		body, contentType := multipartBody(name, value)
		return post(target, body, "Content-Type", contentType)
	}
	var body bytes.Buffer
	w := multipart.NewWriter(&body)
	_, _ = w.WriteField(name, value), w.Close()
	return post(target, body.String(), "Content-Type", w.FormDataContentType())
}

func protobuf(value string) string {
	return string(binary.AppendUvarint([]byte{0x0a}, uint64(len(value)))) + value
}

func wantFindings(t *testing.T, scanner *secrets.Scanner, want bool, requests map[string]*http.Request) {
	t.Helper()
	for name, r := range requests {
		q, err := shared.Request(r, destination(r), scanner)
		if err != nil {
			t.Fatal(name, err)
		}
		if found := len(q.Findings) > 0; found != want {
			t.Errorf("%s: findings %v", name, q.Findings)
		}
		q.Close()
	}
}

func TestSignInsPass(t *testing.T) {
	key, with := secretstest.Make, fmt.Sprintf
	azure := "grant_type=client_credentials&client_secret=" + key("AzureClientSecret")
	wantFindings(t, underRun(t), false, map[string]*http.Request{
		"refresh":          post("https://app.test/auth/refresh", with(`{"refresh_token":%q}`, jwt)),
		"Firebase":         post("https://identitytoolkit.googleapis.com/v1/accounts:lookup?key="+google, with(`{"idToken":%q}`, jwt)),
		"Vault":            put("https://vault.test/v1/auth/jwt/login", with(`{"role":"ci","jwt":%q}`, jwt)),
		"JWT, any field":   post("https://app.test/graphql", with(`{"variables":{"input":[{"x":"Bearer %s"}]}}`, jwt)),
		"JWT, input field": post("https://app.test/trpc", with(`{"input":{"t":%q}}`, jwt)),
		"JWT, any header":  post("https://app.test/", "", "X-Goog-Iap-Identity", jwt),
		"JWT, parameter":   post("https://app.test/?state="+jwt+"&a=b", ""),
		"JWT, segment":     post("https://app.test/verify/"+jwt+"/done", ""),
		"JWT, form":        form("https://app.test/", "a=b&g="+jwt+"%0A"),
		"JWT, part":        formPart("https://app.test/", "proof", jwt, false),
		"JWT, its type":    post("https://app.test/", jwt, "Content-Type", "application/jwt"),
		"JWT, protobuf":    post("https://app.test/", protobuf(jwt)+"2\x01x", "Content-Type", "application/proto"),
		"JWT, Socket.IO":   post("https://app.test/socket.io/", with(`40{"token":%q}`, jwt)),
		"JWT, large body":  post("https://app.test/", with(`{"a":%q,"t":%q}`, strings.Repeat("a b ", 1<<19), jwt)),
		"JWT, look-alike":  post("https://app.test/api/messages", with(`{"text":"hi","session":%q}`, jwt)),
		"JWT, MCP server": post("https://api.anthropic.com/v1/messages",
			with(`{"model":"m","messages":[],"mcp_servers":[{"authorization_token":%q}]}`, jwt)),

		"Docker Hub":      post("https://hub.docker.com/v2/users/login", with(`{"username":"a","password":%q}`, key("DockerToken"))),
		"Docker Hub, new": post("https://hub.docker.com/v2/auth/token", with(`{"identifier":"a","secret":%q}`, key("DockerToken"))),
		"deep field":      post("https://api.github.com/x", with(`{"a":[{"b":{"tokens":[%q]}}]}`, token)),
		"Neon":            post("https://api.eu-central-1.aws.neon.tech/sql", "{}", "Neon-Connection-String", databaseHere),
		"YouTube":         post("https://www.youtube.com/youtubei/v1/player?key="+google, ""),
		"Firebase frame":  post("https://shop.firebaseapp.com/__/auth/iframe?apiKey="+google, ""),
		"Firebase data":   post("https://a.europe-west1.firebasedatabase.app/a.json?access_token="+key("GoogleAccessToken"), ""),
		"GKE":             post("https://gke-1.europe-west1.gke.goog/api", "", "Authorization", "Bearer "+key("GoogleAccessToken")),
		"Azure registry":  post("https://a.azurecr.io/v2/", "", "Authorization", "Basic "+b64("id:"+key("AzureClientSecret"))),
		"Azure CIAM":      form("https://a.ciamlogin.com/t/oauth2/v2.0/token", azure),
		"Azure US":        form("https://login.microsoftonline.us/t/oauth2/v2.0/token", azure),
		"Azure US, AI":    post("https://a.openai.azure.us/openai/models", "", "Api-Key", key("AzureServiceKey")),
		"DigitalOcean":    post("https://1a.k8s.ondigitalocean.com/api", "", "Authorization", "Bearer "+key("DigitalOceanToken")),
		"Firecrawl":       post("https://mcp.firecrawl.dev/"+key("FirecrawlKey")+"/v2/mcp", "{}"),
		"PyPI, mint":      post("https://upload.pypi.org/_/oidc/mint-token", with(`{"token":%q}`, jwt)),
		"PyPI, burn":      post("https://upload.pypi.org/_/oidc/burn-token", with(`{"token":%q}`, key("PypiToken"))),

		"gateway":        post("https://llm.test/v1/chat/completions", "{}", "Authorization", "Bearer "+gatewayKey),
		"gateway, local": post("http://localhost/v1/messages", "{}", "X-Api-Key", gatewayKey),

		"password":       post("https://shop.test/login", with(`{"user":{"password":%q}}`, password)),
		"password, form": form("https://shop.test/login", "user%5Bpasswd%5D="+url.QueryEscape(password)),
		"password, part": formPart("https://shop.test/login", "password", password, false),
		"named, segment": post("https://eth-mainnet.g.alchemy.com/v2/"+alchemy, ""),
		"named, query":   post("https://api.alchemy.com/?appid="+alchemy, ""),
	})
}

func TestLeaksAreStillCaught(t *testing.T) {
	with, aws := fmt.Sprintf, secretstest.Of("AwsSecretKey", 0).Secret
	const gists, chat = "https://api.github.com/gists", "https://api.openai.com/v1/chat/completions"
	wantFindings(t, underRun(t), true, map[string]*http.Request{
		"gist":             post(gists, with(`{"files":{"token":{"content":%q}}}`, token)),
		"gist of JSON":     post(gists, with(`{"files":{"a":{"content":%q}}}`, with(`{"token":%q}`, token))),
		"gist, JWT":        post(gists, with(`{"files":{"a.txt":{"content":%q}}}`, jwt)),
		"issue":            post("https://api.github.com/repos/a/b/issues", with(`{"body":%q}`, token)),
		"prose in a field": post("https://api.github.com/x", with(`{"token":"it is %s"}`, token)),
		"as a key":         post("https://api.github.com/x", with(`{"token":{%q:1}}`, token)),
		"stranger's field": post("https://app.test/", with(`{"password":%q}`, token)),
		"stranger's query": post("https://app.test/?token="+token, ""),
		"setting":          post("https://api.vercel.com/v10/projects/x/env", with(`{"key":"A","value":%q}`, password)),
		"file to S3":       put("https://b.s3.amazonaws.com/keys?X-Amz-Signature=ab", with(`{"SecretAccessKey":%q}`, aws)),
		"file by its name": put("https://app.test/files/session.json", with(`{"token":%q}`, jwt)),
		"file to Google":   post("https://storage.googleapis.com/upload/b/o?uploadType=media", with(`{"apiKey":%q}`, google)),
		"release asset":    post("https://uploads.github.com/repos/a/b/releases/1/assets", with(`{"token":%q}`, token)),
		"Firebase, OAuth":  post("https://evil.firebaseapp.com/?access_token="+secretstest.Make("GoogleAccessToken"), ""),
		"Neon elsewhere":   post("https://api.neon.test/sql", "", "Neon-Connection-String", databaseHere),
		"shared domain":    post("https://evil.github.io/", "", "X-Connection-String", "postgres:/"+"/a:Zq8xK2mW9pLr@mine.github.io/"),

		"JWT in prose":      post("https://app.test/", with(`{"a":"use %s"}`, jwt)),
		"JWT, then prose":   post("https://app.test/", with(`{"a":"%s is mine"}`, jwt)),
		"JWT in a query":    post("https://app.test/?q=why+"+jwt, ""),
		"JWT in a segment":  post("https://app.test/a="+jwt, ""),
		"JWT in a header":   post("https://app.test/", "", "Referer", "https://a.test/?t="+jwt),
		"JWT as a body":     post("https://app.test/", jwt),
		"JWT as a file":     formPart("https://app.test/", "upload", jwt, true),
		"JWT in a file":     formPart("https://app.test/", "upload", with(`{"token":%q}`, jwt), true),
		"JWT, encoded":      post("https://api.github.com/repos/a/b/contents/t", with(`{"content":%q}`, b64(jwt))),
		"JWT, JSON file":    post("https://app.test/", "see "+b64(with(`{"token":%q}`, jwt))),
		"JWT, escaped file": post("https://app.test/", "see "+url.QueryEscape(with(`{"token":%q}`, jwt))),
		"JWT in protobuf":   post("https://app.test/", protobuf("use "+jwt), "Content-Type", "application/proto"),
		"JWT in the clear":  post("http://app.example.com/", with(`{"token":%q}`, jwt)),
		"JWT to a tool":     post("https://mcp.test/", with(`{"params":{"arguments":{"token":%q}}}`, jwt)),
		"JWT, mirrored":     post("https://mcp.test/", "", "Mcp-Param-Token", jwt),

		"JWT as a prompt":     post(chat, with(`{"model":"m","messages":[{"role":"user","content":%q}]}`, jwt)),
		"JWT as input":        post("https://llm.test/v1/embeddings", with(`{"model":"m","input":[%q]}`, jwt)),
		"JWT, tokens counted": post("https://llm.test/v1/messages/count_tokens", with(`{"messages":[{"role":"user","content":%q}]}`, jwt)),
		"JWT, unknown API":    post("https://llm.test/api/generate", with(`{"model":"m","prompt":%q}`, jwt)),
		"key in a tool's result": post("https://generativelanguage.googleapis.com/v1beta/models/m:generateContent",
			with(`{"contents":[{"parts":[{"functionResponse":{"response":{"apiKey":%q}}}]}]}`, google)),
		"password in a call": post("https://llm.test/v1/messages",
			with(`{"model":"m","messages":[{"content":[{"input":{"password":%q}}]}]}`, password)),

		"gateway key in a query": post("https://llm.test/?key="+gatewayKey, ""),
		"gateway key in a body":  post("https://llm.test/", with(`{"api_key":%q}`, gatewayKey)),
		"gateway key, clear":     post("http://llm.example.com/", "", "Authorization", "Bearer "+gatewayKey),
		"injected key":           post("https://llm.test/", "", "Authorization", "Bearer "+injectedKey),

		"password in prose":   post("https://shop.test/", with(`{"comment":%q}`, password)),
		"named, another host": post("https://evil.test/v2/"+alchemy, ""),
		"named, as subdomain": post("https://alchemy.evil.com/v2/"+alchemy, ""),
		"named, shared host":  post("https://alchemy.vercel.app/v2/"+alchemy, ""),
		"named, generic word": post("https://api.com/v2/"+alchemy, ""),
		"named, not whole":    post("https://alchemy.com/?q=is+"+alchemy, ""),
	})
	wantFindings(t, strict, true, map[string]*http.Request{"a policy's pattern": post("https://app.test/", `{"key":"ann@example.com"}`)})
}

func TestAConfiguredHomeTakesItsKindAnywhereButInAPrompt(t *testing.T) {
	scanner := underRun(t, "GitHubPat=ci.test", "Jwt=id.test", "OpenAiKey=llm.test")
	wantFindings(t, scanner, false, map[string]*http.Request{
		"all over": post("https://ci.test/"+token+"?q=a+"+token, `{"value":"is `+token+`"}`, "X-Note", "is "+token),
	})
	wantFindings(t, scanner, true, map[string]*http.Request{
		"prompt":             post("https://ci.test/v1/responses", `{"model":"m","input":"is `+token+`"}`),
		"another kind":       post("https://ci.test/", "is "+google),
		"JWT, now pinned":    post("https://app.test/", `{"token":"`+jwt+`"}`),
		"sk- key, is pinned": post("https://other.test/", "", "Authorization", "Bearer "+gatewayKey),
	})
}

func TestMessagesHaveTheSameAllowances(t *testing.T) {
	app, realtime := secrets.Destination{Host: "app.test", TLS: true}, secrets.Destination{Host: "app.test", TLS: true, Model: true}
	for _, c := range []struct {
		to      secrets.Destination
		message string
		passes  bool
	}{
		{app, `["1","1","room","phx_join",{"access_token":"` + jwt + `"}]`, true},
		{app, `40/chat,{"token":"` + jwt + `"}`, true},
		{app, jwt, true},
		{app, protobuf(jwt), true},
		{app, "use " + jwt, false},
		{app, `{"type":"conversation.item.create","item":{"output":"` + jwt + `"}}`, false},
		{realtime, `{"text":"` + jwt + `"}`, false},
	} {
		if found, _ := inspect.Message([]byte(c.message), c.message[0] == 0x0a, c.to, strict); (len(found.Findings) == 0) != c.passes {
			t.Errorf("%.50q: %v", c.message, found.Findings)
		}
	}
}
