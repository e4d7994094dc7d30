package e2e

import (
	"database/sql"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/state/store"
)

// summaryBlock is how many seq numbers one summary of events covers.
const summaryBlock = 8192

// recordStore has the release play a history into an empty store, and saves what it left.
func recordStore(t *testing.T, opts store.Options) {
	p := proxyOn(t, opts)
	p.addAgent("removed")
	p.cli("agent", "remove", "removed")
	began := time.Now().UTC()
	p.cli("audit", "prune", "--older-than="+began.Format(time.RFC3339Nano))
	db := openDatabase(p)
	defer db.Close()

	skipSeqsTo(p, db, summaryBlock)
	h := playHistory(p)
	if p.store != "" {
		recordOnSecondChain(h, db)
	}
	skipSeqsTo(p, db, 2*summaryBlock)
	go h.as("guest").post("https://stalled.test/v1/chat/completions", centCall)
	for _, table := range tablesOf(p, db) {
		eventually(t, "the table "+table+" has a row", func() bool { return queryTexts(p, db, "SELECT COUNT(*) FROM "+table)[0] != "0" })
	}

	listings := listThroughAPI(h, began)
	h.kill() // which leaves the stalled call's reservation open
	listings += listThroughCommands(p)
	saveRecord(t, filepath.Join(databaseOf(p), storeListingsFile), listings)
	saveRecord(t, filepath.Join(databaseOf(p), storeManifestFile), manifestOf(h))
	saveRecord(t, filepath.Join(databaseOf(p), storeDumpFile), dumpOf(p))
}

// skipSeqsTo leaves a gap in the numbering, so that a few events fill a block and the release summarises it.
func skipSeqsTo(p *proxy, db *sql.DB, seq int) {
	if p.store != "" {
		must(db.Exec("SELECT setval('event_seq', $1)", seq))
	} else {
		must(db.Exec("UPDATE chains SET head_seq = $1", seq))
	}
}

// recordOnSecondChain holds the first chain, as a busy replica would.
func recordOnSecondChain(h *history, db *sql.DB) {
	replica := must(db.Begin())
	must(replica.Exec("SELECT id FROM chains WHERE id = 0 FOR UPDATE"))
	h.as("lead").get("https://api.test/second-chain").want(h.t, http.StatusOK)
	check(h.t, replica.Rollback())
}

func tablesOf(p *proxy, db *sql.DB) []string {
	if p.store != "" {
		return queryTexts(p, db, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
	}
	return queryTexts(p, db, "SELECT name FROM sqlite_schema WHERE type = 'table'")
}

func listingEntry(question, json string) string {
	return fmt.Sprintf("-- %s --\n%s\n", question, strings.TrimSpace(json))
}

// listThroughAPI asks only what later traffic cannot change.
func listThroughAPI(h *history, began time.Time) (listings string) {
	period := "since=" + began.Format(time.RFC3339) + "&until=" + time.Now().UTC().Format(time.RFC3339Nano)
	for _, path := range []string{
		"/api/v1/logs/counts?org_id=acme&" + period,
		"/api/v1/logs/counts?agent=worker&host=mcp.test&" + period,
		"/api/v1/logs/" + h.event("--event-type=CredentialRedacted").ID,
		"/api/v1/budgets/spend?org_id=acme&group_by=agent_id&step=15m&" + period,
		"/api/v1/topology/tree?agent=lead",
	} {
		listings += listingEntry(path, h.api(h.adminToken(), "GET", path).want(h.t, http.StatusOK).body)
	}
	return listings
}

func listThroughCommands(p *proxy) (listings string) {
	for _, args := range []string{
		"audit list --limit=0", "audit list --limit=2 --verdict=block --agent=worker", "agent list", "approval list --all",
		"principal list", "access status", "access log --limit=0", "budget status",
	} {
		args += " --format=json"
		listings += listingEntry(args, timelessListing(p, args))
	}
	return listings
}

func manifestOf(h *history) string {
	partsOf := func(name string) pemParts {
		block, _ := pem.Decode(must(os.ReadFile(filepath.Join(h.state, name))))
		return pemParts{block.Type, hex.EncodeToString(block.Bytes)}
	}
	r := storeRecord{
		Written: time.Now().UTC(), Head: verifiedHead(h.proxy), CACert: partsOf("ca-cert.pem"), CAKey: partsOf("ca-key.pem"),
		AdminToken: strings.Split(h.adminToken(), "_"), Cast: map[string]castMember{},
	}
	for name, a := range h.agents {
		r.Cast[name] = castMember{a.ID, a.Username, strings.Split(a.Token, "_")}
	}
	return string(must(json.MarshalIndent(r, "", "  "))) + "\n"
}

var (
	// dumpNoise is pg_dump's comments, its commands for psql, and settings that not every server version knows.
	dumpNoise = regexp.MustCompile(`(?m)^(--.*|\\.*|SET \w+_timeout = 0;|)\n`)
	manyZeros = regexp.MustCompile(`0{100,}`)
)

func dumpOf(p *proxy) string {
	argv := []string{"sqlite3", filepath.Join(p.state, "aa-proxy.db"), ".dump"}
	if p.store != "" {
		argv = []string{"pg_dump", "--no-owner", "--rows-per-insert=1000", p.store}
	}
	dump := dumpNoise.ReplaceAllString(succeed(p.t, command(bareEnv(p.t), testenv.Program(p.t, argv[0]), argv[1:]...)), "")
	return manyZeros.ReplaceAllStringFunc(dump, func(run string) string { return fmt.Sprintf("{{%d zeros}}", len(run)) })
}
