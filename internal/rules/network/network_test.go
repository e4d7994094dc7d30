package network_test

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"
	"testing"

	"aa-proxy/internal/files/yamlfile"
	"aa-proxy/internal/rules/network"
)

func read(t testing.TB, section string) *network.Rules {
	t.Helper()
	file := yamlfile.Parse("policy.yaml", []byte(section))
	rules := network.Read(file.Documents[0], false)
	if err := file.Problems().Err(); err != nil {
		t.Fatal(err)
	}
	return rules
}

// request reads "METHOD HOST/URI", then lines of headers, then a body after a blank line. CONNECT is a tunnel.
func request(text string) *network.Request {
	head, body, _ := strings.Cut(text, "\n\n")
	lines := strings.Split(head, "\n")
	method, target, _ := strings.Cut(lines[0], " ")
	authority, uri, _ := strings.Cut(target, "/")
	host, port, _ := strings.Cut(authority, ":")
	number, _ := strconv.ParseUint(cmp.Or(port, "443"), 10, 16)
	r := &network.Request{Host: host, Port: uint16(number), Method: strings.TrimPrefix(method, "CONNECT"), URI: "/" + uri, Header: http.Header{}}
	for _, line := range lines[1:] {
		name, value, _ := strings.Cut(line, ": ")
		http.Header(r.Header).Add(name, value)
	}
	r.OpensSocket, r.IsMessage = r.Header["Upgrade"] != nil, r.Header["Message"] != nil
	r.Body = func() (io.Reader, error) { return strings.NewReader(body), nil }
	return r
}

const (
	admitted, asked, askedHost         = "admitted", "asked", "asked about the host"
	unlisted, denied, refused, unclear = network.ReasonUnlisted, network.ReasonDenied, network.ReasonNotAllowed, network.ReasonUnreadable
)

func expect(t *testing.T, section string, cases map[string][]string) {
	t.Helper()
	rules := read(t, section)
	for want, requests := range cases {
		for _, text := range requests {
			v := rules.Judge(request(text))
			if got := cmp.Or(v.Reason, []string{admitted, askedHost, asked, ""}[v.Outcome]); got != want {
				t.Errorf("%q: got %s (%s), want %s", text, got, v.Detail, want)
			}
		}
	}
}

func TestDenyThenAskThenAdmit(t *testing.T) {
	expect(t, `
allowlist: [api.test, "*.wide.test"]
denylist: ["*.paste.wide.test", "api.test:8443"]
unlisted: ask
rules:
  - {host: pay.test, methods: [get], paths: ["/v1/charges/**", /v1/é, "/p/a%2Fb"]}
  - {host: api.test, methods: [DELETE], action: ask}
  - {host: api.test, paths: ["/admin/**"], action: deny}
  - {host: "ports.test:8080"}
  - {host: only-ask.test, methods: DELETE, action: ask}`, map[string][]string{
		admitted: {
			"GET pay.test/v1/charges", "GET pay.test/v1/charges/ch_1?x=../..", "GET pay.test/v1/%C3%A9", "GET pay.test/p/a%2Fb", "GET pay.test/v1/charges/a%2Fb",
			"POST api.test/administrator", "CONNECT a.wide.test", "CONNECT ports.test:8080",
		},
		asked: {
			"DELETE api.test/x", "POST api.test/x\nX-Http-Method-Override: delete", "GET api.test/x?_method=DELETE", "POST api.test/x\nX_http_method: DELETE",
			"POST api.test/x\nContent-Type: application/x-www-form-urlencoded\n\n_method=DELETE", "DELETE only-ask.test/",
		},
		askedHost: {"GET new.test/", "GET wide.test/", "GET ports.test/", "GET only-ask.test/"},
		denied: {
			"GET x.paste.wide.test/", "GET api.test:8443/", "DELETE api.test/admin/x", "GET api.test/ADMIN", "GET api.test//admin", "GET api.test/x/../admin/",
			"GET api.test/%61dmin", "GET api.test/admin/../x", "GET api.test/admin;v=1/x", `GET api.test/x\..\admin`, "GET api.test/x\nX-Original-Url: /admin",
			"CONNECT api.test",
		},
		refused: {
			"POST pay.test/v1/charges", "HEAD pay.test/v1/charges", "GET pay.test/v1/refunds", "GET pay.test/V1/charges", "GET pay.test/v1/charges/../refunds",
			"GET pay.test/v1/charges/%2e%2e/refunds", "GET pay.test/v1/charges/..%2frefunds", "GET pay.test/v1/charges/%252e%252e/refunds",
			"GET pay.test/x/../v1/charges", "GET pay.test/v1/charges\nX-Http-Method-Override: POST", "GET pay.test/v1/charges\nUpgrade: websocket", "CONNECT pay.test",
		},
	})
	expect(t, "{denylist: [bad.test], rules: [{host: api.test, methods: [PUT], action: ask}]}", map[string][]string{
		admitted: {"POST any.test/", "GET api.test/"}, denied: {"GET bad.test/"}, asked: {"PUT api.test/"},
	})
}

