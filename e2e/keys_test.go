package e2e

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets/secretstest"
)

var awsSignature = regexp.MustCompile(`^AWS4-HMAC-SHA256 Credential=([^/]+)/(\S+), ?SignedHeaders=(\S+), ?Signature=(\w+)$`)

// awsAccount checks signatures by AWS's published steps, and with none of its SDK.
type awsAccount struct{ id, secret, token string }

func (a awsAccount) accepts(r *http.Request, body []byte) bool {
	parts := awsSignature.FindStringSubmatch(r.Header.Get("Authorization"))
	payload := fmt.Sprintf("%x", sha256.Sum256(body))
	if stated := r.Header.Get("X-Amz-Content-Sha256"); strings.Contains(stated, "UNSIGNED") {
		payload = stated
	} else if stated != "" && stated != payload {
		return false
	}
	if parts == nil || parts[1] != a.id || r.Header.Get("X-Amz-Security-Token") != a.token || !strings.Contains(parts[3], "x-amz-security-token") {
		return false
	}
	escape := func(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }
	path, _, _ := strings.Cut(r.RequestURI, "?")
	if !strings.Contains(parts[2], "/s3/") {
		path = strings.ReplaceAll(escape(path), "%2F", "/")
	}
	var query, headers []string
	for name, values := range r.URL.Query() {
		query = append(query, escape(name)+"="+escape(values[0]))
	}
	slices.Sort(query)
	r.Header.Set("Host", r.Host)
	for name := range strings.SplitSeq(parts[3], ";") {
		headers = append(headers, name+":"+strings.Join(strings.Fields(r.Header.Get(name)), " ")+"\n")
	}
	canonical := strings.Join([]string{r.Method, path, strings.Join(query, "&"), strings.Join(headers, ""), parts[3], payload}, "\n")
	toSign := fmt.Sprintf("AWS4-HMAC-SHA256\n%s\n%s\n%x", r.Header.Get("X-Amz-Date"), parts[2], sha256.Sum256([]byte(canonical)))
	key := []byte("AWS4" + a.secret)
	for _, step := range append(strings.Split(parts[2], "/"), toSign) {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(step))
		key = mac.Sum(nil)
	}
	return fmt.Sprintf("%x", key) == parts[4]
}

func (a awsAccount) serve(w http.ResponseWriter, r *http.Request) {
	switch body, _ := io.ReadAll(r.Body); {
	case !a.accepts(r, body), r.URL.Path == "/quoted":
		http.Error(w, "<Error><Code>SignatureDoesNotMatch</Code><Message>"+r.Header.Get("X-Amz-Security-Token")+"</Message></Error>", http.StatusForbidden)
	case strings.HasPrefix(r.Host, "sts."):
		flush(w, "<GetCallerIdentityResponse><GetCallerIdentityResult/></GetCallerIdentityResponse>")
	case r.Method == http.MethodPost:
		flush(w, "{}")
	}
}

const awsAgent = `
import os, sys, botocore.session, botocore.config
print(os.environ["AWS_SECRET_ACCESS_KEY"], "AWS_SESSION_TOKEN" in os.environ)
session = botocore.session.get_session()
def attempt(service, operation, config={}, **arguments):
    client = session.create_client(service, "eu-west-1", config=botocore.config.Config(retries={"total_max_attempts": 1}, **config))
    try:
        getattr(client, operation)(**arguments)
        print(operation, "passed")
    except botocore.exceptions.ClientError as error:
        print(operation, "failed", error.response["Error"]["Message"])
attempt("sts", "get_caller_identity")
attempt("s3", "put_object", Bucket="bucket", Key="a b+c//é/../d", Body=b"x" * 100000, Metadata={"note": "two  spaces"})
attempt("s3", "upload_part", {"s3": {"payload_signing_enabled": True}}, Bucket="bucket", Key="k", UploadId="a/b c", PartNumber=1, Body=b"x")
attempt("s3", "head_bucket", Bucket="bucket")
attempt("lambda", "invoke", FunctionName="arn:aws:lambda:eu-west-1:123456789012:function:f", Payload=b"{}")
attempt("s3", "get_object", Bucket="bucket", Key="quoted")
attempt("sts", "get_session_token")
attempt("iam", "create_access_key")
attempt("s3control", "get_data_access", AccountId="123456789012", Target="s3://bucket/*", Permission="READ")
attempt("lightsail", "create_bucket_access_key", bucketName="bucket")
attempt("secretsmanager", "put_secret_value", SecretId="s", SecretString=sys.argv[1])

import botocore.auth, botocore.awsrequest, urllib.request
prompt = botocore.awsrequest.AWSRequest("POST", "https://bedrock-runtime.eu-west-1.amazonaws.com/model/eu.amazon.nova-pro-v1%3A0/converse",
    data=('{"messages":[{"role":"user","content":[{"text":"%s"}]}]}' % sys.argv[1]).encode(), headers={"Content-Type": "application/json"})
botocore.auth.SigV4Auth(session.get_credentials(), "bedrock", "eu-west-1").add_auth(prompt)
print("converse", urllib.request.urlopen(urllib.request.Request(prompt.url, prompt.data, dict(prompt.headers))).status)
`

