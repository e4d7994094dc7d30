package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAnExportIsPrivateAndOfATrailThatVerifies(t *testing.T) {
	t.Parallel()
	p, dir := newProxy(t), t.TempDir()
	p.addAgent("ours", "--org=acme")
	p.addAgent("theirs", "--org=beta")
	export := func(file string, flags ...string) result {
		return execute(t, p.command(append([]string{"audit", "compliance-export", "--output-file", filepath.Join(dir, file)}, flags...)...))
	}
	if got := export("acme.jsonl", "--org-id=acme"); got.code != 0 {
		t.Fatalf("got %v", got)
	}
	path := filepath.Join(dir, "acme.jsonl")
	text, mode := string(must(os.ReadFile(path))), must(os.Stat(path)).Mode()
	if !strings.Contains(text, "ours") || strings.Contains(text, "theirs") || mode != 0o600 {
		t.Errorf("the file has mode %v, and holds %s", mode, text)
	}

	must(p.database().Exec("UPDATE events SET body = REPLACE(body, 'theirs', 'nobody')"))
	if got, files := export("edited.jsonl", "--org-id=acme"), must(os.ReadDir(dir)); got.code != 1 || len(files) != 1 {
		t.Errorf("an edited trail gave %v, and the files %v", got, files)
	}
	if got := export("edited.jsonl", "--no-verify"); got.code != 0 {
		t.Errorf("with --no-verify: %v", got)
	}
}
