package llm_test

import (
	"bytes"
	"errors"
	"net/http"
	"slices"
	"testing"

	"aa-proxy/internal/llm"
)

type socket struct {
	*llm.Socket
	t        *testing.T
	received [][]byte
	bills    map[string][]llm.Bill // by lane
}

func openSocket(t *testing.T) *socket {
	s, endpoint := &socket{t: t, bills: map[string][]llm.Bill{}}, llm.Recognize(http.MethodGet, "/v1/responses")
	if !endpoint.IsSocket() {
		t.Fatal("not a socket")
	}
	s.Socket = endpoint.NewSocket(func(m []byte) error { s.received = append(s.received, slices.Clone(m)); return nil }, s.settle("unasked"))
	return s
}

func (s *socket) settle(lane string) func(llm.Bill) {
	return func(b llm.Bill) { s.bills[lane] = append(s.bills[lane], b) }
}

func (s *socket) create(lane string, tools llm.Tools) {
	r, err := s.Parse([]byte(`{"type":"response.create","model":"m","input":"hi","stream_id":"` + lane + `"}`))
	if err != nil || s.Start(r, tools, s.settle(lane)) != nil {
		s.t.Fatal(err)
	}
}

func (s *socket) play(messages ...[]byte) {
	for _, m := range messages {
		if err := s.FromServer(m); err != nil {
			s.t.Fatal(err)
		}
	}
}

func TestSocketLanesAreJudgedApart(t *testing.T) {
	eachRefusal(func(denied, kept []string) {
		s := openSocket(t)
		s.create("x", deny(denied...))
		s.create("y", allowAll)
		other := threeCalls.Messages("y")
		for i, m := range threeCalls.Messages("x") {
			s.play(m, other[i])
		}
		lane := func(name string) [][]byte {
			return slices.DeleteFunc(slices.Clone(s.received), func(m []byte) bool { return !bytes.Contains(m, []byte(`"stream_id":"`+name+`"`)) })
		}
		got, err := accumulateResponse(lane("x"))
		checkAssembled(t, got, err, denied, kept)
		if s.Close(); !slices.EqualFunc(lane("y"), other, bytes.Equal) || len(s.bills["x"]) != 1 || len(s.bills["y"]) != 1 || s.bills["x"][0].Usage[0].Output != 5 {
			t.Errorf("bills %+v", s.bills)
		}
	})
}

func TestSocketSettlesEveryCall(t *testing.T) {
	s := openSocket(t)
	s.create("", denyAll)
	s.play([]byte(`{"type":"error","status":400,"error":{"message":"bad"}}`), []byte(`{"type":"codex.rate_limits"}`))
	s.play(threeCalls.Messages("")...) // a successor, after steering
	s.create("cut", denyAll)
	s.play(threeCalls.Messages("cut")[:4]...)
	s.Close()
	if s.bills[""][0].Usage != nil || s.bills["unasked"][0].Usage[0].Input != 10 || !s.bills["cut"][0].Estimated {
		t.Errorf("bills %+v", s.bills)
	}
	contains(t, bytes.Join(s.received, nil), `"bad"`, "codex.rate_limits", "!function_call")
}

func TestSocketFailsClosed(t *testing.T) {
	s := openSocket(t)
	for _, message := range []string{`{"type":"response.create","type":"x"}`, `{"type":"response.create","model":"a","Model":"b"}`, `{"type":"response.create",}`} {
		if _, err := s.Parse([]byte(message)); err == nil {
			t.Errorf("%s was accepted", message)
		}
	}
	s.play([]byte("some other protocol"))
	s.create("", allowAll)
	if err := s.FromServer([]byte("{oops")); !errors.Is(err, llm.ErrUnreadable) {
		t.Errorf("error %v", err)
	}
	contains(t, s.Refusal([]byte(`{"stream_id":"x"}`), 400, "budget exceeded"), `"type":"error","status":400`, `"stream_id":"x"`, "budget exceeded")
}
