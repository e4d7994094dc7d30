package e2e

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"aa-proxy/certs"
)

func TestAnExportSavesWhatADamagedStoreStillHolds(t *testing.T) {
	t.Parallel()
	const requests, page = 1500, 4096
	p := startProxy(t, startOrigin(t, answerOK), "--log-level=error")
	c := p.client()
	inParallel(8, requests, func() { c.get("https://api.test/") })
	p.signal(syscall.SIGTERM)
	<-p.exit
	path := filepath.Join(p.state, "aa-proxy.db")
	data := must(os.ReadFile(path))
	for _, fifth := range []int{1, 2, 3, 4} {
		at := (len(data)*fifth/5 + bytes.Index(data[len(data)*fifth/5:], []byte("RequestForwarded"))) / page * page
		copy(data[at:], bytes.Repeat([]byte{0xA5}, page))
	}
	check(t, os.WriteFile(path, data, 0o600))
	file := filepath.Join(t.TempDir(), "saved.jsonl")
	got := execute(t, p.command("audit", "compliance-export", "--no-verify", "--output-file", file))
	said := regexp.MustCompile(`up to (\d+) events could not be read, by seq: \d+-\d+, `).FindStringSubmatch(got.stderr)
	if got.code != 1 || said == nil {
		t.Fatal(got)
	}
	if saved, lost := bytes.Count(must(os.ReadFile(file)), []byte("\n")), must(strconv.Atoi(said[1])); saved+lost != 2*requests || lost > 60 {
		t.Errorf("%d were saved; %v", saved, got)
	}
}

func TestReloadsAndBadAdminTokensLeaveEvents(t *testing.T) {
	t.Parallel()
	file := writeFile(t, t.TempDir(), "policy.yaml", "tools: {}")
	p := startProxy(t, startOrigin(t, answerOK), "--policy="+file)
	for i, step := range [][2]string{{"network: {allowlist: [a.test]}", "policy reloaded"}, {"network: [", "policy not reloaded"}} {
		check(t, os.WriteFile(file, []byte(step[0]), 0o600))
		eventually(t, "it is recorded", func() bool { return len(p.events("--event-type=GovernanceMutation")) > i })
		if e := p.event(); e.Reason != step[1] || e.Policy != file {
			t.Errorf("got %+v", e)
		}
	}
	for i := range 60 {
		if p.api(fmt.Sprint("guess-number-", i), http.MethodGet, "/api/v1/me").want(t, http.StatusUnauthorized); i == 1 && len(p.events("--event-type=AdminAuthFailed")) > 0 {
			t.Error("a slip is reported")
		}
	}
	if events := p.events("--event-type=AdminAuthFailed"); len(events) != 2 || !strings.Contains(events[1].Detail, "50 requests to the admin port from 127.0.0.1") {
		t.Errorf("got %+v", events)
	}
	p.wantNowhere("guess-number")
}

func TestAgentListShowsABudgetsSuspension(t *testing.T) {
	t.Parallel()
	file := writeFile(t, t.TempDir(), "policy.yaml", "budget: {daily_limit_usd: 0.005, action_on_exceed: suspend}")
	p := startProxy(t, startOrigin(t, provider(centReply)), pennyPrices(t), "--policy="+file)
	p.addAgent("idle")
	p.clientAs(p.addAgent("spender")).post(chatURL, centCall).want(t, http.StatusOK)
	p.event("--event-type=BudgetLimitExceeded")
	if listed := p.cli("agent", "list"); strings.Count(listed, "by a budget, until") != 1 {
		t.Error(listed)
	}
	p.api(p.adminToken(), http.MethodGet, "/api/v1/agents/spender").want(t, http.StatusOK, "budget_suspended_until")
	check(t, os.WriteFile(file, []byte("budget: {daily_limit_usd: 5, action_on_exceed: suspend}"), 0o600))
	eventually(t, "a higher cap lifts it", func() bool {
		return !strings.Contains(p.cli("agent", "list", "--format=json"), "budget_suspended_until")
	})
}

func TestABackupIsPrivateAndWhole(t *testing.T) {
	t.Parallel()
	o, restored := startOrigin(t, answerOK), newProxy(t)
	p := startProxy(t, o)
	p.client().get("https://api.test/a")
	check(t, os.Mkdir(restored.state, 0o755))
	file := filepath.Join(restored.state, "aa-proxy.db")
	p.cli("backup", file)
	if mode := must(os.Stat(file)).Mode(); mode != 0o600 || execute(t, p.command("backup", file)).code != 1 {
		t.Errorf("its mode is %v, or it was overwritten", mode)
	}
	restored.wantEveryArrivalRecorded(o)
}

func pemOf(leaf *tls.Certificate) (cert, key string) {
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: leaf.Certificate[0]})),
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(leaf.PrivateKey))}))
}

func TestTheAdminPortServesTLSAndTakesARenewedCertificate(t *testing.T) {
	t.Parallel()
	dir, p := t.TempDir(), newProxy(t)
	issue := func() *client {
		ca, roots := must(certs.LoadOrCreate(t.TempDir())), x509.NewCertPool()
		cert, key := pemOf(must(ca.Leaf("127.0.0.1")))
		writeFile(t, dir, "cert.pem", "\uFEFF"+strings.ReplaceAll(cert, "\n", "\r\n"))
		writeFile(t, dir, "key.pem", key)
		roots.AppendCertsFromPEM(ca.PEM())
		return &client{t: t, Client: &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}}
	}
	c := issue()
	flags := []string{"--admin-tls-cert=" + dir + "/cert.pem", "--admin-tls-key=" + dir + "/key.pem"}
	p.start(flags...).waitForLog("https://" + p.Admin)
	c.get("https://"+p.Admin+"/api/v1/me", "Authorization: Bearer "+p.adminToken()).want(t, http.StatusOK)
	c.get("http://"+p.Admin+"/healthz").want(t, http.StatusBadRequest)
	c = issue()
	eventually(t, "the new one is served", func() bool { return c.get("https://"+p.Admin+"/healthz").status == http.StatusOK })
	wantContains(t, execute(t, p.command("serve", flags[0])).String(), "exit 2", "go together")
	wantContains(t, execute(t, p.command("serve", flags[0], "--admin-tls-key="+p.state+"/ca-key.pem")).String(), "exit 1", "does not match")
}
