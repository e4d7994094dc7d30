package policy_test

import (
	"strings"
	"testing"
	"time"

	"aa-proxy/internal/rules/network"
	"aa-proxy/policy"
)

func sending(method, host, uri string) policy.Action {
	header := map[string][]string{"Accept": {"*/*"}, "Authorization": {"Bearer x"}, "Content-Type": {"application/json"}, "User-Agent": {"agent"}, "X-Stainless-Lang": {"js"}}
	return policy.Action{Host: host, Request: &policy.Request{Host: host, Port: 443, Method: method, URI: uri, Header: header}}
}

func TestAnyDocumentsRefusalOfARequestWins(t *testing.T) {
	rules := cascade(t, "network: {allowlist: [a.test, b.test], unlisted: ask}",
		"scope: org:acme\nnetwork: {denylist: [b.test, d.test], rules: [{host: '*', methods: [DELETE], action: ask}]}",
		"scope: tool:fetch\nnetwork: {denylist: [a.test]}").For(&policy.Agent{Org: "acme"})
	expect(t, rules, sending("GET", "a.test", "/"), "")
	expect(t, rules, sending("GET", "b.test", "/"), network.ReasonDenied)
	expect(t, rules, sending("GET", "d.test", "/"), network.ReasonDenied)
	expect(t, rules, call("fetch", `{"url":"https://a.test/"}`), network.ReasonDenied)
	expect(t, rules, call("fetch", `{"url":"https://c.test/"}`), "")
	for method, isAboutTheHost := range map[string]bool{"GET": true, "DELETE": false} { // a grant must not answer the rule
		if d := rules.Evaluate(sending(method, "c.test", "/"), time.Now()); d.Approval == nil || d.Approval.Unlisted != isAboutTheHost {
			t.Errorf("%s: got %+v", method, d)
		}
	}
}

func TestNetworkRulesOutsideTheirSectionAreAnError(t *testing.T) {
	for _, document := range []string{"netwrok: {presets: [npm]}\ntools: {}", "network:\npresets: [npm]", "spec: {tools: {}, denylist: [a.test]}"} {
		if _, err := policy.Parse("p", []byte(document), policy.Options{}); err == nil || !strings.Contains(err.Error(), "network") {
			t.Errorf("%s: got %v", document, err)
		}
	}
}

func TestEveryBuiltInPolicyLoads(t *testing.T) {
	for _, name := range policy.BuiltInNames() {
		load(t, policy.BuiltInPrefix+name)
	}
	if _, err := policy.Load("builtin:coding", policy.Options{}); err == nil || !strings.Contains(err.Error(), "coding-agent") {
		t.Errorf("got %v", err)
	}
}

func BenchmarkEveryPreset(b *testing.B) {
	loaded, err := policy.Parse("all", []byte("network: {presets: ["+strings.Join(network.PresetNames(), ",")+
		`], repositories: [{name: github.com/acme/shop, push: ["agent/**"]}]}`), policy.Options{})
	if err != nil {
		b.Fatal(err)
	}
	now := time.Now()
	for _, target := range []string{
		"POST api.anthropic.com /v1/messages?beta=true", "GET registry.npmjs.org /@scope%2fthing", "POST github.com /any/thing.git/git-upload-pack",
		"GET api.github.com /repos/any/thing/pulls?state=open", "POST api.github.com /gists", "GET unlisted.example.com /",
	} {
		parts := strings.Fields(target)
		action := sending(parts[0], parts[1], parts[2])
		b.Run(parts[0]+" "+parts[1], func(b *testing.B) {
			for b.Loop() {
				fresh := action
				fresh.Request = new(*action.Request)
				loaded.For(nil).Evaluate(fresh, now)
			}
		})
	}
}
