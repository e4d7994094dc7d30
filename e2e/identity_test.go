package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// cascadeFlag returns the --policy flag for a folder of documents.
func cascadeFlag(t testing.TB, documents ...string) string {
	dir := t.TempDir()
	for i, document := range documents {
		writeFile(t, dir, fmt.Sprint(i, ".yaml"), document)
	}
	return "--policy=" + dir
}

func TestTwoOrgsGetDifferentVerdicts(t *testing.T) {
	t.Parallel()
	o, p := startOrigin(t, answerOK), newProxy(t)
	acme, globex := p.addAgent("bot", "--org=acme", "--team=ops"), p.addAgent("bot", "--org=globex")
	offline, asleep := p.addAgent("bot", "--org=acme", "--team=offline"), p.addAgent("asleep")
	laterHour := (time.Now().UTC().Hour() + 12) % 24
	p.start(append(o.flags(), cascadeFlag(t,
		"network: {allowlist: ['*.test']}",
		"scope: org:globex\nnetwork: {allowlist: [other.test, wider.example]}",
		"scope: team:offline\ncapabilities: {deny: [network_outbound]}",
		fmt.Sprintf("scope: agent:%s\nschedule: {active_hours: {start: %02d:00, end: %02[2]d:30, timezone: UTC}}", asleep.ID, laterHour),
	))...)

	p.clientAs(acme).get("https://api.test/").want(t, http.StatusOK)
	p.clientAs(globex).get("https://api.test/").wantRefusal(t, http.StatusForbidden, "host not in network allowlist", `"policy":"1.yaml"`)
	p.clientAs(globex).get("https://wider.example/").wantRefusal(t, http.StatusForbidden, "host not in network allowlist", `"policy":"0.yaml"`)
	p.clientAs(offline).get("https://api.test/").wantRefusal(t, http.StatusForbidden, "capability denied by policy")
	p.clientAs(asleep).get("https://api.test/").wantRefusal(t, http.StatusForbidden, "outside active hours")
	o.wantCount(t, 1)
	if e := p.event("--verdict=forward"); e.AgentID != acme.ID || e.OrgID != "acme" || e.TeamID != "ops" {
		t.Errorf("got %+v", e)
	}
	if n := len(p.events("--org-id=globex", "--verdict=block")); n != 2 {
		t.Errorf("globex has %d blocks", n)
	}
	startProxy(t, o, cascadeFlag(t)).client().get("https://api.test/").wantRefusal(t, http.StatusForbidden, "no policy - fail-closed", "no policy — fail-closed")
}

func TestProxyAuthentication(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := startProxy(t, o)
	anonymous := p.client()
	anonymous.get("https://api.test/").want(t, http.StatusOK)

	bot := p.addAgent("bot", "--org=acme")
	p.clientAs(bot).get("https://api.test/").want(t, http.StatusOK)
	anonymous.get("https://api.test/").wantRefusal(t, http.StatusProxyAuthRequired, "proxy authentication required")
	challenge := p.dial().send("CONNECT api.test:443 HTTP/1.1\r\n\r\n").answer().want(t, http.StatusProxyAuthRequired)
	wantContains(t, challenge.header.Get("Proxy-Authenticate"), "Basic")
	p.clientAs(agent{Username: bot.Username, Token: "wrong"}).get("http://plain.test/").want(t, http.StatusProxyAuthRequired)

	p.clientAs(agent{Username: "globex..bot", Token: bot.Token}).post("https://api.openai.com/v1/chat/completions", "{}").
		wantRefusal(t, http.StatusForbidden, "credential token registered to a different agent")
	if e := p.event("--event-type=A2AImpersonationAttempted"); e.ClaimedOrgID != "globex" || e.OrgID != "acme" || e.AgentID != bot.ID {
		t.Errorf("got %+v", e)
	}
	p.clientAs(agent{Username: bot.Token, Token: bot.Token}).get("https://api.test/").want(t, http.StatusForbidden)
	o.wantCount(t, 2)
	p.wantNowhere(bot.Token)

	p.sibling().start(append(o.flags(), "--allow-anonymous")...).client().get("https://api.test/").want(t, http.StatusOK)
}

func TestChangesToAnAgentReachOpenConnections(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if flush(w, "ok"); r.URL.Path == "/stream" {
			<-r.Context().Done()
		}
	})
	p := startProxy(t, o, "--passthrough=pinned.test")
	for change, status := range map[string]int{"rotate": http.StatusProxyAuthRequired, "suspend": http.StatusForbidden, "remove": http.StatusProxyAuthRequired} {
		bot := p.addAgent(change)
		kept, pinned := p.clientAs(bot).withH2(), p.clientAs(bot)
		pinned.transport.TLSClientConfig.RootCAs.AddCert(o.ca.Certificate())
		streams := []io.Reader{
			kept.open(request(http.MethodGet, "https://api.test/stream", "")),
			pinned.open(request(http.MethodGet, "https://pinned.test/stream", "")),
		}
		p.cli("agent", change, change)
		for i, stream := range streams {
			if _, err := io.ReadAll(stream); err == nil || os.IsTimeout(err) {
				t.Errorf("after %s, stream %d ended with %v", change, i, err)
			}
		}
		kept.get("https://api.test/").want(t, status)
	}
}

func TestPolicyReloadsAndABrokenOneChangesNothing(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	path := writeFile(t, dir, "policy.yaml", "network: {allowlist: [one.test]}")
	p := startProxy(t, startOrigin(t, answerOK), "--policy", path)
	c := p.client()
	c.get("https://one.test/").want(t, http.StatusOK)

	check(t, os.Rename(writeFile(t, dir, "next", "network: {allowlist: [two.test]}"), path))
	p.waitForLog("policy reloaded")
	c.get("https://one.test/").want(t, http.StatusForbidden)

	writeFile(t, dir, filepath.Base(path), "")
	p.waitForLog("POLICY NOT RELOADED")
	before := strings.Count(p.log.String(), "POLICY NOT RELOADED")
	p.signal(syscall.SIGHUP)
	eventually(t, "SIGHUP tries again", func() bool { return strings.Count(p.log.String(), "POLICY NOT RELOADED") > before })
	c.get("https://one.test/").want(t, http.StatusForbidden)
	c.get("https://two.test/").want(t, http.StatusOK)
}
