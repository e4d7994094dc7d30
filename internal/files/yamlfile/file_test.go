package yamlfile_test

import (
	"testing"

	"aa-proxy/internal/files/yamlfile"
)

func visit(t *testing.T, v yamlfile.Value, left *int) {
	if *left--; *left < 0 {
		t.Fatal("the file has more values than its limit")
	}
	switch {
	case v.IsList():
		for _, item := range v.List() {
			visit(t, item, left)
		}
	case v.IsMapping():
		keys := map[string]bool{}
		for _, entry := range v.Entries() {
			if keys[entry.Key] {
				t.Errorf("the key %q comes twice", entry.Key)
			}
			keys[entry.Key] = true
			visit(t, entry.Value, left)
		}
	}
}

func FuzzAFileIsFiniteAndHasEachKeyOnce(f *testing.F) {
	f.Add("a: &x {b: [1, 2]}\nc: {<<: *x, b: 3}\n---\nd: 1\nd: 2")
	f.Add("a: &x [*x]")
	f.Add("a: &x {<<: *x}")
	f.Fuzz(func(t *testing.T, text string) {
		left := 500_000
		for _, document := range yamlfile.Parse("f.yaml", []byte(text)).Documents {
			visit(t, document, &left)
		}
	})
}
