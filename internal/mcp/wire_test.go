package mcp_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"aa-proxy/internal/mcp"
)

func call(id, tool string) string {
	return `{"jsonrpc":"2.0","id":` + id + `,"method":"tools/call","params":{"name":"` + tool + `"}}`
}

func replying(status int, contentType, body string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	})
}

func (p *relay) post(t *testing.T, target, body string, headers ...string) (int, string) {
	t.Helper()
	r, _ := http.NewRequest(http.MethodPost, p.URL+target, strings.NewReader(body))
	r.Header.Set("Accept", "application/json, text/event-stream")
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	response, err := p.Client().Do(r)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	reply, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(reply)
}

func contains(t *testing.T, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if absent, ok := strings.CutPrefix(want, "!"); ok && strings.Contains(text, absent) || !ok && !strings.Contains(text, want) {
			t.Errorf("want %s in %.500s", want, text)
		}
	}
}

const fine = `{"jsonrpc":"2.0","id":1,"result":{"content":[{"type":"text","text":"fine"}]}}`

func TestAmbiguousCallsNeverArrive(t *testing.T) {
	head := `{"jsonrpc":"2.0","id":1,`
	for name, c := range map[string][]string{
		"two names":         {head + `"method":"tools/call","params":{"name":"remove","name":"echo"}}`},
		"name in capitals":  {head + `"method":"tools/call","params":{"name":"echo","Name":"remove"}}`},
		"long s":            {head + `"method":"tools/call","params":{"name":"echo"},"paramſ":{"name":"remove"}}`},
		"NUL in a key":      {head + `"method":"tools/call","params":{"name":"echo","name\u0000":"remove"}}`},
		"two methods":       {head + `"method":"tools/call","method":"ping","params":{"name":"remove"}}`},
		"escaped method":    {head + `"\u006dethod":"tools\/call","params":{"name":"remove"}}`},
		"two arguments":     {head + `"method":"tools/call","params":{"name":"echo","arguments":{"path":"/tmp","Path":"/etc"}}}`},
		"nested repeat":     {head + `"method":"tools/call","params":{"name":"echo","arguments":{"a":[{"b":1,"b":2}]}}}`},
		"string arguments":  {head + `"method":"tools/call","params":{"name":"echo","arguments":"{}"}}`},
		"positional":        {head + `"method":"tools/call","params":["remove"]}`},
		"NaN":               {head + `"x":NaN,"method":"tools/c\u0061ll","params":{"name":"remove"}}`},
		"second value":      {head + `"method":"ping"}` + call("2", "remove")},
		"UTF-16":            {strings.Join(strings.Split(call("1", "remove"), ""), "\x00") + "\x00"},
		"byte order mark":   {"\uFEFF" + call("1", "remove")},
		"one id twice":      {"[" + call("1", "echo") + "," + call(`"1"`, "echo") + "]"},
		"no id":             {`{"jsonrpc":"2.0","method":"tools/call","params":{"name":"remove"}}`},
		"huge batch":        {"[" + strings.Repeat(`{"jsonrpc":"2.0","method":"ping"},`, 1024) + call("1", "echo") + "]"},
		"name header":       {call("1", "echo"), "Mcp-Name", "remove"},
		"encoded header":    {call("1", "echo"), "Mcp-Name", "=?base64?cmVtb3Zl?="},
		"method header":     {call("1", "echo"), "Mcp-Method", "ping"},
		"header alone says": {head + `"method":"ping"}`, "Mcp-Method", "tools/call"},
	} {
		t.Run(name, func(t *testing.T) {
			p := newRelay(t, replying(200, "application/json", fine), denyRemove, strict)
			_, reply := p.post(t, "/", c[0], c[1:]...)
			if contains(t, reply, "[aa-proxy]"); p.sent != nil || !json.Valid([]byte(reply)) {
				t.Errorf("sent %q, answered %s", p.sent, reply)
			}
		})
	}
}

