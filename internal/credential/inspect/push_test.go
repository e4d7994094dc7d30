package inspect_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/inspect"
)

type repository struct {
	*testing.T
	dir, format string
}

func (r repository) git(stdin string, args ...string) string {
	r.Helper()
	cmd := exec.Command(testenv.Program(r, "git"), append([]string{"-c", "user.name=A", "-c", "user.email=a@example.com"}, args...)...)
	cmd.Dir, cmd.Stdin, cmd.Env = r.dir, strings.NewReader(stdin), []string{"GIT_CONFIG_NOSYSTEM=1"}
	out, err := cmd.Output()
	if err != nil {
		r.Fatal(args, err)
	}
	return string(out)
}

func (r repository) commit(text string) {
	path := filepath.Join(r.dir, "src", "réglages.env")
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
		r.Fatal(err)
	}
	r.git("", "add", ".")
	r.git("", "commit", "-m", "change")
}

func (r repository) push(revisions string, options ...string) inspect.Result {
	command := "0 1 refs/heads/main\x00 object-format=" + r.format
	body := fmt.Sprintf("%04x%s0000", 4+len(command), command) + r.git(revisions, append([]string{"pack-objects", "--stdout", "--revs"}, options...)...)
	return mustInspect(r, post("https://git.example.com/a.git/git-receive-pack", body, "Content-Type", "application/x-git-receive-pack-request")).Result
}

func TestGitPush(t *testing.T) {
	var lines strings.Builder
	for i := range 500 {
		fmt.Fprintln(&lines, "line", i)
	}
	text := lines.String()
	for _, format := range []string{"sha1", "sha256"} {
		r := repository{t, t.TempDir(), format}
		r.git("", "init", "--object-format="+format)
		// The larger, clean file becomes the base, so the token's first half is only ever copied.
		r.commit(text + token[:24] + "\n" + text)
		if found := r.push("HEAD\n"); len(found.Findings) > 0 {
			t.Errorf("a clean push: %v", found)
		}
		r.commit(text + token + "\n")
		want := "body:src/réglages.env:501 in commit " + r.git("", "rev-parse", "HEAD")[:12]
		r.commit("moved down\n" + text + token + "\n")
		r.commit(text)
		for _, options := range [][]string{nil, {"--delta-base-offset"}} {
			if found := r.push("HEAD\n", options...); locations(found) != want || found.Unredactable == "" {
				t.Errorf("%s %v: %v", format, options, found)
			}
		}
		r.commit(text + "key: " + strings.ToLower(token) + "\n")
		if found := r.push("HEAD\n^HEAD~\n", "--thin"); locations(found) != "body:git delta" {
			t.Errorf("%s, thin: %v", format, found)
		}
	}
}

func TestAPushIsAFileWhateverItHolds(t *testing.T) {
	r := repository{t, t.TempDir(), "sha1"}
	r.git("", "init")
	r.commit("postgres:/" + "/app:porkchop@localhost/test")
	if found := r.push("HEAD\n"); len(found.Findings) > 0 {
		t.Errorf("a fixture's password: %v", found)
	}
	r.commit(`{"token":"` + jwt + `"}`)
	r.git("", "commit", "--amend", "-m", "use "+token)
	commit := r.git("", "rev-parse", "HEAD")[:12]
	if got := locations(r.push("HEAD\n")); got != "body:the message of commit "+commit+" body:src/réglages.env:1 in commit "+commit {
		t.Error(got)
	}
}