func TestOnlyARuleForTheExactHostOpensPrivateAddresses(t *testing.T) {
	rules := read(t, `{allowlist: ["*"], presets: [npm], repositories: [{name: git.test/a/b}], rules: [{host: "dev.test:3000", methods: [GET]}, {host: "*.x.test"}]}`)
	for text, want := range map[string]bool{
		"GET dev.test:3000/": true, "POST dev.test:3000/": false, "GET dev.test:22/": false, "GET a.x.test/": false,
		"GET registry.npmjs.org/a": false, "GET git.test/a/b/info/refs": false,
	} {
		if got := rules.Judge(request(text)).NamesHost; got != want {
			t.Errorf("%s: got %v", text, got)
		}
	}
}

func TestGraphQL(t *testing.T) {
	const post, form = "POST g.test/graphql\nContent-Type: application/json\n\n", "POST g.test/graphql\nContent-Type: application/x-www-form-urlencoded\n\n"
	const message = "POST g.test/graphql\nMessage: yes\n\n"
	queries := []string{
		post + `{"query":"{ me }"}`, post + `[{"query":"query mutation { mutation }"},{"query":"# mutation {\n{ a(s: \"mutation {\") }"}]`,
		"GET g.test/graphql?query=" + url.QueryEscape("query Q { me }"), "POST g.test/graphql\nContent-Type: application/graphql\n\n{ me }", form + "query=%7Bme%7D",
		message + `{"type":"connection_init"}`, message + `{"id":"1","type":"subscribe","payload":{"query":"{ me }"}}`,
	}
	mutations := []string{
		post + `{"query":"mutation query { wipe }"}`, post + `[{"query":"{ me }"},{"query":"mutation { wipe }"}]`,
		post + `{"query":"query A { me } mutation B { wipe }","operationName":"A"}`, post + `{"query":"\u006dutation{wipe}"}`,
		"GET g.test/graphql?query=mutation+%7Bwipe%7D", "POST g.test/graphql?query=mutation{wipe}\nContent-Type: application/json\n\n" + `{"query":"{ me }"}`,
		form + `{"query":"{ me }","x":"&query=mutation{wipe}&"}`, message + `{"id":"1","type":"start","payload":{"query":"mutation { wipe }"}}`,
	}
	unreadable := []string{
		post + `{"query":"{ me"}`, post + `{"query":"{ me }","query":"mutation { wipe }"}`, post + `{"query":"{ me }",}`, post + "[]", post + `{"query":"fragment F on T { a }"}`,
		post + `{"extensions":{"persistedQuery":{"sha256Hash":"ab"}},"query":"{ me }"}`, post + `{"documentId":"wipe","query":"{ me }"}`, "GET g.test/graphql?query={me}&documentId=1",
		post + `{"query":"` + strings.Repeat("{a", 1_000_000) + `"}`, "POST g.test/graphql\nContent-Type: multipart/form-data; boundary=b\n\n--b--",
		"POST g.test/graphql\nContent-Type: application/json; charset=utf-7\n\n" + `{"query":"{ me }"}`,
	}
	expect(t, "rules: [{host: g.test, paths: [/graphql], graphql: [query]}]", map[string][]string{
		admitted: queries, refused: append(mutations, "GET g.test/graphql", "GET g.test/graphql\nUpgrade: websocket"), unclear: unreadable,
	})
	expect(t, "rules: [{host: g.test, paths: [/graphql], graphql: [mutation], action: deny}]", map[string][]string{
		admitted: append(queries, "POST g.test/rest\n\nnot GraphQL", "GET g.test/graphql\nUpgrade: websocket"), denied: mutations, unclear: unreadable,
	})
}

