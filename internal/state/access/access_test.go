package access

import (
	"encoding/json"
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var alice = &Principal{ID: "alice", Attributes: map[string]string{"dept": "red", "odd": "x' OR '1'='1 ?"}}

func withAgents(t *testing.T, opts store.Options) *Control {
	s := storetest.Open(t, opts)
	trail := audit.NewTrail(s)
	agents := must(registry.Open(t.Context(), s, trail))
	for _, a := range []registry.Agent{
		{Name: "empty", VisibleTo: []string{}, OwnerID: "alice"}, {Name: "hers", VisibleTo: []string{"bob", "alice"}},
		{Name: "his", VisibleTo: []string{"alice2"}, Team: "red"}, {Name: "open", VisibleTo: []string{"*"}}, {Name: "unset"},
	} {
		if _, _, err := agents.Add("pat", a); err != nil {
			t.Fatal(err)
		}
	}
	return New(s, trail)
}

func seenBy(t *testing.T, c *Control, predicate string) string {
	return strings.ReplaceAll(strings.Join(must(c.Preview(t.Context(), predicate, alice, store.Condition{})).Agents, " "), ".", "")
}

func TestPredicates(t *testing.T) {
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		c := withAgents(t, opts)
		for predicate, want := range map[string]string{
			DefaultPredicate: "hers open",
			"owner_id = $principal.id OR '*' = ANY(visible_to)":          "empty open",
			"team_id = $principal.dept":                                  "redhis",
			"not (name = 'his' or name <> 'open') and 'a''b' = 'a''b'":   "open",
			"name = 'open' OR name = 'hers' AND $principal.dept = 'tan'": "open",
			"NOT '*' = ANY(visible_to) AND name != 'his'":                "empty hers unset",
			"$principal.missing != 'x' OR NOT $principal.missing = name": "",
			"name = $principal.odd OR name = ANY(visible_to)":            "",
		} {
			if got := seenBy(t, c, predicate); got != want {
				t.Errorf("%s: got %q, want %q", predicate, got, want)
			}
		}
	})
}

func TestABadPredicateSaysWhy(t *testing.T) {
	for predicate, want := range map[string]string{
		"name = 'x":             "never closed",
		`name = "x"`:            "single quotes",
		"token_hash = 'x'":      `found "token_hash"`,
		"name = 'x'; DROP":      "at byte 11",
		"'x' = ANY(serves)":     "expected visible_to",
		strings.Repeat("(", 99): "nesting",
	} {
		if _, err := parse(predicate); !errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", predicate, err, want)
		}
	}
}

// Whatever the predicate, the SQL is made of fixed words, and has a place for each value.
func FuzzOnlyFixedWordsReachTheSQL(f *testing.F) {
	f.Add(DefaultPredicate)
	f.Add("NOT (name = $principal.odd AND '?' != team_id)")
	fixed := regexp.MustCompile(`^([()?= ]|1|0|AND|OR|NOT|EXISTS|SELECT|FROM|WHERE|value|json_each|agents\.(visible_to|` + strings.Join(agentColumns, "|") + `))*$`)
	f.Fuzz(func(t *testing.T, predicate string) {
		if root, err := parse(predicate); err == nil {
			if c := (compiler{principal: alice}).compile(root, false); !fixed.MatchString(c.SQL) || strings.Count(c.SQL, "?") != len(c.Args) {
				t.Errorf("%q became %+v", predicate, c)
			}
		}
	})
}

func TestTurningItOnBootstrapsOnceAndStartsTheLog(t *testing.T) {
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		c := withAgents(t, opts)
		logged := func() (all []Decision) {
			if err := errors.Join(c.Log(must(c.ScopeOf(t.Context(), alice)), Attempt{Action: List, Kind: "agents"}),
				c.Directory("", "").Decisions(t.Context(), "", 0, 0, func(d Decision) error { all = append(all, d); return nil })); err != nil {
				t.Fatal(err)
			}
			return all
		}
		if len(logged()) != 0 {
			t.Error("a decision was logged while it was off")
		}
		first := must(c.Configure("pat", Change{Enabled: new(true)}))
		if admin := must(c.Authenticate(t.Context(), first.AdminToken)); first.Opened != 1 || !admin.IsAdmin() || seenBy(t, c, "") != "hers open unset" {
			t.Errorf("got %+v; alice sees %s", first, seenBy(t, c, ""))
		}
		must(c.Configure("pat", Change{Enabled: new(false)}))
		if again := must(c.Configure("pat", Change{Enabled: new(true)})); again != (Configured{Settings: first.Settings}) {
			t.Errorf("the second time: %+v", again)
		}

		var shape map[string]string
		if err := json.Unmarshal(must(json.Marshal(logged()[0])), &shape); err != nil {
			t.Fatal(err)
		}
		const locked = "action auditDay compiledFilterJson decision decisionId knowledgeBaseId principalId reason resourceId ts workspaceId"
		if strings.Join(slices.Sorted(maps.Keys(shape)), " ") != locked || shape["decision"] != "filter" || !regexp.MustCompile(`T.*\.\d{3}Z$`).MatchString(shape["ts"]) {
			t.Errorf("the shape is %v", shape)
		}
		if removed := must(c.PruneLog(t.Context(), time.Now().Add(time.Second))); removed != 1 {
			t.Errorf("pruned %d", removed)
		}
	})
}

func TestWhoMayDecide(t *testing.T) {
	for _, c := range []struct {
		role, team, escalatedTo string
		may                     bool
	}{
		{"", "", "", false}, {"org-admin", "blue", "", true}, {"team-admin", "red", "", true}, {"team-admin", "blue", "", false},
		{"team-admin", "", "OrgAdmin", false}, {"org-admin", "", "OrgAdmin", true}, {"org-admin", "", "team-admin", true},
		{"org-admin", "", "security", false}, {"viewer, security", "", "security", true}, {"security", "", "", false},
	} {
		p := Principal{ID: "pat", Attributes: map[string]string{"role": c.role, "team": c.team, "admin": "true"}}
		if p.MayDecide(&approval.Approval{TeamID: "red", EscalationRole: c.escalatedTo, Escalated: c.escalatedTo != ""}) != c.may {
			t.Errorf("wrong for %+v", c)
		}
	}
}
