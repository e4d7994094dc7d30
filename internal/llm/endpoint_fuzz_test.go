package llm_test

import (
	"strings"
	"testing"

	"aa-proxy/internal/llm"
)

func FuzzNoPrefixHidesAnEndpoint(f *testing.F) {
	f.Add("/gateway//openai/./v1")
	f.Add("/a;b/%zz/../model/x")
	f.Fuzz(func(t *testing.T, prefix string) {
		llm.Recognize("GET", prefix)
		for _, end := range []string{"/chat/completions", "/v1/messages", "/models/m:generateContent", "/model/m/converse"} {
			if llm.Recognize("POST", prefix+end) == nil || llm.Recognize("POST", prefix+strings.ToUpper(end)+"/") == nil {
				t.Errorf("%q is not recognised", prefix+end)
			}
		}
	})
}
