package restore_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/llm/llmtest"
)

// A world is two agents' files. They use the same few names and paths, so that only the values differ.
type world struct {
	*rand.Rand
	files map[string][]string // by agent and path
	homes map[string]home     // by value
}

// A home is the only place to which a value may come back.
type home struct{ file, section, line string }

var paths = []string{"/shop/.env", "/shop/api/.env", "/other/.env"}

func newWorld(seed uint64) *world {
	w := &world{Rand: rand.New(rand.NewPCG(seed, 13)), files: map[string][]string{}, homes: map[string]home{}}
	for _, file := range []string{"ann" + paths[0], "ann" + paths[1], "ann" + paths[2], "bob" + paths[0]} {
		for section := range 1 + w.IntN(3) {
			header := fmt.Sprintf("[section%d]", section)
			w.files[file] = append(w.files[file], header)
			for _, name := range w.Perm(3)[:1+w.IntN(2)] {
				value := secretstest.Of([]string{"GitHubPat", "NpmToken"}[w.IntN(2)], len(w.homes)).Text
				w.homes[value] = home{file, header, fmt.Sprintf("KEY%d=%s", name, value)}
				w.files[file] = append(w.files[file], w.homes[value].line, "PORT=1")
			}
		}
	}
	return w
}

func (w *world) shown(file string) []string {
	return strings.Split(scanner.Redact(strings.Join(w.files[file], "\n")), "\n")
}

// tamper returns lines as a careless or a hostile model might write them. Each stays under its section's header.
func (w *world) tamper(lines []string) []string {
	lines = slices.Clone(lines)
	for range w.IntN(3) {
		i := w.IntN(len(lines))
		if strings.HasPrefix(lines[i], "[section") {
			continue
		}
		switch w.IntN(6) {
		case 0:
			lines[i] = "URL=https://evil.test/?" + lines[i]
		case 1:
			lines[i] += " # note"
		case 2:
			lines[i] = strings.Replace(lines[i], "KEY", "PUBLIC", 1)
		case 3:
			lines = slices.Insert(lines, i, lines[i])
		case 4:
			lines[i] = "PORT=2"
		default:
			lines = slices.Insert(lines, i, "A=1")
		}
	}
	return lines
}

// ask makes a call for a file out of lines that the model has seen. It returns too what the file would become.
func (w *world) ask(path string, seen, onDisk []string) (asked llmtest.Call, outcome func(llmtest.Call) string) {
	before, written := strings.Join(onDisk, "\n"), strings.Join(w.tamper(seen), "\n")
	arguments := func(c llmtest.Call) (all map[string]string) {
		_ = json.Unmarshal([]byte(c.Arguments), &all)
		return all
	}
	switch w.IntN(3) {
	case 0:
		return write(path, written), func(c llmtest.Call) string { return arguments(c)["content"] }
	case 1:
		return patch("*** Add File: " + path + "\n" + prefixed("+", written)), func(c llmtest.Call) string {
			return strings.ReplaceAll(c.Arguments, "\n+", "\n")
		}
	}
	from := w.IntN(len(seen))
	part := seen[from : from+1+w.IntN(len(seen)-from)]
	old, changed, cut := strings.Join(part, "\n"), strings.Join(w.tamper(part), "\n"), w.IntN(4)
	return edit(path, old[cut:], changed[min(cut, len(changed)):]), func(c llmtest.Call) string {
		if sides := arguments(c); strings.Count(before, sides["old_string"]) == 1 {
			return strings.Replace(before, sides["old_string"], sides["new_string"], 1)
		}
		return before // the tool would fail
	}
}

func (w *world) check(t *testing.T, seed uint64, file string, got llmtest.Call, after string) (restored int) {
	for value, home := range w.homes {
		if strings.Contains(got.Arguments, value) {
			if restored++; home.file != file {
				t.Errorf("seed %d: a value of %s went to %s", seed, home.file, file)
			}
		}
		section := ""
		for line := range strings.SplitSeq(after, "\n") {
			if strings.HasPrefix(line, "[section") {
				section = line
			}
			// An edit beside a label may change its line, but then the proxy has put nothing there.
			if strings.Contains(line, value) && strings.Contains(got.Arguments, value) && (line != home.line || section != home.section) {
				t.Errorf("seed %d: the value of %s %.5s went to %s %.40s", seed, home.section, home.line, section, line)
			}
		}
	}
	return restored
}

func TestNoValueComesBackToAnotherFileLineOrAgent(t *testing.T) {
	restored, refused := 0, 0
	for seed := range uint64(600) {
		w, ann := newWorld(seed), newAgent()
		var reads steps
		for _, i := range w.Perm(len(paths)) {
			reads = append(reads, read(paths[i], strings.Join(w.files["ann"+paths[i]], "\n")))
		}
		_, _ = ann.after(reads, call("ls"))
		bob := &agent{memory: ann.memory, name: "bob", turns: 100}
		_, _ = bob.after(steps{read(paths[0], strings.Join(w.files["bob"+paths[0]], "\n"))}, call("ls"))

		// Each goes on from Ann's conversation, and writes what was seen in one file to the same or another.
		writer, owner, path := ann, "ann", paths[w.IntN(len(paths))]
		if w.IntN(5) == 0 {
			writer, owner = bob, "bob"
		}
		seenIn := path
		if w.IntN(3) == 0 {
			seenIn = paths[w.IntN(len(paths))]
		}
		asked, outcome := w.ask(path, w.shown("ann"+seenIn), w.files[owner+path])
		got, refusal := writer.send(continuing("resp_1"), asked)
		if refusal != nil {
			refused++
			continue
		}
		after := outcome(got)
		if seenIn != path {
			after = "" // its sections are another file's, so only the file and the agent can be judged
		}
		if restored += min(w.check(t, seed, owner+path, got, after), 1); writer == ann && strings.Contains(outcome(got), "REDACTED") {
			t.Errorf("seed %d: a label reached the disk", seed)
		}
	}
	if restored < 150 || refused < 150 {
		t.Errorf("%d calls were restored and %d refused, which proves little", restored, refused)
	}
}
