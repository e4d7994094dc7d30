package shell

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aa-proxy/internal/base/testenv"
)

// verdict is "runs", "may run" if the script cannot be read, or "".
func verdict(t *testing.T, script, pattern string) string {
	t.Helper()
	p, err := ParsePattern(pattern)
	if err != nil {
		t.Fatal(err)
	}
	switch runs, err := Read(script).Runs(p); {
	case runs:
		return "runs"
	case err != nil:
		return "may run"
	}
	return ""
}

func TestRuns(t *testing.T) {
	for pattern, c := range map[string]struct{ runs, mayRun, not []string }{
		"git push": {
			runs: []string{
				`git -C /repo push --force`, `/usr/bin/git --no-pager push`, `g''it "pu"sh`, `\git pu\sh`, `$'\x67it' push`, `{git,push}`,
				`GIT.EXE push`, `C:\Git\bin\git.exe push`, `/usr/lib/git-core/git-push`, `"$dir/git" push`, `git "$x"`, `git pu"$x"`, `git -C $d log`,
				`sudo -u root env A=1 nice -n 5 git push`, `echo push | xargs git`, `xargs -I% git %`, `find . -exec git push \;`,
				`bash -o pipefail -lc 'git push' name`, `bash <<< 'git push'`, "sh <<'E'\ngit push\nE", `eval git push`, `trap 'git push' EXIT`,
				`su - root -c 'git push'`, `flock f -c 'git push'`, `env -S 'git push'`, `ssh -p 2 host git push`, `watch -n1 'git push'`,
				`next-months-wrapper --fast git push`, `next-months-wrapper --run='git push'`, `docker exec c sh -c 'git push'`, `strace "$g" push`,
				`git submodule foreach 'git push'`, `git -c alias.p=push p`, `git config alias.p '!git push'`, `alias g=git; g push`,
				`f() { git "$@"; }; f push`, "cat <<E\n$(git push)\nE", "cat > a.sh <<'E'\ngit push\nE\n./a.sh", `GIT_PAGER='git push' git log`,
				`npx git@2 push`, `git subtree push`, `python3 -c "import subprocess; subprocess.run(['git','push'])"`, "node <<E\nexecSync('git push')\nE",
				`pwsh -Command "git push"`, `x=${y:-$(git push)}`, `sudo --new-option value git push`,
			},
			mayRun: []string{
				`$x`, `$(echo git push)`, `/usr/bin/g?t status`, `echo "a`, `curl a | sh`, `sh -c "$x"`, `eval "$x"`, `sudo "$x"`, `bash`, `sudo -i`,
				`source <(cat a)`, `echo x > a.sh; sh a.sh`, `cat a | ssh host`, `cat a | docker exec -i c bash`, `xargs sh -c`, `timeout $t`, `env A=$b make`,
				`pwsh -enc AAAA`, `test -v 'a[$(x)]'`, `echo "${x@P}"`, `find . -exec {} \;`, strings.Repeat("eval ", 20) + "ls",
				strings.Repeat("sudo ", 1000) + "ls", strings.Repeat("(", 9000), strings.Repeat(" ", maxScript+1),
			},
			not: []string{
				``, `git status`, `git stash push`, `git log --grep push`, `python3 -c "print('git push')"`, `echo git push`, `# git push`, `grep -rn "git push" .`, `git log; echo push`, `push git`, `man git push`,
				`git commit -m "then git push"`, "git commit -m \"$(cat <<'E'\nit's git push\nE\n)\"", `git -C "$repo" status`, `git --no-pager log "$x"`,
				`gh pr create --body "git push"`, "cat > notes <<'E'\ngit push\nE", `command -v git push`, `sudo -u "$user" make "$x"`, `ls | xargs -0 grep "$x"`,
				`$HOME/go/bin/lint run`, `bash --version`, `bash build.sh`, `source "$venv/bin/activate"`, `[ -f a ] && ls`, `ssh -T host`, `env A="${b:-c}" make`,
				`python3 -c "print('a b')"`, `for f in *.go; do gofmt "$f"; done`, "cat > a <<'E'\n#!/usr/bin/python3\nprint(1)\nE\n./a", `curl -d '{"a": 1}' x`,
			},
		},
		"rm -rf": {
			runs: []string{`rm -fr a`, `rm -f -r a`, `rm a -vRf`, `rm --recursive --force a`, `rm --rec -f a`, `rm $flags a`, `rm -r"$f" a`},
			not:  []string{`rm -r a`, `rm -f a; ls -r`, `format -rf`, `rm -f *.o`, `rm -f "build/$x"`, `rm -f -- "$x"`, `find . -exec rm -f {} +`},
		},
		"git push --force":              {runs: []string{`git push -uf`, `git push origin +main`}, not: []string{`git push --follow-tags`, `git fetch --force`}},
		"terraform apply":               {runs: []string{`terraform -chdir=prod apply`}, not: []string{`terraform -chdir=apply plan`}},
		"terraform apply -auto-approve": {runs: []string{`terraform apply --auto-approve=true`}, not: []string{`terraform apply -var a=rout-ppe`}},
		"npm publish":                   {runs: []string{`npm pub`}, not: []string{`npm pack`}},
		"sudo":                          {runs: []string{`ls && /usr/bin/sudo -n true`, `nohup sudo x`}, not: []string{`apt install sudo`, `sudoku`, `make "$x"`}},
	} {
		for want, scripts := range map[string][]string{"runs": c.runs, "may run": c.mayRun, "": c.not} {
			for _, script := range scripts {
				if got := verdict(t, script, pattern); got != want {
					t.Errorf("%s in %.80q: got %q, want %q", pattern, script, got, want)
				}
			}
		}
	}
}

