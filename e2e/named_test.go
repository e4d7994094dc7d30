package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/state/audit"
)

const messagesURL = "https://llm.test/v1/messages"

func toolResult(text string) string {
	return `{"model":"m","max_tokens":9,"messages":[{"role":"user","content":[{"type":"tool_result","tool_use_id":"t","content":` + quote(text) + `}]}]}`
}

func TestFewSecretsInFilesReachAModel(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	c := startProxy(t, o).client()
	total, leaked := 0, 0
	for _, file := range secretstest.Files("fresh", 0) {
		c.post(messagesURL, toolResult(secretstest.Views["cat -n"](file))).want(t, http.StatusOK)
		arrived := strings.NewReplacer(`\u0026`, "&", `\u003c`, "<", `\u003e`, ">").Replace(o.last(t).body)
		total, leaked = total+len(file.Secrets), leaked+len(file.Leaked(arrived))
	}
	if t.Logf("%d of %d reached the origin", leaked, total); total < 100 || leaked*20 >= total {
		t.Error("that is too many")
	}
}

func TestANamedSecretIsOnlyKeptFromModelsAndNeverBlocks(t *testing.T) {
	t.Parallel()
	line := secretstest.Fill("DB_PASSWORD=«{a20}»", 0)
	line.Kind = "NamedSecret"
	const signed = "Authorization: AWS4-HMAC-SHA256 Credential=a/20260101/eu-west-1/bedrock/aws4_request, SignedHeaders=host, Signature=0"
	for data, want := range map[string]struct {
		arrives string
		event   audit.Type
	}{
		"{}":                              {line.Redacted(), audit.CredentialRedacted},
		"{credential_action: block}":      {line.Redacted(), audit.CredentialRedacted},
		"{credential_action: alert_only}": {line.Text, audit.CredentialAlert},
		"{named_secrets: false}":          {line.Text, ""},
	} {
		t.Run(data, func(t *testing.T) {
			t.Parallel()
			o := startOrigin(t, answerOK)
			p := startProxy(t, o, policyFlag(t, "data: "+data))
			send := func(url, body, arrives string, headers ...string) {
				t.Helper()
				if p.client().post(url, body, headers...).want(t, http.StatusOK); o.last(t).body != arrives {
					t.Errorf("%s got %s", url, o.last(t).body)
				}
			}
			send(messagesURL, toolResult(line.Text), toolResult(want.arrives))
			if want.event != "" && p.event("--event-type", string(want.event)).Findings[0].Kind != line.Kind {
				t.Error("the finding is not recorded")
			}
			login := fmt.Sprintf(`{"input":{"password":%q},"note":%q}`, line.Secret, line.Text)
			send("https://api.test/login", login, login)
			send(messagesURL, toolResult(line.Text), toolResult(line.Text), signed)
			if want.event != "" {
				wantContains(t, p.event("--event-type=CredentialAlert").Detail, "NamedSecret was not redacted: the request is signed")
			}
			p.wantNowhere(line.Secret)
		})
	}
}

func TestOneAgentsScannerIsNotUsedForAnother(t *testing.T) {
	t.Parallel()
	o, p, dir := startOrigin(t, answerOK), newProxy(t), t.TempDir()
	writeFile(t, dir, "0.yaml", "data: {named_secrets: false}")
	writeFile(t, dir, "1.yaml", "scope: org:careful\ndata: {named_secrets: true}")
	lax, careful := p.addAgent("lax"), p.addAgent("careful", "--org=careful")
	p.start(append(o.flags(), "--policy", dir)...)
	body := toolResult(secretstest.Fill("DB_PASSWORD={a20}", 0).Text)
	p.clientAs(lax).post(messagesURL, body).want(t, http.StatusOK)
	p.clientAs(careful).post(messagesURL, body).want(t, http.StatusOK)
	if got := o.received(); got[0].body != body || got[1].body == body {
		t.Errorf("the origin got %s and %s", got[0].body, got[1].body)
	}
}

func TestPersonalDataIsRedactedIfThePolicyAsks(t *testing.T) {
	t.Parallel()
	o, text := startOrigin(t, answerOK), "4111 1111 1111 1111, a@example.com, GB82WEST12345698765432"
	p := startProxy(t, o, policyFlag(t, "data: {detect: [card_number, iban]}"))
	if p.client().post("https://api.test/", text).want(t, http.StatusOK); o.last(t).body != "[REDACTED:CardNumber], a@example.com, [REDACTED:Iban]" {
		t.Errorf("the origin got %s", o.last(t).body)
	}
	for spec, noted := range map[string]bool{"tools: {}": true, "data: {detect: []}": false} {
		file := writeFile(t, t.TempDir(), "p.yaml", "apiVersion: agent-assembly/v1\nspec: {"+spec+"}")
		if got := execute(t, p.command("policy", "validate", "--strict", file)); got.code != 0 || strings.Contains(got.stderr, "data.detect") != noted {
			t.Errorf("%s: %v", spec, got)
		}
	}
}

func TestScanFindsANamedSecret(t *testing.T) {
	t.Parallel()
	file := writeFile(t, t.TempDir(), ".env", secretstest.Fill("DB_PASSWORD={a20}\n", 0).Text)
	if got := execute(t, newProxy(t).command("scan", file)); got.code != 1 || got.stdout != "DB_PASSWORD=[REDACTED:NamedSecret]\n" {
		t.Error(got)
	}
}
