package e2e

import (
	"net/http"
	"strings"
	"testing"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/state/approval"
)

const asksAboutHosts = "network: {unlisted: ask, presets: [npm], denylist: [bad.test]}"

func (p *proxy) grants() []approval.Grant {
	return decode[[]approval.Grant](p.t, p.cli("grant", "list", "--format=json"))
}

func TestAHostThatIsGrantedForARunIsAskedAboutAgainInTheNext(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl")
	o, p := startOrigin(t, answerOK), newProxy(t)
	run := func() chan result {
		done := make(chan result, 1)
		script := "curl -s https://new.test/a & curl -s https://new.test/b & wait; curl -sd x https://new.test/c"
		go func() { done <- execute(t, p.runScript(script, append(o.flags(), policyFlag(t, asksAboutHosts))...)) }()
		return done
	}
	for round := range 2 {
		done, asked := run(), p.pendingApproval()
		if o.wantCount(t, 3*round); asked.NewHost != "new.test" || asked.RunID == "" {
			t.Errorf("got %+v", asked)
		}
		wantContains(t, p.cli("approval", "approve", "--for=run", asked.ID), "may reach new.test until this run ends")
		if got := receive(t, "the run", done); got.stdout != "okokok" || len(p.grants()) > 0 {
			t.Errorf("%s, and %v are left", got, p.grants())
		}
	}
	if asked := p.events("--event-type=ApprovalRequested"); len(asked) != 2 {
		t.Errorf("two runs asked %d times", len(asked))
	}
}

func TestAGrantIsForOneAgentAndOneHostUntilItIsRevoked(t *testing.T) {
	t.Parallel()
	o, p := startOrigin(t, answerOK), newProxy(t)
	one, other := p.addAgent("one"), p.addAgent("other")
	flags := append(o.flags(), policyFlag(t, asksAboutHosts))
	p.start(flags...)
	get := func(as agent, url string) func() answer { return func() answer { return p.clientAs(as).get(url) } }
	done := make(chan answer)
	go func() { done <- get(one, "https://new.test/")() }()
	id := p.pendingApproval().ID
	wantContains(t, execute(t, p.command("approval", "approve", "--for=run", id)).stderr, "no part of an `aa-proxy run`")
	p.cli("approval", "approve", "--for=agent", id)
	receive(t, "the answer", done).want(t, http.StatusOK)

	p.kill()
	p = p.sibling().start(flags...)
	get(one, "https://new.test/other")().want(t, http.StatusOK)
	if e, grants := p.event("--verdict=forward"), p.grants(); e.GrantID != id || len(grants) != 1 || grants[0].Host != "new.test" {
		t.Errorf("got %+v and %+v", e, grants)
	}
	answering(p, "reject", get(other, "https://new.test/")).want(t, http.StatusForbidden)
	answering(p, "reject", get(one, "https://new.test:8443/")).want(t, http.StatusForbidden)
	// What is denied, or listed with limits, is not asked about.
	get(one, "https://bad.test/")().want(t, http.StatusForbidden, "denylist")
	p.clientAs(one).post("https://registry.npmjs.org/a", "").want(t, http.StatusForbidden)

	p.cli("grant", "revoke", id[:6])
	answering(p, "reject", get(one, "https://new.test/")).want(t, http.StatusForbidden)
	wantContains(t, p.cli("audit", "list", "--event-type=GovernanceMutation"), "host granted", "grant revoked")
	o.wantCount(t, 2)
}

func TestOnceIsForTheRequestThatWasShown(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := startProxy(t, o, policyFlag(t, asksAboutHosts))
	shown := p.abandoned(request(http.MethodGet, "https://new.test/shown", ""))
	p.cli("approval", "approve", shown.ID)
	answering(p, "reject", func() answer { return p.client().post("https://new.test/other", "data") }).want(t, http.StatusForbidden)
	p.client().get("https://new.test/shown").want(t, http.StatusOK)
	answering(p, "reject", func() answer { return p.client().get("https://new.test/shown") }).want(t, http.StatusForbidden)
	o.wantCount(t, 1)
}

func TestAGrantOpensNoPrivateAddress(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := newProxy(t).start(policyFlag(t, asksAboutHosts))
	url := "http://" + strings.Replace(o.plainAddr, "127.0.0.1", "localhost", 1)
	answering(p, "approve", func() answer { return p.client().get(url) }).wantRefusal(t, http.StatusForbidden, "address not allowed")
	o.wantCount(t, 0)
	p = newProxy(t).start(policyFlag(t, `network: {rules: [{host: "`+strings.TrimPrefix(url, "http://")+`"}]}`))
	p.client().get(url).want(t, http.StatusOK)
}
