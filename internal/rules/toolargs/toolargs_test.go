package toolargs

import (
	"bytes"
	"encoding/json"
	"slices"
	"testing"
)

func TestDigestKnowsTheSameCall(t *testing.T) {
	classes := [][]string{
		{"", "null", "{ }"}, {`{"a":1,"b":["é"]}`, `{ "b":["\u00e9"], "a":1.0 }`}, {`{"a":"1","b":["é"]}`}, {`{"a":2}`}, {`{"a":1,"a":2}`}, {`{"a":2,"a":1}`},
		{`[1,2]`}, {`[2,1]`}, {`[]`}, {`[null]`}, {`["<nil>"]`}, {`ls`}, {`"ls"`}, {`9007199254740993`}, {`9007199254740992`},
	}
	for i, class := range classes {
		for j, other := range classes {
			for _, args := range class {
				if same := Digest([]byte(args)) == Digest([]byte(other[0])); same != (i == j) {
					t.Errorf("%s and %s: same is %v", args, other[0], same)
				}
			}
		}
	}
	if Digest(nil, "a", "bc") == Digest(nil, "ab", "c") {
		t.Error("the parts of the context run together")
	}
}

// An approval that was stored by a release must still know its retry.
func TestDigestsKeepTheirReleasedForm(t *testing.T) {
	const args = `{"b":[1.0,true,null,{"é":"a\n\"b"}],"a":-2e3,"a":[]}`
	if got := Digest([]byte(args), "agent"); got != "19f5d178ebda5de3d87efb754c72c9f1d71960c7d12d6d18c2100c4fdbdccd01" {
		t.Error(got)
	}
}

func FuzzSpacingChangesNothing(f *testing.F) {
	f.Add([]byte(`{"command":["sh","-c","ls"],"edits":[{"path":"a/../b"}],"cwd":"/x","url":"file:///a%20b"}`))
	f.Add([]byte("*** Begin Patch\n*** Add File: a"))
	f.Fuzz(func(t *testing.T, args []byte) {
		before, _ := Read(args)
		var spaced bytes.Buffer
		if json.Indent(&spaced, args, "", "    ") != nil {
			return
		}
		after, err := Read(spaced.Bytes())
		if err != nil || !slices.Equal(before.Paths(nil), after.Paths(nil)) || !slices.Equal(before.Commands, after.Commands) || Digest(args) != Digest(spaced.Bytes()) {
			t.Fatalf("%+v, then %+v, %v", before, after, err)
		}
	})
}