func push(repository string, lines ...string) string {
	body := ""
	for i, line := range lines {
		to := strings.Repeat("2", 40)
		if ref, deletes := strings.CutPrefix(line, ":"); deletes {
			line, to = ref, strings.Repeat("0", 40)
		}
		if strings.HasPrefix(line, "refs/") {
			line = strings.Repeat("1", 40) + " " + to + " " + line
		}
		if i == 0 && !strings.Contains(line, "\x00") {
			line += "\x00report-status"
		}
		body += fmt.Sprintf("%04x%s", len(line)+4, line)
	}
	return "POST " + repository + "/git-receive-pack\n\n" + body + "0000"
}

func TestRepositories(t *testing.T) {
	const own, api, mine = "github.com/acme/shop", "api.github.com/repos/acme/shop", "refs/heads/agent/x"
	expect(t, `repositories:
  - {name: github.com/Acme/Shop.git, push: ["agent/**", "refs/tags/ci-*"]}
  - {name: github.com/acme/docs}
  - {name: "git.test:8443/team/**", push: main}`, map[string][]string{
		admitted: {
			"GET github.com/ACME/shop.git/info/refs?service=git-receive-pack", "POST github.com/acme/docs/git-upload-pack",
			push(own + ".git"), push(own, mine, "refs/heads/agent/a/b", "refs/tags/ci-1"), push(own, "shallow "+strings.Repeat("3", 40), mine),
			push("git.test:8443/team/a/b.git", "refs/heads/main"),
			"POST github.com/acme/docs.git/info/lfs/objects/batch\n\n" + `{"operation":"download"}`, "POST " + own + ".git/info/lfs/objects/batch\n\n" + `{"operation":"upload"}`,
			"PUT git.test:8443/team/a.git/info/lfs/objects/1", "GET raw.githubusercontent.com/acme/docs/main/a", "GET codeload.github.com/acme/shop/zip/main",
			"GET github.com/acme/shop/archive/main.zip", "GET " + api, "POST " + api + "/pulls", "POST " + api + "/issues/1/comments",
			"POST " + api + "/git/refs\n\n" + `{"ref":"` + mine + `"}`, "PATCH " + api + "/git/refs/heads%2Fagent%2Fx", "PUT " + api + "/contents/a\n\n" + `{"branch":"agent/x"}`,
		},
		refused: {
			push(own, "refs/heads/main"), push(own, mine, "refs/heads/main"), push(own, ":"+mine), push(own, "refs/tags/v1"), push(own, "refs/heads/agent/../main"),
			push(own, "refs/heads/agents"), push("github.com/acme/docs", mine), push("github.com/acme/shop-fork", mine), push(own+"/../../evil/x", mine),
			push("git.test:8443/Team/a", "refs/heads/main"), "GET github.com/acme/docs/info/refs?service=git-receive-pack", "POST github.com/evil/x/git-upload-pack",
			"POST github.com/acme/docs.git/info/lfs/objects/batch\n\n" + `{"operation":"upload"}`, "POST api.github.com/gists", "POST api.github.com/repos/acme/docs/issues",
			"PUT " + api + "/pulls/1/merge", "PUT " + api + "/pulls/1/update-branch", "POST " + api + "/releases", "POST " + api + "/dispatches", "DELETE " + api, "PATCH " + api,
			"POST " + api + "/keys", "POST " + api + "/forks", "POST " + api + "/branches/agent/x/rename", "DELETE " + api + "/git/refs/heads/agent/x",
			"PATCH " + api + "/git/refs/heads/main", "POST " + api + "/merges\n\n" + `{"base":"main"}`, "PUT " + api + "/contents/a\n\n{}",
			"PUT " + api + "/contents/a?branch=main\n\n" + `{"branch":"agent/x"}`, "POST " + api + "/issues/../keys", "CONNECT github.com:22",
		},
		unclear: {
			push(own, mine, "anything else"), push(own, "push-cert"), push(own, mine+" refs/heads/main"), "POST " + own + "/git-receive-pack\n\n00",
			push(own, mine+"\x00push-options") + "001cmerge_request.auto_merge0000", "PUT " + api + "/contents/a\n\n" + `{"branch":"agent/x","branch":"main"}`,
		},
		unlisted: {push("git.test/team/a", "refs/heads/main")},
	})
}

func allPresets() string { return "presets: [" + strings.Join(network.PresetNames(), ", ") + "]" }

