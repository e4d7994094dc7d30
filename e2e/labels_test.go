package e2e

import (
	"net/http"
	"strings"
	"testing"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets/secretstest"
)

func TestAServiceThatGotALabelIsReportedAndAnExportedPasswordSignsIn(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl")
	o, p, key, password := startOrigin(t, answerOK), newProxy(t), secretstest.Make("OpenAiKey"), "pw-"+secretstest.Blob(9, 1)
	run := p.runScript(`curl -s https://shop.test/login -d "{\"password\":\"$SHOP_PASSWORD\"}" -D-; echo ====
		curl -s https://api.test/v10/projects/x/env -d '{"key":"OPENAI_API_KEY","value":"`+key+`"}' -D-`, o.flags()...)
	run.Env = append(run.Env, "SHOP_PASSWORD="+password)
	got := execute(t, run)
	login, setting, _ := strings.Cut(strings.ToLower(got.stdout), "====")
	wantContains(t, o.received()[0].body, password)
	wantContains(t, o.last(t).body, "[REDACTED:OpenAiKey]")
	id := p.event("--event-type=CredentialRedacted").ID
	wantContains(t, setting, " 200", "x-aa-reason: credential detected and redacted", "x-aa-event-id: "+id)
	wantContains(t, got.stderr, "api.test: the service got a label in place of the secret in POST /v10/projects/x/env", "aa-proxy waive "+id)
	if strings.Contains(login, "x-aa-") {
		t.Errorf("a clean request's answer is marked: %s", login)
	}
}

func TestAReasonIsRecordedWithoutItsSecrets(t *testing.T) {
	t.Parallel()
	const injected, exported = "inj-Zq8xK2mW9pLr", "env-Zq8xK2mW9pLr"
	p, key := newProxy(t), secretstest.Make("GitHubPat")
	p.start(append(startOrigin(t, answerOK).flags(), policyFlag(t, `tools: {http_request: {requires_approval_if: 'method == "GET"'}}`),
		configFlag(t, "credentials: [{name: llm, file: "+writeFile(t, t.TempDir(), "key", injected)+", hosts: [keyed.test]}]"))...)
	for _, reject := range []func(id string){
		func(id string) {
			cmd := p.command("approval", "reject", id, "--reason", "not "+key+", password=hunter2x or "+exported)
			cmd.Env = append(cmd.Env, "SHOP_TOKEN="+exported)
			succeed(t, cmd)
		},
		func(id string) {
			r := request(http.MethodPost, "http://"+p.Admin+"/api/v1/approvals/"+id+"/reject", `{"reason":"not `+injected+`"}`,
				"Authorization: Bearer "+p.adminToken())
			readAnswer(must(http.DefaultClient.Do(r))).want(t, http.StatusOK) //nolint:bodyclose // readAnswer closes it
		},
	} {
		answered := make(chan answer, 1)
		go func() { answered <- p.client().get("https://api.test/") }()
		reject(p.pendingApproval().ID)
		receive(t, "the refusal", answered).want(t, http.StatusForbidden, "the approver said: not [REDACTED:")
	}
	p.wantNowhere(key, "hunter2x", injected, exported)
}
