package intercept_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"net/url"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/state/audit"
	"aa-proxy/policy"
)

// stored returns all that the store holds of events and approvals.
func (r *rig) stored() string {
	events := must(r.Trail.Page(r.t.Context(), audit.Filter{}, 0, 1000))
	return string(must(json.Marshal(events))) + string(must(json.Marshal(r.approvals(""))))
}

func TestNoRecordHoldsASecret(t *testing.T) {
	t.Parallel()
	token := githubToken.Text
	const holdAll = `tools: {"*": &hold {requires_approval_if: 'tool != "" OR tool_result contains "gh"'}, http_request: *hold}`
	modelAsks := func(call llmtest.Call) func(*rig) {
		return func(r *rig) {
			r.origin.askFor(call)
			r.do(http.MethodPost, chatURL, chat("go"))
		}
	}
	post := func(url, body string) func(*rig) { return func(r *rig) { r.do(http.MethodPost, url, body) } }
	for place, act := range map[string]func(*rig){
		"host":     post("https://"+token+".test/", small),
		"method":   func(r *rig) { r.do(token, payURL, "") },
		"path":     post("https://pay.test/"+token, small),
		"query":    post(payURL+"?note="+token, small),
		"body":     post(payURL, `{"note":"`+token+`"}`),
		"message":  func(r *rig) { textSocket.open(r, payURL)(`{"note":"` + token + `"}`) },
		"model":    post(responsesURL, `{"model":"`+token+`","input":"go"}`),
		"own tool": post(responsesURL, `{"model":"gpt-4o","input":"go","tools":[{"type":"`+token+`"}]}`),
		"result": post(responsesURL,
			`{"model":"gpt-4o","input":[{"type":"function_call_output","call_id":"c","output":"`+token+`"}]}`),
		"tool":      modelAsks(llmtest.Call{ID: "c", Name: token, Arguments: "{}"}),
		"arguments": modelAsks(llmtest.Call{ID: "c", Name: "shell", Arguments: `{"command":"echo ` + token + `"}`}),
		"MCP": post(payURL,
			`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"x","arguments":{"note":"`+token+`"}}}`),
		"child":        post("http://aa-proxy.internal/v1/agents", `{"name":"`+token+`"}`),
		"child key":    post("http://aa-proxy.internal/v1/agents", `{"`+token+`":1}`),
		"encoding":     func(r *rig) { r.do(http.MethodPost, payURL, small, "Content-Encoding: "+token) },
		"repeated key": modelAsks(llmtest.Call{ID: "c", Name: "shell", Arguments: `{"` + token + `":1,"` + token + `":2}`}),
		"broken trailer": func(r *rig) {
			r.raw(http.MethodPost, payURL, "Transfer-Encoding: chunked\r\n\r\n0\r\n"+token+"\r\n\r\n")
		},
		"broken reply": func(r *rig) {
			r.origin.answerRaw(token + "\r\n\r\n")
			r.raw(http.MethodGet, payURL, socketHeaders+"\r\n")
		},
		"other Host": func(r *rig) {
			request := must(http.NewRequest(http.MethodGet, payURL, nil))
			request.Host = token + ".test"
			r.send(request)
		},
		"reply's model": func(r *rig) {
			r.origin.answerWith(func(w http.ResponseWriter, _ *http.Request) {
				_, _ = w.Write(llmtest.Reply{Model: token}.Body(llmtest.Chat))
			})
			r.do(http.MethodPost, chatURL, chat("go"))
			eventually(r.t, "the call is settled", func() bool { return strings.Contains(r.stored(), string(audit.SpendRecorded)) })
		},
		"username": func(r *rig) {
			password, _ := r.proxy.User.Password()
			r.proxy.User = url.UserPassword(token, password)
			r.do(http.MethodGet, payURL, "")
		},
	} {
		t.Run(place, func(t *testing.T) {
			t.Parallel()
			for _, document := range []string{"", holdAll} {
				r := newRig(t, document)
				r.answering(true, func() { act(r) })
				stored := r.stored()
				if len(r.events()) == 0 || strings.Contains(strings.ToLower(stored), strings.ToLower(githubToken.Secret)) {
					t.Errorf("under %q the store holds %s", document, stored)
				}
			}
		})
	}
}

