package restore_test

import (
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
)

func TestEditGetsTheLinesThatNameItsSecret(t *testing.T) {
	value, named := secretstest.Fill("{a20}", 0).Text, secrets.Label(secrets.KindNamed)
	const name = "- name: DB_PASSWORD\n"
	pod := steps{read("/shop/a", "env:\n"+name+"  value: "+value+"\n- name: PORT\n")}

	got, refusal := newAgent().after(pod, edit("a", "value: "+named, "value: "+named+"\n- name: TZ"))
	wantCall(t, "edit", got, refusal, edit("a", name+"  value: "+value, name+"  value: "+value+"\n- name: TZ"))

	got, refusal = newAgent().after(pod, patch("*** Update File: a\n@@ env:\n   value: "+named+"\n-- name: PORT"))
	wantCall(t, "patch", got, refusal, patch("*** Update File: a\n@@ env:\n "+name+"   value: "+value+"\n-- name: PORT"))

	anchored := steps{read("/shop/a", "kind: Secret\ndata:\n  anything: "+value+"\n")}
	if _, refusal = newAgent().after(anchored, patch("*** Update File: a\n@@ data:\n-  anything: "+named)); refusal == nil {
		t.Error("a hunk was given lines from before its header, where it would not be looked for")
	}

	const key = `  "key": "password",` + "\n"
	line := func(v string) string { return `  "value": "` + v + `"` }
	got, refusal = newAgent().after(steps{read("/shop/a", "{\n"+key+line(value)+"\n}\n")}, edit("a", line(named), line(named)+",\n  \"on\": 1"))
	wantCall(t, "JSON", got, refusal, edit("a", key+line(value), key+line(value)+",\n  \"on\": 1"))

	got, refusal = newAgent().after(steps{read("/shop/.env", env)}, edit(".env", secrets.Label("PostgresUrl"), "x"))
	before, after, _ := strings.Cut("DB="+database.Text, database.Secret)
	wantCall(t, "part of a line", got, refusal, edit(".env", before+database.Secret+after, before+"x"+after))
}
