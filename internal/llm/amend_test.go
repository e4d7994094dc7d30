package llm_test

import (
	"bytes"
	"slices"
	"testing"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/llm/llmtest"
)

// swapper puts NEW in place of é1.
type swapper struct{}

func (swapper) Unamendable(string) error { return nil }

func (swapper) Amend(c llm.ToolCall) ([]byte, error) {
	if !bytes.Contains(c.Arguments, []byte("é1")) {
		return nil, nil
	}
	return bytes.ReplaceAll(c.Arguments, []byte("é1"), []byte("NEW")), nil
}

var amending = llm.Tools{Amender: swapper{}, Observe: func(llm.ToolCall) {}}

func TestTheSDKsAssembleAnAmendedCall(t *testing.T) {
	want := []string{`a{"n":"NEW"}`, `b{"n":2}`, `c{"n":3}`}
	for api, sdk := range sdks {
		for _, stream := range []bool{false, true} {
			got, err := sdk(t.Context(), serve(t, wire(threeCalls, api, stream), amending), stream)
			if err != nil || !slices.Equal(got.calls, want) {
				t.Errorf("%s, stream %v: %v, %v", api, stream, got.calls, err)
			}
		}
	}
}

func TestNoCopyOfTheOldArgumentsIsLeft(t *testing.T) {
	eachForm(t, func(t *testing.T, api llmtest.API, stream bool) {
		got := relay(request(t, api, stream), wire(threeCalls, api, stream), 0, amending).body
		contains(t, got, "!é")
		if calls := observe(request(t, api, stream), got); len(calls) != 3 || string(calls[0].Arguments) != `{"n":"NEW"}` {
			t.Errorf("%s", got)
		}
	})
}

func TestAnAmenderLeavesOtherRepliesByteForByte(t *testing.T) {
	reply := llmtest.Reply{Text: "On it.", Calls: threeCalls.Calls[1:]}
	eachForm(t, func(t *testing.T, api llmtest.API, stream bool) {
		whole := wire(reply, api, stream)
		if got := relay(request(t, api, stream), whole, 7, amending); got.err != nil || !bytes.Equal(got.body, whole) {
			t.Errorf("%v\n%s", got.err, got.body)
		}
	})
	// With no rule, a call that was cut short or cannot be read is the client's to deal with.
	cut := events(`{"choices":[{"delta":{"tool_calls":[{"id":"1","function":{"name":"a","arguments":"{\"n"}}]}}]}`, "not JSON")
	if got := relay(request(t, llmtest.Chat, true), cut, 0, amending); got.err != nil || !bytes.Equal(got.body, cut) {
		t.Errorf("%v\n%s", got.err, got.body)
	}
}

func TestTheRarerFormsOfACallAreAmended(t *testing.T) {
	patchCall := `{"id":"1","call_id":"1","type":"apply_patch_call","operation":{"path":"a","diff":"+é1"}}`
	for api, stream := range map[llmtest.API][]byte{
		llmtest.Gemini: events(
			`{"candidates":[{"content":{"parts":[{"functionCall":{"name":"a","willContinue":true,`+
				`"partialArgs":[{"jsonPath":"$.n","stringValue":"é"}]}}]}}]}`,
			`{"candidates":[{"content":{"parts":[{"functionCall":{"partialArgs":[{"jsonPath":"$.n","stringValue":"1"}]}}]}}]}`),
		llmtest.Responses: events(
			`{"type":"response.output_item.added","item":{"id":"1","call_id":"1","type":"apply_patch_call","operation":{}}}`,
			`{"type":"response.apply_patch_call_operation_diff.delta","item_id":"1","delta":"+é1"}`,
			`{"type":"response.output_item.done","item":`+patchCall+"}", `{"type":"response.completed","response":{"output":[`+patchCall+"]}}"),
		llmtest.Chat: events(
			`{"choices":[{"delta":{"tool_calls":[{"id":"1","custom":{"name":"a","input":"é"}}]}}]}`,
			`{"choices":[{"delta":{"tool_calls":[{"custom":{"input":"1"}}]},"finish_reason":"tool_calls"}]}`),
	} {
		got := relay(request(t, api, true), stream, 0, amending).body
		contains(t, got, "!é")
		if calls := observe(request(t, api, true), got); len(calls) != 1 || !bytes.Contains(calls[0].Arguments, []byte(`NEW"}`)) {
			t.Errorf("%s: %s", api, got)
		}
	}
}