func TestPresetsReadAndDoNotWrite(t *testing.T) {
	expect(t, allPresets(), map[string][]string{
		admitted: {
			"GET registry.npmjs.org/@scope%2fthing", "POST registry.npmjs.org/-/npm/v1/security/advisories/bulk", "POST github.com/any/thing.git/git-upload-pack",
			"POST api.github.com/graphql\n\n" + `{"query":"{ viewer { login } }"}`, "GET storage.googleapis.com/proxy-golang-org-prod/x.zip", "POST oauth2.googleapis.com/token",
			"POST github.com/login/device/code", "GET chatgpt.com/backend-api/codex/responses\nUpgrade: websocket", "HEAD registry-1.docker.io/v2/library/go/manifests/1",
			"GET deb.debian.org:80/debian/dists/stable/InRelease", "POST api.individual.githubcopilot.com/chat/completions",
		},
		refused: {
			"PUT registry.npmjs.org/@scope%2fthing", "PUT registry.npmjs.org/-/npm/v1/security/../../../../thing", "POST pypi.org/legacy/", "PUT crates.io/api/v1/crates/new",
			push("github.com/any/thing", "refs/heads/x"), "GET github.com/any/thing/info/refs?service=git-receive-pack", "POST api.github.com/gists",
			"POST api.github.com/graphql\n\n" + `{"query":"mutation { a }"}`, "GET storage.googleapis.com/other/x", "PUT github-cloud.s3.amazonaws.com/alambic/x",
			"POST registry-1.docker.io/v2/a/b/blobs/uploads/", "POST www.googleapis.com/upload/drive/v3/files", "POST api.githubcopilot.com/mcp",
		},
		unlisted: {"POST upload.pypi.org/legacy/"},
	})
	schema, _ := os.ReadFile("../../../deploy/policies/policy.schema.json")
	for _, p := range network.Presets() {
		if read(t, p.Text) == nil || !strings.Contains(string(schema), strconv.Quote(p.Name)) {
			t.Errorf("%s cannot be copied, or is not in the schema", p.Name)
		}
	}
}

func TestTheLineInARefusalAdmitsTheRequest(t *testing.T) {
	for _, text := range []string{
		"GET new.test/a", "GET pypi.org/simple/a/", "POST api.test/v1/a", "PUT api.test:8443/a*b/c", "GET api.test/ws\nUpgrade: websocket", "CONNECT api.test:22",
		"POST api.test/" + strings.Repeat("long/", 100), "POST api.test/graphql\n\n" + `{"query":"mutation { a }"}`, push("git.test/a/b.git", "refs/heads/agent/x"),
		"GET git.test:3000/a/b/info/refs?service=git-upload-pack", "POST api.test/a%2Fb/%C3%A9", "POST api.test/a//b/../c", "GET git.test/org/My%20Proj/_git/a/info/refs?service=git-upload-pack",
	} {
		keys := map[string]string{"rules": "{host: api.test, methods: [GET]}, {host: api.test, paths: [/graphql], graphql: [query]}, "}
		section := func() string {
			return fmt.Sprintf("{allowlist: [%s], presets: [%s], rules: [%s], repositories: [%s]}", keys["allowlist"], keys["presets"], keys["rules"], keys["repositories"])
		}
		v := read(t, section()).Judge(request(text))
		line, key, _ := strings.Cut(strings.Split(strings.TrimPrefix(v.Hint, "add "), ", or ")[0], " to network.")
		if !strings.Contains(v.Detail, request(text).Host) {
			t.Errorf("%q: %q does not name the host", text, v.Detail)
		}
		if keys[key] += line; read(t, section()).Judge(request(text)).Outcome != network.Admit {
			t.Errorf("%q is still refused after: %s", text, v.Hint)
		}
	}
}

func TestAMethodInAnyBodyCounts(t *testing.T) {
	const json, multipart = "POST a.test/\nContent-Type: application/json\n\n", "POST a.test/\nContent-Type: multipart/form-data; boundary=b\n\n"
	part := func(name, value string) string {
		return "--b\r\nContent-Disposition: form-data; name=\"" + name + "\"\r\n\r\n" + value + "\r\n"
	}
	large := part("file", strings.Repeat("x", 17<<20))
	expect(t, "{allowlist: [a.test], rules: [{host: a.test, methods: [DELETE], action: deny}]}", map[string][]string{
		denied: {
			json + `{"_method":"delete"}`, json + `{"\u005fmethod":"DELETE"}`, json + `{"` + strings.Repeat("x", 8182) + `":1,"_method":"DELETE"}`,
			multipart + part("_method", "DELETE") + "--b--",
		},
		unclear:  {multipart + large + part("_method", "DELETE") + "--b--"},
		admitted: {json + `{"payment_method":"DELETE"}`, json + "{broken", multipart + large + "--b--"},
	})
}

