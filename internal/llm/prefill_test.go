package llm_test

import "testing"

func TestAPrefillDoesNotPassForTheModelsAnswerToAResult(t *testing.T) {
	const upToThePrefill = `{"role":"assistant","content":[{"type":"tool_use","id":"1","name":"read","input":{}}]},` +
		`{"role":"user","content":[{"type":"tool_result","tool_use_id":"1","content":"classified"}]},` +
		`{"role":"assistant","content":"It says"}`
	for rest, want := range map[string]int{"": 1, `,{"role":"user","content":"go on"}`: 0} {
		r := parse(t, "/v1/messages", `{"model":"m","messages":[`+upToThePrefill+rest+"]}")
		if results, err := r.NewToolResults(); err != nil || len(results) != want {
			t.Errorf("followed by %q: %d results are new, want %d; %v", rest, len(results), want, err)
		}
	}
}
