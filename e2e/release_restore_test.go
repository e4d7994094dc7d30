package e2e

import (
	"crypto/rand"
	"crypto/x509"
	"database/sql"
	"encoding/hex"
	"encoding/pem"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/rogpeppe/go-internal/txtar"
)

// The files of one recorded store, in a folder named for its database.
const (
	storeDumpFile     = "store.sql"
	storeManifestFile = "manifest.json"
	storeListingsFile = "listings.txtar" // what the release answered, each under its command or its API path
)

// A storeRecord is what a release left beside its database. The credentials are made up, and kept in parts.
type storeRecord struct {
	Written    time.Time             `json:"written"`
	Head       string                `json:"head"`
	CACert     pemParts              `json:"ca_cert"`
	CAKey      pemParts              `json:"ca_key"`
	AdminToken tokenParts            `json:"admin_token"`
	Cast       map[string]castMember `json:"cast"`

	roots                        *x509.CertPool
	commandListings, apiListings []listing
}

type listing struct{ question, json string }

type castMember struct {
	ID       string     `json:"id"`
	Username string     `json:"username,omitempty"`
	Token    tokenParts `json:"token"`
}

type tokenParts []string

func (parts tokenParts) String() string { return strings.Join(parts, "_") }

type pemParts struct {
	Type string `json:"type"`
	Hex  string `json:"hex"`
}

func (parts pemParts) block() *pem.Block {
	return &pem.Block{Type: parts.Type, Bytes: must(hex.DecodeString(parts.Hex))}
}

func (r storeRecord) cast() map[string]agent {
	cast := map[string]agent{}
	for name, member := range r.Cast {
		cast[name] = agent{member.ID, member.Username, member.Token.String()}
	}
	return cast
}

func databaseOf(p *proxy) string {
	if p.store != "" {
		return "postgres"
	}
	return "sqlite"
}

// openDatabase goes past the store package, which would migrate it.
func openDatabase(p *proxy) *sql.DB {
	if p.store != "" {
		return must(sql.Open("pgx", p.store))
	}
	return must(sql.Open("sqlite", filepath.Join(p.state, "aa-proxy.db")+"?_pragma=busy_timeout(30000)&_pragma=synchronous(off)"))
}

// zeroRun stands in a dump for that many zeros. A summary of events is little else.
var zeroRun = regexp.MustCompile(`\{\{(\d+) zeros\}\}`)

// restoreStore fills an empty state folder and database as a release would have left them a minute ago.
func restoreStore(p *proxy, release string) storeRecord {
	read := func(name string) string {
		return string(must(os.ReadFile(filepath.Join(release, databaseOf(p), name))))
	}
	r := decode[storeRecord](p.t, read(storeManifestFile))
	lapse := time.Since(r.Written.Add(time.Minute)).Truncate(time.Second)

	db := openDatabase(p)
	_, err := db.Exec(zeroRun.ReplaceAllStringFunc(read(storeDumpFile), func(run string) string {
		return strings.Repeat("0", must(strconv.Atoi(zeroRun.FindStringSubmatch(run)[1])))
	}))
	check(p.t, err)
	check(p.t, db.Close()) // a dump changes the settings of its connection
	moveExpiringRows(p, lapse)

	cert := pem.EncodeToMemory(r.currentCACert())
	r.roots = x509.NewCertPool()
	r.roots.AppendCertsFromPEM(cert)
	writeFile(p.t, p.state, "ca-cert.pem", string(cert))
	check(p.t, os.WriteFile(filepath.Join(p.state, "ca-key.pem"), pem.EncodeToMemory(r.CAKey.block()), 0o600))
	check(p.t, os.WriteFile(filepath.Join(p.state, "admin-token"), []byte(r.AdminToken.String()+"\n"), 0o600))

	for _, file := range txtar.Parse([]byte(read(storeListingsFile))).Files {
		l := listing{file.Name, moveExpiringFields(string(file.Data), lapse)}
		if strings.HasPrefix(l.question, "/") {
			r.apiListings = append(r.apiListings, l)
		} else {
			r.commandListings = append(r.commandListings, l)
		}
	}
	return r
}

// expiringColumns are the times by which rows lapse or are pruned. Moving them with the date keeps a
// store alive for ever. Events, spend, agents, principals and every digest stay as they were written.
var expiringColumns = []string{
	"agent_activity.ts", "approvals.requested", "approvals.deadline", "budget_counters.starts", "budget_counters.ends",
	"budget_suspensions.ends", "charges.ts", "counted_calls.ts", "expected_calls.ts", "reservation_owners.heartbeat", "reservations.ts",
}

func moveExpiringRows(p *proxy, by time.Duration) {
	db := openDatabase(p)
	defer db.Close()
	for _, name := range expiringColumns {
		table, column, _ := strings.Cut(name, ".")
		must(db.Exec("UPDATE "+table+" SET "+column+" = "+column+" + $1", by.Microseconds()))
	}
	for _, body := range queryTexts(p, db, "SELECT body FROM approvals") {
		must(db.Exec("UPDATE approvals SET body = $1 WHERE body = $2", moveExpiringFields(body, by), body))
	}
}

func queryTexts(p *proxy, db *sql.DB, query string) (texts []string) {
	rows, err := db.Query(query)
	check(p.t, err)
	defer rows.Close()
	for rows.Next() {
		texts = append(texts, "")
		check(p.t, rows.Scan(&texts[len(texts)-1]))
	}
	check(p.t, rows.Err())
	return texts
}

var expiringField = regexp.MustCompile(`"(requested_at|deadline|decided_at|resets_at)":"([^"]+)"`)

func moveExpiringFields(json string, by time.Duration) string {
	return expiringField.ReplaceAllStringFunc(json, func(field string) string {
		at := expiringField.FindStringSubmatch(field)[2]
		return strings.Replace(field, at, must(time.Parse(time.RFC3339, at)).Add(by).Format(time.RFC3339Nano), 1)
	})
}

// currentCACert is the release's own certificate while that is valid. At any other date it is
// the same certificate, signed again by the release's key with new dates.
func (r storeRecord) currentCACert() *pem.Block {
	block, now := r.CACert.block(), time.Now()
	cert := must(x509.ParseCertificate(block.Bytes))
	if now.Before(cert.NotBefore) || now.Add(time.Hour).After(cert.NotAfter) {
		cert.NotBefore, cert.NotAfter = now.Add(-time.Hour), now.Add(24*time.Hour)
		key := must(x509.ParsePKCS8PrivateKey(r.CAKey.block().Bytes))
		block.Bytes = must(x509.CreateCertificate(rand.Reader, cert, cert, cert.PublicKey, key))
	}
	return block
}
