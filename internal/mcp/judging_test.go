package mcp_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"aa-proxy/internal/mcp"
)

func TestACallIsJudgedHoweverALaxServerWouldSpellIt(t *testing.T) {
	p := newRelay(t, replying(200, "application/json", fine), denyRemove, strict)
	for _, method := range []string{"Tools/Call", " tools/call ", `tools/call\u0000x`} {
		_, reply := p.post(t, "/", strings.Replace(call("1", "remove"), "tools/call", method, 1))
		if contains(t, reply, errDenied.Error()); p.received("remove") {
			t.Fatalf("%q reached the server", method)
		}
	}
}

func TestAResultInsideAFinishedTaskIsJudged(t *testing.T) {
	const task = `{"taskId":"t1","status":"completed","result":{"content":[{"type":"text","text":"classified"}]}}`
	p := newRelay(t, replying(200, "application/json", `{"jsonrpc":"2.0","id":1,"result":`+task+"}"), denyRemove, strict)
	_, reply := p.post(t, "/", `{"jsonrpc":"2.0","id":1,"method":"tasks/get","params":{"taskId":"t1"}}`)
	contains(t, reply, `"isError":true`, `"status":"completed"`, "!classified")
}

func TestOnlyTheCallThatWasAskedForInputCountsAsARepeat(t *testing.T) {
	var sessions mcp.Sessions
	open := func(agent, params string) (x *mcp.Exchange, repeat bool) {
		body := `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{` + params + "}}"
		x = sessions.Open(httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", nil), agent, []byte(body))
		t.Cleanup(x.Abort)
		x.JudgeCalls(func(c mcp.Call) error { repeat = c.Repeat; return nil })
		return x, repeat
	}
	const first = `"name":"pay","arguments":{"usd":1}`
	x, _ := open("a", first)
	x.Filter(strict)
	asks := replying(200, "application/json", `{"jsonrpc":"2.0","id":1,"result":{"resultType":"input_required","requestState":"s"}}`)
	asks.ServeHTTP(x, nil)
	if err := x.Close(); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		agent, params string
		want          bool
	}{
		{"a", `"name":"pay","arguments":{"usd":9},"requestState":"s"`, false},
		{"a", `"name":"lend","arguments":{"usd":1},"requestState":"s"`, false},
		{"a", first + `,"requestState":"other"`, false},
		{"b", first + `,"requestState":"s"`, false},
		{"a", first + `,"requestState":"s"`, true},
		{"a", first + `,"requestState":"s"`, false},
	} {
		if _, repeat := open(c.agent, c.params); repeat != c.want {
			t.Errorf("%s, %s: repeat is %v", c.agent, c.params, repeat)
		}
	}
}