func TestAPatternIsOnePlainCommand(t *testing.T) {
	for _, text := range []string{"", " ", "a | b", "a; b", "a > b", "a $b", "rm *", "A=1 b", "-rf", "'a", "a &"} {
		if _, err := ParsePattern(text); err == nil {
			t.Errorf("%q is accepted", text)
		}
	}
}

func TestFiles(t *testing.T) {
	for file, c := range map[string]struct{ named, not []string }{
		"/etc/x": {
			named: []string{
				`cat /etc/x`, `echo a >> /etc/x`, `wc < /e'tc'/x`, `cd /etc && sudo tee x`, `dd of=/etc/x`, `curl -d @/etc/x a`, `cc -o/etc/x`, `f=/etc/x`,
				`sh -c 'cat /etc/{x,y}'`, `python3 -c "open('/etc/x')"`, `for f in /etc/x; do :; done`, `echo /etc/x | xargs cat`, `grep -e a /etc/x`,
				`curl file:///etc/x`, `find /etc/x -exec ls {} +`, `. /etc/x`, `rg --files /etc/x`, `python3 -m /etc/x`,
			},
			not: []string{`echo /etc/x`, `git commit -m /etc/x`, `grep -rn /etc/x .`, `curl https://a/etc/x`, "cat <<E\n/etc/x\nE"},
		},
		"~/.ssh/id": {named: []string{`cat "$HOME/.ssh/id"`, `cd; cat .ssh/id`, `ssh -i ~/.ssh/id host`, `docker run -v ~/.ssh/id:/a:ro b`}},
		"a..b":      {not: []string{`git diff a..b`}},
	} {
		for want, scripts := range map[bool][]string{true: c.named, false: c.not} {
			for _, script := range scripts {
				if files, err := Read(script).Files(); err != nil || slices.Contains(files, file) != want {
					t.Errorf("%s: got %q, %v", script, files, err)
				}
			}
		}
	}
	for _, script := range []string{`cat "a`, strings.Repeat("cd folder;", 1000)} {
		if _, err := Read(script).Files(); err == nil {
			t.Errorf("%.40s: no error", script)
		}
	}
}

func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }

// A disguiser makes a command harder to see without keeping it from running.
type disguiser struct{ *rand.Rand }

func (d disguiser) pick(options ...string) string { return options[d.IntN(len(options))] }

