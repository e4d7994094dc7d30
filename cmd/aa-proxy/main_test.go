package main

import (
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"aa-proxy/internal/base/testenv"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"aa-proxy": main})
}

// Each transcript has a state folder of its own, and $ROOT is the checkout.
// "exits N ARGS..." runs aa-proxy and checks its exit code.
func TestTranscripts(t *testing.T) {
	root := testenv.Root(t)
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("XDG_STATE_HOME", filepath.Join(env.WorkDir, "state"))
			env.Setenv("ROOT", root)
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"spend": seedSpend,
			"hold":  seedApproval, "found": seedFindings,
			"exits": func(ts *testscript.TestScript, _ bool, args []string) {
				got := "exit status 0"
				if err := ts.Exec("aa-proxy", args[1:]...); err != nil {
					got = err.Error()
				}
				if got != "exit status "+args[0] {
					ts.Fatalf("got %s, want %s", got, args[0])
				}
			},
		},
	})
}