func TestEscapesInAPatternFitInEitherCase(t *testing.T) {
	expect(t, "rules: [{host: a.test, paths: [/projects/g%2Fp/issues]}]", map[string][]string{
		admitted: {"GET a.test/projects/g%2Fp/issues", "GET a.test/projects/g%2fp/issues"}, refused: {"GET a.test/projects/g%2Fq/issues"},
	})
	v := read(t, "rules: [{host: a.test, paths: [/projects/*/issues]}]").Judge(request("GET a.test/projects/g%2Fp/issues"))
	if !strings.Contains(v.Hint, "/projects/g%2Fp/issues") {
		t.Error(v.Hint)
	}
}

func TestWhatLiesUnderABranchIsNotTheBranch(t *testing.T) {
	expect(t, `repositories: [{name: git.test/a/b, push: ["main/**"]}]`, map[string][]string{
		admitted: {push("git.test/a/b.git", "refs/heads/main/x")}, refused: {push("git.test/a/b.git", "refs/heads/main")},
	})
}

func TestAMistakeIsAnErrorWithASuggestion(t *testing.T) {
	for section, want := range map[string]string{
		"presets: [nmp]": `did you mean "npm"`, "preset: [npm]": `did you mean "presets"`, "unlisted: allow": "deny, ask", "denylist: [https://a.test]": "write only the host",
		"rules: [{host: a.test, methods: [GTE]}]": `did you mean "GET"`, "rules: [{host: a.test, method: GET}]": `did you mean "methods"`,
		`rules: [{host: a.test, methods: ["*"]}]`: "leave methods out", "rules: [{host: a.test, methods: []}]": "must not be empty", "rules: [{host: a.test, paths: }]": "must not be empty",
		"presets: []": "admits every host", "rules:": "admits every host", "{denylist: [a.test], repositories: }": "admits every host", "unlisted: deny": "list what may pass",
		"rules: [{methods: [GET]}]": "host: is required", "rules: [a.test]": "mapping", "rules: [~]": "host: is required", "rules: [{host: a.test, action: block}]": "allow, ask, deny",
		"rules: [{host: a.test, action: }]": "must not be empty", "rules: [{host: a.test, graphql: [mutations]}]": `did you mean "mutation"`,
		"rules: [{host: a.test, paths: [v1]}]": "starts with /", `rules: [{host: a.test, paths: ["/a?b=1"]}]`: "without its query", `rules: [{host: a.test, paths: ["/a**"]}]`: "whole segment",
		`rules: [{host: a.test, paths: ["/a/{id}"]}]`: "write *", "rules: [{host: 'a.test:0'}]": "port", "rules: [{host: a.test, paths: [~]}]": "starts with /",
		"repositories: [{name: acme}]": "github.com/acme/shop", "repositories: [{name: github.com/acme}]": "github.com/acme/*", "repositories: [{name: acme/shop}]": "github.com/acme/shop",
		"repositories: [{name: 'git@github.com:a/b.git'}]": `"github.com/a/b"`, "repositories: [{name: 'https://github.com/a/b'}]": `"github.com/a/b"`,
		"repositories: [{name: github.com/a/b, push: true}]": "agent/**", "repositories: [{name: github.com/a/b, branches: [a]}]": "the keys are name, push",
	} {
		file := yamlfile.Parse("policy.yaml", []byte(section))
		network.Read(file.Documents[0], false)
		if err := file.Problems().Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", section, err, want)
		}
	}
}

func FuzzNoRequestPanics(f *testing.F) {
	f.Add(push("github.com/acme/shop", "refs/heads/x"))
	f.Add("POST api.github.com/graphql?query=%7B\n\n[{}]")
	rules := read(f, "{"+allPresets()+", repositories: [{name: github.com/acme/shop, push: x}]}")
	f.Fuzz(func(_ *testing.T, text string) { rules.Judge(request(text)) })
}