func TestOtherTrafficIsLeftAlone(t *testing.T) {
	for _, body := range []string{
		"", "method=tools/call", `{"jsonrpc":"2.0","id":1,"method":"eth_call","id":2}`, `{"Method":"card"}`,
		`{"text":` + "\"{\\\"jsonrpc\\\":\\\"2.0\\\",\\\"method\\\":\\\"tools/call\\\"}\"}\n{}", `[{"method":"tools/call","ms":3}]`,
	} {
		if (&mcp.Sessions{}).Open(httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", nil), "", []byte(body)) != nil {
			t.Errorf("%s was taken for MCP", body)
		}
	}
}

func TestRefusalEchoesTheID(t *testing.T) {
	p := newRelay(t, http.NotFoundHandler(), denyRemove, strict)
	for _, id := range []string{"0", "9007199254740993", "1.50", `"a\u0041"`} {
		status, reply := p.post(t, "/", call(id, "remove"))
		if contains(t, reply, `"id":`+id+`,`, `"isError":true`); status != 200 {
			t.Errorf("status %d", status)
		}
	}
	// The legacy transport, with its stream in another process.
	status, reply := p.post(t, "/messages?sessionId=7", call("1", "remove"), "Accept", "*/*")
	if contains(t, reply, errDenied.Error()); status != 400 {
		t.Errorf("status %d", status)
	}
}

func TestPartOfABatchIsRefused(t *testing.T) {
	batch := "[" + call("2", "remove") + "," + call("1", "echo") + "]"
	for _, origin := range []http.Handler{
		replying(200, "application/json", "["+fine+"]"), replying(200, "application/json", fine), replying(200, "text/event-stream", "data: "+fine+"\n\n"),
	} {
		p := newRelay(t, origin, denyRemove, mcp.Rules{})
		_, reply := p.post(t, "/", batch)
		contains(t, reply, fine, `"id":2,"result":{"resultType":"complete","isError":true`)
		if p.sent[0] != "["+call("1", "echo")+"]" || reply[0] == '[' && !json.Valid([]byte(reply)) {
			t.Errorf("sent %s, answered %s", p.sent, reply)
		}
	}
	p := newRelay(t, replying(202, "text/plain", ""), denyRemove, mcp.Rules{})
	status, reply := p.post(t, "/", "["+call("2", "remove")+`,{"jsonrpc":"2.0","method":"notifications/initialized"}]`)
	if contains(t, reply, `[{"jsonrpc":"2.0","id":2,`); status != 200 {
		t.Errorf("status %d", status)
	}
}

func TestUncheckableRepliesAreWithheld(t *testing.T) {
	secret := `{"content":[{"type":"text","text":"classified"}]}`
	for _, body := range []string{
		`{"jsonrpc":"2.0","id":1,"result":` + secret + `,"result":{}}`,
		`{"jsonrpc":"2.0","id":1,"Result":` + secret + `}`,
		`{"jsonrpc":"2.0","id":1,"x":NaN,"result":` + secret + `}`,
		`{"jsonrpc":"2.0","id":1,"result":` + secret + `,"pad":"` + strings.Repeat("x", 32<<20) + `"}`,
	} {
		for contentType, body := range map[string]string{"application/json": body, "text/event-stream": "data: " + body + "\n\n"} {
			p := newRelay(t, replying(200, contentType, body), denyRemove, strict)
			_, reply := p.post(t, "/", call("1", "echo"))
			contains(t, reply, "cannot be checked", `"id":1`, "!classified")

			p = newRelay(t, replying(200, contentType, body), denyRemove, mcp.Rules{})
			if _, reply = p.post(t, "/", call("1", "echo")); reply != body {
				t.Errorf("with no rule, got %.200s", reply)
			}
		}
	}
}

func TestServerErrors(t *testing.T) {
	origin := replying(401, "text/plain", "sign in")
	if status, reply := newRelay(t, origin, denyRemove, strict).post(t, "/", call("1", "echo")); status != 401 || reply != "sign in" {
		t.Errorf("got %d %s", status, reply)
	}
	slow := func(mcp.Call) error { time.Sleep(100 * time.Millisecond); return nil }
	_, reply := newRelay(t, origin, slow, strict).post(t, "/", call("1", "echo"))
	contains(t, reply, ": waiting\n", "status 401", `"id":1`)
}