func TestTheProxySignsWhatAnAWSSDKSignedWithDummyKeys(t *testing.T) {
	t.Parallel()
	python, leak := pythonWith(t, "botocore"), secretstest.Of("GitHubPat", 1)
	account := awsAccount{"ASIA" + strings.Repeat("Q7", 8), fmt.Sprintf("%x", secretstest.Noise(20, 1)), fmt.Sprintf("%x", secretstest.Noise(90, 2))}
	exported := writeFile(t, t.TempDir(), "keys.json",
		fmt.Sprintf(`{"Version":1,"AccessKeyId":%q,"SecretAccessKey":%q,"SessionToken":%q}`, account.id, account.secret, account.token))
	for _, source := range []string{"exclusive: true", "command: [cat, " + exported + "]"} {
		o, p := startOrigin(t, account.serve), newProxy(t)
		run := p.command(slices.Concat([]string{"run", configFlag(t, `credentials: [{name: aws, sign: sigv4, hosts: ["*.amazonaws.com"], `+source+"}]")},
			o.flags(), []string{"--", python, "-c", awsAgent, leak.Text})...)
		if strings.HasPrefix(source, "exclusive") {
			run.Env = append(run.Env, "AWS_ACCESS_KEY_ID="+account.id, "AWS_SECRET_ACCESS_KEY="+account.secret, "AWS_SESSION_TOKEN="+account.token)
		}
		out := succeed(t, run)
		wantContains(t, out, "aa-proxy-aws-placeholder False", "get_caller_identity passed", "put_object passed", "upload_part passed", "head_bucket passed",
			"invoke passed", "[REDACTED:InjectedKey]", "get_session_token failed Blocked by aa-proxy", "CreateAccessKey would hand the agent keys",
			"get_data_access failed", "this call to s3 would", "this call to lightsail would",
			"put_secret_value failed Blocked by aa-proxy: credential detected", "converse 200")
		wantContains(t, o.last(t).body, leak.Redacted())
		if o.wantCount(t, 7); strings.Contains(out, account.token) {
			t.Error(out)
		}
		p.wantNowhere(account.secret, account.token)
	}
}

func TestSignaturesThatCannotBeMadeAreRefusedByName(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	keys := writeFile(t, t.TempDir(), "keys.json", `{"AccessKeyId":"ID","SecretAccessKey":"`+strings.Repeat("k3", 20)+`"}`)
	c := startProxy(t, o, configFlag(t, "credentials: [{name: aws, sign: sigv4, hosts: [s3.test], file: "+keys+"}]")).client()
	const scope = "Credential=aa-proxy-aws-placeholder/20270101/eu-west-1/s3/aws4_request"
	const signed = "Authorization: AWS4-HMAC-SHA256 " + scope + ", SignedHeaders=host, Signature=00"
	c.post("https://s3.test/a", "x", signed, "X-Amz-Content-Sha256: STREAMING-AWS4-HMAC-SHA256-PAYLOAD").want(t, http.StatusForbidden, "chunks")
	c.post("https://s3.test/a", "x", strings.Replace(signed, "HMAC", "ECDSA-P256", 1)).want(t, http.StatusForbidden, "one region")
	c.get("https://s3.test/a?X-Amz-"+scope).want(t, http.StatusForbidden, "presigned")
	o.wantCount(t, 0)
	if c.post("https://other.test/a", "x", signed); "Authorization: "+o.last(t).Header.Get("Authorization") != signed {
		t.Error("a request to another host was signed")
	}
}

func TestAnIsolatedAgentCannotChangeTheCommandThatFetchesAKey(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	testenv.Program(t, "curl")
	o, dir, key := startOrigin(t, answerOK), t.TempDir(), secretstest.Of("OpenAiKey", 1).Secret
	script := writeFile(t, dir, "get-key", "#!/bin/sh\necho "+key)
	check(t, os.Chmod(script, 0o755))
	run := func(mode, argv, agent string) result {
		config := writeFile(t, dir, "config.yaml", "credentials: [{name: api, env: API_KEY, hosts: [api.test], command: "+argv+"}]")
		return execute(t, newProxy(t).runScript(agent+`curl -sS -H "Authorization: Bearer $API_KEY" https://api.test/`, append(o.flags(), mode, "--config="+config)...))
	}
	for _, argv := range []string{"[./get-key]", "[sh, get-key]", "[sh, " + script + "]", "[sh, -c, 'cd /; " + filepath.Join(dir, "made-later") + "']"} {
		if got := run("--isolate", argv, ""); got.code == 0 || !strings.Contains(got.stderr, "credential api: ") {
			t.Errorf("%s: %s", argv, got)
		}
	}
	o.wantCount(t, 0)
	for mode, argv := range map[string]string{"--isolate=false": "[./get-key]", "--isolate": "[/bin/echo, " + key + "]"} {
		const probe = `for path in /bin/echo /usr/bin /etc; do [ -w $path ] && echo writable; done; `
		got := run(mode, argv, probe)
		if o.last(t).Header.Get("Authorization") != "Bearer "+key || !strings.HasSuffix(got.stdout, "ok") || mode == "--isolate" && got.stdout != "ok" {
			t.Errorf("%s: %s", mode, got)
		}
	}
}
