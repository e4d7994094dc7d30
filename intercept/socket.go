package intercept

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"

	"aa-proxy/internal/credential/inject"
	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/steps"
	"aa-proxy/internal/wire/wsrelay"
)

// A socket is an open WebSocket.
type socket struct {
	opener *request
	echo   *inject.Echo
	// session and calls are given to each message.
	session *steps.ModelCall
	calls   *llm.Socket

	toClient func(wsrelay.Message) error
	linked   sync.Once
	// arriving is the server's message that is being read.
	arriving atomic.Pointer[wsrelay.Message]
}

// relaySocket takes over the connection after a 101, until the WebSocket closes.
func (r *request) relaySocket(resp *http.Response, echo *inject.Echo) error {
	x := r.x
	server, ok := resp.Body.(io.ReadWriteCloser)
	if !ok || r.upgrade != webSocket || !strings.EqualFold(resp.Header.Get("Upgrade"), webSocket) {
		return x.upstreamFailure(errors.New("it switched to a protocol that was not asked for"))
	}
	conn, buffered, err := r.client.Control.Hijack()
	if err != nil {
		return x.upstreamFailure(err)
	}
	_, _ = buffered.WriteString("HTTP/1.1 101 Switching Protocols\r\n")
	_ = resp.Header.Write(buffered)
	_, _ = buffered.WriteString("\r\n")
	_ = buffered.Flush() // if the client has gone, the relay finds out

	s := &socket{opener: r, echo: echo}
	if r.call != nil { // the socket is one call, whose cost and tool calls cannot be read
		r.call.settle(llm.Bill{}, resp.StatusCode, outcomeComplete)
		s.session = r.call.describe()
		s.session.Spends = false
	} else if r.endpoint != nil {
		s.calls = r.endpoint.NewSocket(
			func(data []byte) error { return s.toClient(wsrelay.Message{Data: data}) },
			func(bill llm.Bill) { x.chargeUnreserved(bill, http.StatusOK, outcomeComplete) })
		defer s.calls.Close()
	}
	err = wsrelay.Relay(x.ctx, hijacked{conn, buffered.Reader}, countedStream{server, &x.transfer}, wsrelay.Options{
		Extensions: strings.Join(resp.Header.Values(wsrelay.ExtensionsHeader), ","),
		Quota:      x.config.Inspector.Quota(),
		FromClient: wsrelay.Direction{Message: s.fromClient, Control: s.controlFromClient},
		FromServer: wsrelay.Direction{Message: s.fromServer, Control: s.controlFromServer},
	})
	if refused := x.interrupted(); refused != nil {
		_ = x.record(refused)
	} else if closed, ok := errors.AsType[*wsrelay.CloseError](err); ok && closed.Code != wsrelay.PolicyViolation {
		_ = x.record(&refusal{stage: stageInspection, reason: "message cannot be inspected", detail: x.scrub(closed.Reason)})
	}
	return nil
}

// hijacked reads first what net/http had buffered.
type hijacked struct {
	net.Conn
	reader io.Reader
}

func (h hijacked) Read(p []byte) (int, error) { return h.reader.Read(p) }

func (s *socket) fromClient(ctx context.Context, sent wsrelay.Message, link wsrelay.Link) error {
	s.linked.Do(func() { s.toClient = link.Reply })
	m := &message{data: sent.Data, binary: sent.Binary, session: s.session, calls: s.calls, release: sent.Release}
	refused := s.opener.judgeMessage(ctx, m)
	if refused == nil && m.call != nil {
		m.release = s.releaseArriving // from here on, what waits is the reply
		settle := func(bill llm.Bill) { m.call.settle(bill, 0, "") }
		if err := s.calls.Start(m.call.request, m.call.replyTools(), settle); err != nil {
			m.call.release()
			refused = m.x.record(m.x.ambiguous(err))
		}
	}
	switch {
	case refused == nil:
		return link.Forward(wsrelay.Message{Binary: sent.Binary, Data: m.out})
	case s.calls != nil && refused.stage != stageIdentity:
		return link.Reply(wsrelay.Message{Data: s.calls.Refusal(sent.Data, refused.llmStatus(), refused.Error())})
	}
	// Other protocols have no way to refuse one message, and dropping it in silence would be worse.
	return closeFor(refused)
}

func (s *socket) releaseArriving() {
	if message := s.arriving.Load(); message != nil {
		message.Release()
	}
}

func closeFor(refused *refusal) error {
	return &wsrelay.CloseError{Code: wsrelay.PolicyViolation, Reason: refused.Error()}
}

// controlFromClient judges a ping, a pong or a close only if its few bytes hold a secret.
func (s *socket) controlFromClient(payload []byte) ([]byte, error) {
	x := s.opener.x
	found, _ := inspect.Message(payload, true, x.secretsDestination(), x.scanner)
	if len(found.Findings) == 0 {
		return payload, nil
	}
	found.Unredactable = "it is in a control frame"
	if refused := s.opener.judgeMessage(x.ctx, &message{aside: true, scanned: &found}); refused != nil {
		return nil, closeFor(refused)
	}
	return payload, nil
}

func (s *socket) fromServer(_ context.Context, message wsrelay.Message, link wsrelay.Link) error {
	s.linked.Do(func() { s.toClient = link.Forward })
	s.echo.Mask(message.Data)
	if s.calls == nil {
		return link.Forward(message)
	}
	s.arriving.Store(&message)
	defer s.arriving.Store(nil)
	return s.calls.FromServer(message.Data)
}

func (s *socket) controlFromServer(payload []byte) ([]byte, error) {
	s.echo.Mask(payload)
	return payload, nil
}