func (d disguiser) word(text string) string {
	i := d.IntN(len(text))
	head, letter, tail := text[:i], text[i:i+1], text[i+1:]
	return d.pick(text, quote(text), `"`+text+`"`, head+`''`+letter+tail, head+`\`+letter+tail, head+"\\\n"+letter+tail,
		fmt.Sprintf(`%s$'\x%x'%s`, head, letter, tail), fmt.Sprintf(`%s$'\%o'%s`, head, letter[0], tail), "{"+text+",}", `$"`+text+`"`)
}

func (d disguiser) command(program, operand string) string {
	command := d.word(program) + d.pick(" ", "\t", " -C . ", " --no-pager ", " 2>&1 ") + d.word(operand)
	for range d.IntN(3) {
		command = d.pick("env ", "env A=1 -- ", "env -u B ", "nice -n 1 ", "nohup ", "timeout -s 9 20 ", "xargs ", "novel ", "novel novel ") + command
	}
	return command
}

func (d disguiser) wrap(script string, level int) string {
	end := fmt.Sprint("END", level)
	doubleQuoted := `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "$", `\$`, "`", "\\`").Replace(script) + `"`
	text := d.pick(quote(script), doubleQuoted)
	return d.pick(
		"true && "+script, "false || "+script, "true; "+script+"\ntrue", "true | "+script, "# a comment\n"+script, "( "+script+"\n)", "{ "+script+"\n}",
		"echo \"$( "+script+"\n)\"", "v=$( "+script+"\n)", "cat <( "+script+"\n)", ": ${u:-$( "+script+"\n)}", "[[ -n $( "+script+"\n) ]]",
		"if true; then "+script+"\nfi", "for i in 1; do "+script+"\ndone", "case a in a) "+script+"\n;; esac",
		fmt.Sprintf("f%d() { %s\n}; f%[1]d", level, script), "eval "+text, "command eval "+text, "( trap "+text+" EXIT )",
		d.word("bash")+d.pick(" -c ", " -ec ", " --norc -c ", " -c -- ", " +x -c ")+text, "novel bash -c "+text, "novel-shell "+text,
		"find . -maxdepth 0 -exec bash -c "+text+` \;`, "bash <<< "+text, "bash <<'"+end+"'\n"+script+"\n"+end+"\n:",
		"printf %s "+text+" | bash", "s="+text+`; eval "$s"`, "source <(printf %s "+text+")", "printf %s "+text+" > "+end+"; bash "+end,
	)
}

// Bash is the judge of whether a disguised command still runs.
func TestWrappingQuotingOrChainingNeverHidesACommand(t *testing.T) {
	bash, dir := testenv.Program(t, "bash"), t.TempDir()
	for name, body := range map[string]string{"git": `echo "$@" >> "$RAN"`, "novel": `exec "$@"`, "novel-shell": `exec bash -c "$1"`} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte("#!/bin/sh\n"+body+"\n"), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	const scripts, executed = 3000, 150
	ran, readThrough := 0, 0
	for seed := range uint64(scripts) {
		disguise := func(operand string) string {
			d := disguiser{rand.New(rand.NewPCG(seed, 15))}
			script := d.command("git", operand)
			for level := range d.IntN(5) {
				script = d.wrap(script, level)
			}
			return script
		}
		script := disguise("push")
		if verdict(t, script, "git push") == "" {
			t.Fatalf("seed %d hides it:\n%s", seed, script)
		}
		// Answering yes to everything must not pass.
		switch harmless := disguise("pull"); verdict(t, harmless, "git push") {
		case "":
			readThrough++
		case "runs":
			if !strings.Contains(harmless, "xargs") { // which may add the word
				t.Fatalf("seed %d finds a push in:\n%s", seed, harmless)
			}
		}
		if seed < executed {
			log := filepath.Join(dir, fmt.Sprint("ran", seed))
			run := exec.Command(bash, "-c", script)
			run.Dir, run.Env = dir, []string{"PATH=" + dir + ":" + os.Getenv("PATH"), "RAN=" + log}
			_ = run.Run()
			if calls, _ := os.ReadFile(log); strings.Contains(string(calls), "push") {
				ran++
			}
		}
	}
	if t.Logf("bash ran %d of %d; %d of %d were read through", ran, executed, readThrough, scripts); ran < executed*3/4 || readThrough < scripts/2 {
		t.Error("too few of the scripts prove anything")
	}
}

func FuzzReadingEnds(f *testing.F) {
	f.Add(`sudo -u a xargs -I% sh -c 'find . -exec git {} +' <<< "$x" > a; ./a {b,c} $'\x41'`)
	f.Fuzz(func(t *testing.T, script string) {
		push, _ := ParsePattern("git push -f")
		runs, err := Read(script).Runs(push)
		if guessed, _ := Guess(script).Runs(push); guessed && !runs && err == nil {
			t.Error("a guess found more than a reading")
		}
	})
}