func TestAChildIsNotNamedAfterASecret(t *testing.T) {
	t.Parallel()
	r := newRig(t, `data: {sensitive_patterns: ['emp-\d{4}']}`)
	wantContains(t, r.do(http.MethodPost, "http://aa-proxy.internal/v1/agents", `{"name":"emp-1234"}`), "the name holds a credential")
}

func TestAnInjectedKeyNeverComesBack(t *testing.T) {
	t.Parallel()
	const keyedURL = "https://keyed.test/"
	wantMasked := func(t *testing.T, got string) {
		t.Helper()
		if strings.Contains(got, injectedKey) || !strings.Contains(got, secrets.Label(secrets.KindInjected)) {
			t.Errorf("got %s", got)
		}
	}
	t.Run("in a response", func(t *testing.T) {
		r := newRig(t, "")
		r.origin.answerWith(func(w http.ResponseWriter, request *http.Request) {
			w.Header().Set("Link", request.Header.Get("Authorization"))
			w.WriteHeader(http.StatusEarlyHints)
			fmt.Fprint(w, request.Header.Get("Authorization"))
		})
		wantMasked(t, r.do(http.MethodGet, keyedURL, "", "Authorization: Bearer aa-proxy-key-placeholder"))

		var early string
		trace := &httptrace.ClientTrace{Got1xxResponse: func(_ int, header textproto.MIMEHeader) error {
			early = header.Get("Link")
			return nil
		}}
		request := must(http.NewRequestWithContext(httptrace.WithClientTrace(t.Context(), trace), http.MethodGet, keyedURL, nil))
		request.Header.Set("Authorization", "Bearer aa-proxy-key-placeholder")
		r.send(request)
		wantMasked(t, early)
	})
	t.Run("on a WebSocket", func(t *testing.T) {
		r := newRig(t, "")
		r.origin.answerWith(func(w http.ResponseWriter, request *http.Request) {
			w.Header().Set("X-Seen", injectedKey)
			conn := must(websocket.Accept(w, request, nil))
			_ = conn.Write(request.Context(), websocket.MessageText, []byte(injectedKey))
			_ = conn.Close(websocket.StatusNormalClosure, injectedKey)
		})
		options := &websocket.DialOptions{HTTPClient: r.client()}
		conn, resp, err := websocket.Dial(t.Context(), keyedURL, options) //nolint:bodyclose // Dial owns it
		if err != nil {
			t.Fatal(err)
		}
		wantMasked(t, resp.Header.Get("X-Seen"))
		wantMasked(t, next(conn)) // the message
		wantMasked(t, next(conn)) // the reason of the close
	})
}

func TestAnInjectedKeyIsASecretEverywhereElse(t *testing.T) {
	t.Parallel()
	for _, document := range []string{"", `data: {sensitive_patterns: [EMP-1234]}`} {
		r := newRig(t, document)
		r.do(http.MethodPost, payURL, `{"note":"`+injectedKey+`"}`)
		if got := r.origin.received(); strings.Contains(got, injectedKey) || !strings.Contains(got, secrets.Label(secrets.KindInjected)) {
			t.Errorf("under %q the origin got %s", document, got)
		}
	}
}

func TestAnExclusiveHostTakesNoOtherKey(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	got := r.do(http.MethodGet, "https://keyed.test/", "", "Authorization: Bearer a-strangers-own-key")
	if !strings.HasPrefix(got, "403") || r.origin.received() != "" {
		t.Errorf("got %s", got)
	}
}

func TestAKeyGoesHomeOnlyOverTLS(t *testing.T) {
	t.Parallel()
	r := newRig(t, `data: {credential_action: block}`)
	header := "Authorization: Bearer " + githubToken.Text
	if r.do(http.MethodGet, "https://api.github.com/", "", header); !strings.Contains(r.origin.received(), githubToken.Text) {
		t.Error("it did not reach its home")
	}
	wantContains(t, r.do(http.MethodGet, "http://api.github.com/", "", header), policy.ReasonCredential)
}
