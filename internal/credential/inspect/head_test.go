package inspect_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
)

func b64(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }

func TestWhereACredentialMayGo(t *testing.T) {
	const form = "application/x-www-form-urlencoded"
	key := secretstest.Make
	openAI, jwt, aws := key("OpenAiKey"), key("Jwt"), key("AwsAccessKey")
	compatible := "sk-" + strings.Repeat("0123abcd", 4)
	sigV4 := "AWS4-HMAC-SHA256 Credential=" + aws + "/20260101/us-east-1/s3/aws4_request, SignedHeaders=host, Signature=" + strings.Repeat("ab", 32)
	refresh := "grant_type=refresh_token&refresh_token=" + url.QueryEscape(key("GoogleRefreshToken")) + "&client_secret=" + key("GoogleClientSecret")
	for name, c := range map[string]struct {
		r    *http.Request
		want string
	}{
		"bearer at home":         {post("https://api.openai.com/v1/responses", "{}", "Authorization", "Bearer "+openAI), ""},
		"key header at home":     {post("https://api.anthropic.com/v1/messages", "{}", "X-Api-Key", key("AnthropicKey")), ""},
		"socket protocol":        {post("https://api.openai.com/v1/realtime", "", "Sec-WebSocket-Protocol", "realtime, openai-insecure-api-key."+openAI), ""},
		"prompt at home":         {post("https://api.openai.com/v1/responses", `{"input":"`+openAI+`"}`, "Authorization", "Bearer "+openAI), "body:input"},
		"other header at home":   {post("https://api.openai.com/", "", "X-Note", openAI), "header:X-Note"},
		"bearer elsewhere":       {post("https://example.com/v1/responses", "", "Authorization", "Bearer "+openAI), "header:Authorization"},
		"home in the clear":      {post("http://api.openai.com/", "", "Authorization", "Bearer "+openAI), "header:Authorization"},
		"second token at home":   {post("https://api.openai.com/", "", "Authorization", "Bearer "+openAI+" "+token), "header:Authorization"},
		"compatible provider":    {post("https://api.deepseek.com/chat/completions", "", "Authorization", "Bearer "+compatible), ""},
		"OpenAI's own key there": {post("https://api.deepseek.com/chat/completions", "", "Authorization", "Bearer "+openAI), "header:Authorization"},
		"basic at home":          {post("https://github.com/a/b.git", "", "Authorization", "Basic "+b64("me@example.com:"+token)), ""},
		"basic elsewhere":        {post("https://example.com/", "", "Authorization", "Basic "+b64("x:"+token)), "header:Authorization"},
		"key parameter":          {post("https://generativelanguage.googleapis.com/v1?alt=sse&key="+key("GoogleApiKey"), ""), ""},
		"other parameter":        {post("https://www.googleapis.com/search?q="+key("GoogleApiKey"), ""), "query:q"},
		"JWT anywhere":           {post("https://app.example.com/", "", "Authorization", "Bearer "+jwt, "Cookie", "a=b; session="+jwt), ""},
		"JWT to a local server":  {post("http://localhost/", "", "Authorization", "Bearer "+jwt), ""},
		"JWT in the clear":       {post("http://app.example.com/", "", "Authorization", "Bearer "+jwt), "header:Authorization"},
		"JWT in prose":           {post("https://app.example.com/", `{"token":"is `+jwt+`"}`), "body:token"},
		"self-hosted GitLab":     {post("https://code.example.com/api/v4", "", "Private-Token", key("GitLabPat")), ""},
		"SigV4":                  {post("https://s3.amazonaws.com/b", "x", "Authorization", sigV4, "X-Amz-Security-Token", key("AwsSessionToken")), ""},
		"SigV4 at another store": {post("https://minio.example.com/b", "x", "Authorization", sigV4), "header:Authorization"},
		"signed URL":             {post("https://cdn.example.com/f?X-Amz-Credential="+aws+"%2F20260101%2Fs3&X-Amz-Signature=ab", ""), ""},
		"Google signed URL":      {post("https://storage.googleapis.com/f?X-Goog-Credential=sa%40p.iam.gserviceaccount.com%2F2026&X-Goog-Signature=ab", ""), ""},
		"token in a signed URL":  {post("https://cdn.example.com/f?X-Amz-Credential="+token+"&X-Amz-Signature=ab", ""), "query:X-Amz-Credential"},
		"OAuth form":             {post("https://oauth2.googleapis.com/token", refresh, "Content-Type", form), ""},
		"OAuth form elsewhere":   {post("https://example.com/token", refresh, "Content-Type", form), "body:refresh_token body:client_secret"},
		"OAuth JSON":             {post("https://console.anthropic.com/v1/oauth/token", `{"grant_type":"refresh_token","refresh_token":"`+key("AnthropicKey")+`"}`), ""},
		"OAuth assertion":        {post("https://id.example.com/oauth2", "grant_type=jwt-bearer&assertion="+jwt, "Content-Type", form), ""},
		"Slack's form token":     {post("https://slack.com/api/chat.postMessage", "text=hi&token="+key("SlackBotToken"), "Content-Type", form), ""},
		"webhook at home":        {post(key("SlackWebhook"), "{}"), ""},
		"bot token at home":      {post("https://api.telegram.org/bot"+key("TelegramBotToken")+"/getMe", ""), ""},
		"token in a path":        {post("https://api.github.com/users/"+token, ""), "path"},
		"known by its header":    {post("https://example.com/", "", "DD-API-KEY", secretstest.Of("DatadogKey", 0).Secret), "header:Dd-Api-Key"},
	} {
		if got := locations(mustInspect(t, c.r).Result); got != c.want {
			t.Errorf("%s: findings at %q, want %q", name, got, c.want)
		}
	}
}

