package intercept

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"

	"aa-proxy/internal/credential/inject"
	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/wire/jsonwalk"
	"aa-proxy/internal/wire/wsrelay"
	"aa-proxy/mitm"
)

// A socket is an open WebSocket. Each message from the client is an exchange of its own.
type socket struct {
	opener *transfer
	echo   *inject.Echo

	// calls is nil unless the socket carries OpenAI Responses calls.
	calls    *llm.Socket
	toClient func(wsrelay.Message) error
	linked   sync.Once
}

// relaySocket takes over the connection after a 101, until the WebSocket closes.
func (t *transfer) relaySocket(resp *http.Response, echo *inject.Echo) *refusal {
	server, ok := resp.Body.(io.ReadWriteCloser)
	if !ok || t.upgrade != webSocket || !strings.EqualFold(resp.Header.Get("Upgrade"), webSocket) {
		return t.upstreamFailure(errors.New("it switched to a protocol that was not asked for"))
	}
	conn, buffered, err := t.w.control.Hijack()
	if err != nil {
		return t.upstreamFailure(err)
	}
	_, _ = buffered.WriteString("HTTP/1.1 101 Switching Protocols\r\n")
	_ = resp.Header.Write(buffered)
	_, _ = buffered.WriteString("\r\n")
	_ = buffered.Flush() // if the client has gone, the relay finds out

	s := &socket{opener: t, echo: echo}
	if t.call != nil { // a session whose calls do not show
		t.settle(llm.Bill{}, resp.StatusCode, outcomeComplete)
	} else if t.endpoint != nil {
		s.calls = t.endpoint.NewSocket(
			func(data []byte) error { return s.toClient(wsrelay.Message{Data: data}) },
			func(bill llm.Bill) { t.settle(bill, http.StatusOK, outcomeComplete) })
		defer s.calls.Close()
	}
	err = wsrelay.Relay(t.ctx, hijacked{conn, buffered.Reader}, server, wsrelay.Options{
		Extensions: strings.Join(resp.Header.Values(wsrelay.ExtensionsHeader), ","),
		Quota:      t.config.Inspector.Quota(),
		FromClient: wsrelay.Direction{Message: s.fromClient, Control: s.controlFromClient},
		FromServer: wsrelay.Direction{Message: s.fromServer, Control: s.controlFromServer},
	})
	if refused := t.interrupted(); refused != nil {
		_ = t.record(refused)
	} else if closed, ok := errors.AsType[*wsrelay.CloseError](err); ok && closed.Code != wsrelay.PolicyViolation {
		_ = t.record(&refusal{stage: stageInspection, reason: "message cannot be inspected", detail: t.scrub(closed.Reason)})
	}
	return answered
}

// hijacked reads first what net/http had buffered.
type hijacked struct {
	net.Conn
	reader io.Reader
}

func (h hijacked) Read(p []byte) (int, error) { return h.reader.Read(p) }

func (s *socket) fromClient(ctx context.Context, message wsrelay.Message, link wsrelay.Link) error {
	s.linked.Do(func() { s.toClient = link.Reply })
	m := s.opener.message(ctx)
	data, refused := s.judge(m, message)
	if refused == nil {
		return link.Forward(wsrelay.Message{Binary: message.Binary, Data: data})
	}
	m.release()
	refused = m.record(refused)
	if s.calls != nil && refused.stage != stageIdentity {
		return link.Reply(wsrelay.Message{Data: s.calls.Refusal(message.Data, refused.llmStatus(), refused.Error())})
	}
	// Other protocols have no way to refuse one message, and dropping it unsaid would be worse.
	return closeFor(refused)
}

func closeFor(refused *refusal) error {
	return &wsrelay.CloseError{Code: wsrelay.PolicyViolation, Reason: refused.Error()}
}

// judge takes a message through the same steps as a request, and returns what to send.
func (s *socket) judge(m *exchange, message wsrelay.Message) (data []byte, refused *refusal) {
	if refused := cmp.Or(m.identify(), m.judgeDestination()); refused != nil {
		return nil, refused
	}
	data = message.Data
	if s.calls != nil {
		var err error
		if m.call, err = s.calls.Parse(data); err != nil {
			return nil, m.ambiguous(err)
		}
	}
	if refused := cmp.Or(m.judgeModel(), m.refuseSocketMCP(data)); refused != nil {
		return nil, refused
	}
	if m.call != nil {
		if edited := m.call.Edited(); edited != nil {
			data = edited
		}
	}
	found, redacted := inspect.Message(data, message.Binary, m.secretsDestination(), m.scanner)
	if redact, refused := m.judgeCredentials(found); refused != nil {
		return nil, refused
	} else if redact {
		data = redacted
	}
	if m.call == nil && len(found.Findings) == 0 {
		return data, nil // the socket's own event covers it
	}
	if refused := m.commit(); refused != nil || m.call == nil {
		return data, refused
	}
	settle := func(bill llm.Bill) { m.settle(bill, 0, "") }
	if err := s.calls.Start(m.call, m.replyTools(), settle); err != nil {
		return nil, m.ambiguous(err)
	}
	return data, nil
}

// refuseSocketMCP closes a way round the tool rules: MCP has no WebSocket transport, but some servers offer one.
func (x *exchange) refuseSocketMCP(data []byte) *refusal {
	if x.call != nil || !x.rules.HasToolRules() || !jsonwalk.Mentions(data, "method", "tools/call") {
		return nil
	}
	return &refusal{status: http.StatusForbidden, stage: stageProtocol, reason: string(mitm.OtherProtocol), detail: "MCP tool calls are governed over HTTP only"}
}

// controlFromClient scans the few bytes that a ping, a pong or a close can carry.
func (s *socket) controlFromClient(payload []byte) ([]byte, error) {
	found, _ := inspect.Message(payload, true, s.opener.secretsDestination(), s.opener.scanner)
	if len(found.Findings) == 0 {
		return payload, nil
	}
	m := s.opener.message(s.opener.ctx)
	refused := m.identify()
	if refused == nil {
		found.Unredactable = "it is in a control frame"
		_, refused = m.judgeCredentials(found)
	}
	if refused == nil {
		refused = m.commit()
	}
	if refused != nil {
		return nil, closeFor(m.record(refused))
	}
	return payload, nil
}

func (s *socket) fromServer(_ context.Context, message wsrelay.Message, link wsrelay.Link) error {
	s.linked.Do(func() { s.toClient = link.Forward })
	s.echo.Mask(message.Data)
	if s.calls == nil {
		return link.Forward(message)
	}
	return s.calls.FromServer(message.Data)
}

func (s *socket) controlFromServer(payload []byte) ([]byte, error) {
	s.echo.Mask(payload)
	return payload, nil
}
