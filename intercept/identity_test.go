package intercept_test

import (
	"net/netip"
	"testing"

	"aa-proxy/intercept"
	"aa-proxy/mitm"
)

func TestWhoMayCallWithoutAnAgentsToken(t *testing.T) {
	t.Parallel()
	r, empty := newRig(t, ""), newRig(t, "")
	must(empty.Registry.Remove("test", empty.agent.ID, false))
	sole := intercept.Callers{Local: true, AllowAnonymous: true, Sole: &intercept.SoleCaller{Token: "for-this-run"}}
	office := intercept.Callers{Sources: []intercept.Source{{Range: netip.MustParsePrefix("127.0.1.0/24"), AgentID: r.agent.ID}}}
	for name, c := range map[string]struct {
		rig           *rig
		callers       intercept.Callers
		client, token string
		admitted      bool
	}{
		"on loopback with no agents":     {empty, intercept.Callers{Local: true}, "127.0.0.1", "", true},
		"on loopback with agents":        {r, intercept.Callers{Local: true}, "127.0.0.1", "", false},
		"beyond loopback with no agents": {empty, intercept.Callers{}, "127.0.0.1", "", false},
		"anonymous, where allowed":       {r, intercept.Callers{AllowAnonymous: true}, "127.0.0.1", "", true},
		"a wrong token is not anonymous": {r, intercept.Callers{AllowAnonymous: true}, "127.0.0.1", "wrong", false},
		"the command of a run":           {empty, sole, "127.0.0.1", "for-this-run", true},
		"another program during a run":   {empty, sole, "127.0.0.1", "", false},
		"a wrong token during a run":     {empty, sole, "127.0.0.1", "wrong", false},
		"an agent's address":             {r, office, "127.0.1.9", "", true},
		"another address":                {r, office, "127.0.2.9", "", false},
	} {
		config := c.rig.Config
		config.Callers = c.callers
		route := mitm.Route{Client: netip.MustParseAddrPort(c.client + ":1"), Token: c.token, Host: "pay.test", Port: 443}
		if challenge := intercept.New(config).Authenticate(route); (challenge == nil) != c.admitted {
			t.Errorf("%s: got %+v", name, challenge)
		}
	}
}