func TestTheSettingThatAFindingNamesAllowsIt(t *testing.T) {
	request := func() *http.Request {
		return post("https://git.example.com/", secretstest.Make("NpmToken"), "Authorization", "token "+token)
	}
	var options secrets.Options
	for _, f := range mustInspect(t, request()).Findings {
		if home, ok := strings.CutPrefix(f.Allow, "--credential-home "); ok {
			options.Homes = append(options.Homes, home)
		} else {
			options.Waived = append(options.Waived, strings.TrimPrefix(f.Allow, "--waive "))
		}
	}
	scanner, err := secrets.New(options)
	if err != nil || len(options.Homes) != 1 || len(options.Waived) != 1 {
		t.Fatal(options, err)
	}
	r := request()
	q, err := shared.Request(r, destination(r), scanner)
	if err != nil || len(q.Findings) > 0 {
		t.Fatal(q.Findings, err)
	}
	q.Close()
}

func TestHeadIsRedacted(t *testing.T) {
	request := func() *http.Request {
		r := post("https://example.com/a%2Fb/%20me@example.com/"+token+"?x=%41;b&q=my+"+token+"&z", "body", "X-Note", "first", "X-Note", "is "+token, "Authorization", "Basic "+b64("me:"+token))
		r.ContentLength, r.Trailer = -1, http.Header{"X-Sum": {token}}
		return r
	}
	describe := func(r *http.Request) string {
		user, password, _ := r.BasicAuth()
		return fmt.Sprint(r.URL.RequestURI(), r.Header["X-Note"], user, password, r.Trailer)
	}
	original := request()
	want := strings.ReplaceAll(describe(original), token, label)
	want = strings.NewReplacer("my+"+label, "my+"+url.QueryEscape(label), "/"+label, "/%5BREDACTED:GitHubPat%5D", "me@example.com", "%5BREDACTED:Custom%5D").Replace(want)
	if got := describe(deliverRedacted(t, original).Request); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if got := describe(deliver(t, mustInspect(t, request())).Request); got != describe(original) || got != describe(request()) {
		t.Errorf("without Redact the origin got %s", got)
	}
}

func TestWhatCannotBeRedacted(t *testing.T) {
	inMethod := post("https://example.com/", "")
	inMethod.Method = token
	png := "\x89PNG\r\n\x1a\n" + string(secretstest.Noise(300, 0))
	for name, c := range map[string]struct {
		r   *http.Request
		why string
	}{
		"host":         {post("https://"+strings.ToLower(token)+".example.com/", "", "X-Api-Key", token), "host name"},
		"hex in host":  {post(fmt.Sprintf("https://%x.example.com/", secretstest.Make("AwsAccessKey")), ""), "host name"},
		"method":       {inMethod, "method"},
		"header name":  {post("https://example.com/", "", token, "1"), "name"},
		"signed":       {post("https://s3.amazonaws.com/", token, "Authorization", "AWS4-HMAC-SHA256 Credential=x"), "signed"},
		"binary":       {post("https://example.com/", png+" "+token+" "), "binary"},
		"binary later": {post("https://example.com/", strings.Repeat("text ", 2000)+png+" "+token+" "), "binary"},
		"protobuf":     {post("https://example.com/", "\n("+token, "Content-Type", "application/x-protobuf"), "binary"},
		"image":        {post("https://example.com/", `{"data":"`+b64(png+" "+token+" ")+`"}`), "encoded binary"},
		"checksum":     {post("https://example.com/", token, "X-Goog-Hash", "crc32c=AAAAAA=="), "checksum"},
		"gzip comment": {post("https://example.com/", compress(t, "deflate", "clean")+" "+token, "Content-Encoding", "deflate"), "binary"},
		"thinking":     {post("https://api.anthropic.com/", thinking(token, secretstest.Blob(300, 0))), "provider signed"},
	} {
		q := mustInspect(t, c.r)
		if len(q.Findings) == 0 || !strings.Contains(q.Unredactable, c.why) || q.Redact() == nil {
			t.Errorf("%s: findings %v, unredactable %q", name, q.Findings, q.Unredactable)
		}
		if told := strings.ToLower(fmt.Sprint(q.Result)); strings.Contains(told, strings.ToLower(token[4:])) {
			t.Errorf("%s: the result holds the secret: %s", name, told)
		}
	}
}