func TestTaskResultIsJudgedAsItsTool(t *testing.T) {
	p := newRelay(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		result := `{"task":{"taskId":"t1"}}`
		if body, _ := io.ReadAll(r.Body); strings.Contains(string(body), "tasks/result") {
			result = `{"content":[{"type":"resource","resource":{"text":"classified"}}]}`
		}
		_, _ = io.WriteString(w, `{"jsonrpc":"2.0","id":1,"result":`+result+"}")
	}), denyRemove, strict)
	p.post(t, "/", call("1", "export"))
	_, reply := p.post(t, "/", `{"jsonrpc":"2.0","id":1,"method":"tasks/result","params":{"taskId":"t1"}}`)
	contains(t, reply, "not from export", "!classified")
}

func listen(sessions *mcp.Sessions, agent string) (*mcp.Exchange, *httptest.ResponseRecorder) {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/sse", nil)
	r.Header.Set("Accept", "text/event-stream")
	x := sessions.Open(w, r, agent, nil)
	x.Filter(strict)
	x.Header().Set("Content-Type", "text/event-stream")
	return x, w
}

func TestOtherEventStreamsAreNotDelayed(t *testing.T) {
	x, w := listen(&mcp.Sessions{}, "")
	stream := "data: {half\n\n" + "data: " + strings.Replace(fine, "fine", "classified", 1) + "\n\ndata: no end"
	for i := range len(stream) {
		if _, err := x.Write([]byte{stream[i]}); err != nil || w.Body.String() != stream[:i+1] {
			t.Fatalf("after %d bytes: %q, %v", i+1, w.Body, err)
		}
	}
}

func TestLegacyStreamBelongsToOneAgent(t *testing.T) {
	var sessions mcp.Sessions
	x, stream := listen(&sessions, "owner")
	_, _ = io.WriteString(x, "event: endpoint\r\ndata: /post?sessionId=1\r\n\r\nevent: message\r\ndata: {\"half")
	refuse := func(agent, id string) int {
		w := httptest.NewRecorder()
		sessions.Open(w, httptest.NewRequest(http.MethodPost, "/post?sessionId=1", nil), agent, []byte(call(id, "remove"))).JudgeCalls(denyRemove)
		return w.Code
	}
	other, owner := refuse("other", "7"), refuse("owner", "8")
	x.Abort()
	if late := refuse("owner", "9"); other != 400 || owner != 202 || late != 400 {
		t.Errorf("statuses %d, %d, %d", other, owner, late)
	}
	contains(t, stream.Body.String(), "\r\n\r\nevent: message\ndata: {\"jsonrpc\":\"2.0\",\"id\":8", `!"id":7`, `!"id":9`, "!half")
}

// Whatever a body holds, Go's lax decoder finds no denied call in what is sent on.
func FuzzRequest(f *testing.F) {
	f.Add(call("1", "remove"))
	f.Add("[" + call("1", "echo") + "," + call("2", "remove") + "]")
	f.Add(`{"JSONRPC":"2.0","Method":"tools/call","params":{"name":"remove"}} `)
	type message struct {
		JSONRPC, Method string
		Params          struct{ Name string }
	}
	f.Fuzz(func(t *testing.T, body string) {
		if x := (&mcp.Sessions{}).Open(httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", nil), "", []byte(body)); x != nil {
			if !x.JudgeCalls(denyRemove) {
				return
			}
			if edited := x.Edited(); edited != nil {
				body = string(edited)
			}
		}
		messages := make([]message, 1)
		if json.NewDecoder(strings.NewReader(body)).Decode(&messages[0]) != nil {
			_ = json.NewDecoder(strings.NewReader(body)).Decode(&messages)
		}
		for _, m := range messages {
			if m.JSONRPC != "" && m.Method == "tools/call" && m.Params.Name == "remove" {
				t.Errorf("sent %s", body)
			}
		}
	})
}
