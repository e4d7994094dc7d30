package e2e

import (
	"net/http"
	"testing"

	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/state/store/storetest"
)

// startReplicas starts two proxies that share nothing but the database.
func startReplicas(t *testing.T, o *origin, flags ...string) (database *storetest.Postgres, one, two *proxy) {
	database, one, two = storetest.StartPostgres(t), newProxy(t), newProxy(t)
	for _, p := range []*proxy{one, two} {
		p.store = database.URL
		p.start(append(o.flags(), flags...)...)
	}
	return database, one, two
}

func TestReplicasShareCapsAgentsLimitsAndApprovals(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, provider(centReply))
	_, one, two := startReplicas(t, o, pennyPrices(t), policyFlag(t, "budget: {monthly_limit_usd: 0.095}"))
	wantTenOfAHundred(t, o, one, two)

	_, one, two = startReplicas(t, startOrigin(t, llmtest.Handler(obedient).ServeHTTP), policyFlag(t, toolRules))
	bot := one.addAgent("bot")
	clients, turn := []*client{one.clientAs(bot), two.clientAs(bot)}, 0
	wantEveryFate(t, one, func(tool, command string) (bool, string) {
		turn++
		return clients[turn%2].openAIStream(tool, command)
	})
}

func (p *proxy) readiness() int {
	resp, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Get("http://" + p.Admin + "/readyz")
	check(p.t, err)
	defer resp.Body.Close()
	return resp.StatusCode
}

func TestNoEventIsLostWhenAReplicaOrTheDatabaseDies(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	database, one, two := startReplicas(t, o)
	stop := underLoad(one, two)
	o.waitForMore(t, 200)

	database.Crash()
	one.client().get("https://api.test/while-away").want(t, http.StatusServiceUnavailable, "audit store unavailable")
	if status := one.readiness(); status != http.StatusServiceUnavailable {
		t.Errorf("/readyz gave %d while the database was away", status)
	}
	database.Start()
	o.waitForMore(t, 200)
	if status := one.readiness(); status != http.StatusOK {
		t.Errorf("/readyz gave %d after it returned", status)
	}

	two.kill()
	o.waitForMore(t, 100)
	stop()
	one.wantEveryArrivalRecorded(o)
}
