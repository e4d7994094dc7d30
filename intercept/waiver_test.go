package intercept_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/waiver"
)

func TestAWaiverCoversOneEventsValuesForOneHostAndOrg(t *testing.T) {
	t.Parallel()
	r := newRig(t, "data: {credential_action: block}")
	var many strings.Builder
	for seed := range 150 { // more than an event lists
		fmt.Fprintln(&many, secretstest.Of("NpmToken", seed).Text)
	}
	passes := func(target, body string) bool {
		return strings.HasPrefix(r.do(http.MethodPost, target, body, "Authorization: Bearer "+githubToken.Text), "200")
	}
	if passes(payURL, many.String()) {
		t.Fatal("it passed without a waiver")
	}
	added := must(r.Waivers.Add(t.Context(), waiver.Request{EventID: r.lastBlock().ID, Actor: "test"}))
	if added.Values != 151 || !passes(payURL+"/"+githubToken.Text, many.String()) || !strings.Contains(r.origin.received(), many.String()) {
		t.Errorf("%+v did not let them through", added)
	}
	if passes("https://other.test/", "") || passes(payURL, secretstest.Of("NpmToken", 150).Text) {
		t.Error("it covers another host or another value")
	}
	own := r.proxy.User
	stranger, token, err := r.Registry.Add("test", registry.Agent{Name: "stranger", Org: "globex", Team: "data"})
	if r.proxy.User = url.UserPassword(must(stranger, err).Username, token); passes(payURL, "") {
		t.Error("it covers another org")
	}
	must(r.Waivers.Revoke(store.Condition{}, added.ID[:4], "test"))
	if r.proxy.User = own; passes(payURL, "") {
		t.Error("it outlives its revocation")
	}
	if strings.Contains(r.stored(), githubToken.Secret) {
		t.Error("a waived value was recorded")
	}
}

func TestAWaiverHoldsForMessages(t *testing.T) {
	t.Parallel()
	r, message := newRig(t, "data: {credential_action: block}"), `{"note":"`+githubToken.Text+`"}`
	r.do(http.MethodPost, payURL, message)
	must(r.Waivers.Add(t.Context(), waiver.Request{EventID: r.lastBlock().ID}))
	textSocket.open(r, payURL)(message)
	wantContains(t, r.origin.received(), message)
}

func TestAHeldRequestIsRecordedWithItsNamedSecretsMasked(t *testing.T) {
	t.Parallel()
	r := newRig(t, `tools: {http_request: {requires_approval_if: 'method == "POST"'}}`)
	const body = "client_secret=plain-two&password=plain-three&user=ann"
	asked := r.answering(true, func() { r.do(http.MethodPost, payURL+"?api_key=plain-one&page=2", body) })
	wantContains(t, asked[0].Arguments, "api_key=[REDACTED:NamedSecret]&page=2", "&user=ann")
	wantContains(t, r.origin.received(), "api_key=plain-one", body)
	if strings.Contains(r.stored(), "plain-") {
		t.Error(r.stored())
	}
}
