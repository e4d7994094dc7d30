package policy_test

import (
	"fmt"
	"strings"
	"testing"

	"aa-proxy/policy"
)

// BenchmarkPolicySize has a host and a tool rule for each unit of size.
func BenchmarkPolicySize(b *testing.B) {
	for _, size := range []int{500, 5000} {
		var hosts, tools strings.Builder
		for i := range size {
			fmt.Fprintf(&hosts, "    - '*.host%d.test'\n", i)
			fmt.Fprintf(&tools, "  tool%d: {requires_approval_if: 'command contains \"%d\"'}\n", i, i)
		}
		text := "network:\n  allowlist:\n" + hosts.String() + "tools:\n" + tools.String()
		load := func() *policy.Policy {
			p, err := policy.Parse("p.yaml", []byte(text), policy.Options{})
			if err != nil {
				b.Fatal(err)
			}
			return p
		}
		b.Run(fmt.Sprint("load/", size), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				load()
			}
		})
		b.Run(fmt.Sprint("decide/", size), func(b *testing.B) {
			p, action := load(), call("tool7", `{"command":"ls"}`)
			action.Host = fmt.Sprintf("a.host%d.test", size-1)
			for b.Loop() {
				if d := p.For(nil).Evaluate(action, noon); d.Outcome != policy.Allow {
					b.Fatal(d)
				}
			}
		})
	}
}
