package llmtest

import (
	"bytes"
	"fmt"
	"strings"
)

// A Step is a call that the model made in an earlier turn, and what the tool returned.
type Step struct {
	Call
	Result string
}

// RequestAfter is Request for a conversation that has gone through some steps.
func (api API) RequestAfter(model, prompt string, stream bool, steps ...Step) (path string, body []byte) {
	path, body = api.Request(model, prompt, stream)
	var messages []string
	for i, s := range steps {
		s.ID = fmt.Sprint("call_past_", i)
		messages = append(messages, api.messagesOf(s))
	}
	history := strings.Join(messages, ",")
	if api == Responses {
		list := `"input":[{"role":"user","content":` + quote(prompt) + "}," + history + "]"
		return path, bytes.Replace(body, []byte(`"input":`+quote(prompt)), []byte(list), 1)
	}
	return path, fmt.Appendf(bytes.TrimSuffix(body, []byte("]}")), ",%s]}", history)
}

func (api API) messagesOf(s Step) string {
	name, result := quote(s.Name), quote(s.Result)
	switch api {
	case Ollama: // with no ids, which older versions lack
		return fmt.Sprintf(`{"role":"assistant","tool_calls":[{"function":{"name":%s,"arguments":%s}}]},`+
			`{"role":"tool","tool_name":%[1]s,"content":%[3]s}`, name, s.Arguments, result)
	case Vercel:
		return fmt.Sprintf(`{"role":"assistant","content":[{"type":"tool-call","toolCallId":%q,"toolName":%s,"input":%s}]},`+
			`{"role":"tool","content":[{"type":"tool-result","toolCallId":%[1]q,"toolName":%[2]s,"output":{"type":"text","value":%[4]s}}]}`,
			s.ID, name, s.Arguments, result)
	case Chat, Cohere:
		return fmt.Sprintf(`{"role":"assistant","tool_calls":[{"id":%q,"type":"function","function":{"name":%s,"arguments":%s}}]},`+
			`{"role":"tool","tool_call_id":%[1]q,"content":%[4]s}`, s.ID, name, quote(s.Arguments), result)
	case Responses:
		return fmt.Sprintf(`%s,{"type":%q,"call_id":%q,"output":%s}`,
			s.item(true), pick(s.Custom, "custom_tool_call_output", "function_call_output"), s.ID, result)
	case Gemini: // with no ids, which are optional
		return fmt.Sprintf(`{"role":"model","parts":[{"functionCall":{"name":%s,"args":%s}}]},`+
			`{"role":"user","parts":[{"functionResponse":{"name":%[1]s,"response":{"output":%[3]s}}}]}`, name, s.Arguments, result)
	case Converse:
		return fmt.Sprintf(`{"role":"assistant","content":[{"toolUse":{"toolUseId":%q,"name":%s,"input":%s}}]},`+
			`{"role":"user","content":[{"toolResult":{"toolUseId":%[1]q,"content":[{"text":%[4]s}]}}]}`, s.ID, name, s.Arguments, result)
	}
	return fmt.Sprintf(`{"role":"assistant","content":[%s]},`+
		`{"role":"user","content":[{"type":"tool_result","tool_use_id":%q,"content":%s}]}`, s.toolUse(s.Arguments), s.ID, result)
}
