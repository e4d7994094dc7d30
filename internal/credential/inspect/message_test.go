package inspect_test

import (
	"fmt"
	"strings"
	"testing"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
)

func TestAKeyGoesHomeInAMessageOnlyWhereItSignsIn(t *testing.T) {
	home := secrets.Destination{Host: "api.github.com", TLS: true}
	for shape, passes := range map[string]bool{
		`{"payload":{"token":%q}}`:              true,
		`{"params":{"arguments":{"token":%q}}}`: false,
		`{"items":[{"text":%q}]}`:               false,
		`{"a":{"b":{"c":{"token":%q}}}}`:        true,
	} {
		_, sent := inspect.Message(fmt.Appendf(nil, shape, token), false, home, strict)
		if strings.Contains(string(sent), token) != passes {
			t.Errorf("%s went on as %s", shape, sent)
		}
	}
}
