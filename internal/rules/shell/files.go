package shell

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"aa-proxy/internal/base/lazy"
)

// MaxFiles and MaxFolder bound the files of one call, each of which is joined to a folder.
const (
	MaxFiles  = 10_000
	MaxFolder = 4096
)

// A fileList gathers the words that may name a file.
type fileList struct {
	names map[string]bool
	// folder is where cd has led, from wherever the script started.
	folder string
	err    error
}

// Files returns the files that the script names: as written, and from where its cd has led.
// A part that the shell fills in stands as a *. The error says that there may be others.
func (s *Script) Files() ([]string, error) {
	names := make([]string, 0, len(s.files.names))
	for name := range s.files.names {
		names = append(names, name)
	}
	return names, cmp.Or(s.unread, s.files.err)
}

func (l *fileList) add(name string) {
	if len(l.names) > MaxFiles || len(l.folder) > MaxFolder {
		l.err = fmt.Errorf("the script names over %d files, or a folder of over %d bytes", MaxFiles, MaxFolder)
		return
	}
	if l.names == nil {
		l.names = map[string]bool{}
	}
	l.names[name], l.names[l.resolve(name)] = true, true
}

func (l *fileList) resolve(name string) string {
	if l.folder == "" || strings.IndexAny(name, "/~") == 0 {
		return name
	}
	return path.Join(l.folder, name)
}

// quotedPath finds a file in code, as in python -c "open('/etc/hosts')".
var quotedPath = lazy.Regexp(`['"]((?:~|\.{0,2})/[^'"\s]+)['"]`)

// addAll adds what looks like a file in each word, leaving out options, URLs and sentences.
func (l *fileList) addAll(words []word) {
	for _, w := range words {
		text := w.text
		if name, value, ok := strings.Cut(text, "="); ok && !strings.ContainsAny(name, "/ ") {
			text = value // --file=x, of=x
		} else if w.isOption() {
			text = text[max(strings.IndexAny(text, "/~."), 0):] // -o/etc/x
		}
		text = strings.TrimSuffix(strings.TrimPrefix(strings.TrimLeft(text, "@"), "file://"), "/...")
		switch {
		case strings.ContainsAny(text, `'"`):
			for _, found := range quotedPath().FindAllStringSubmatch(text, MaxFiles+1) {
				l.add(found[1])
			}
		case text == "" || text[0] == '-' || strings.Contains(text, "://"):
		case !strings.ContainsAny(text, " \t\n") || strings.IndexAny(text, "/~.") == 0 || strings.Contains(strings.Fields(text + " x")[0], "/"):
			if l.add(text); strings.Count(text, ":") <= 2 { // host:path, or a volume
				for part := range strings.SplitSeq(text, ":") {
					l.add(cmp.Or(part, text))
				}
			}
		}
	}
}

var (
	// searchers take a pattern or a program before their files.
	searchers = setOf(`grep egrep fgrep rg ag sed awk jq`)
	// messageOptions take a sentence, in git and gh.
	messageOptions = setOf(`-m -am --message --body --title --grep`)
)

func (l *fileList) addArguments(program string, args []word, captured bool) {
	switch {
	case program == "echo" || program == "printf":
		if !captured {
			return
		}
	case program == "cd" || program == "pushd":
		l.changeFolder(args)
		return
	case searchers[program]:
		args = withoutPattern(args)
	case program == "git" || program == "gh":
		args = withoutMessages(args)
	}
	l.addAll(args)
}

func (l *fileList) changeFolder(args []word) {
	target := "~"
	for _, w := range args {
		if !w.isOption() {
			target = w.text
		}
	}
	if l.add(target); l.err == nil {
		l.folder = l.resolve(target)
	}
}

func withoutPattern(args []word) []word {
	for i, w := range args {
		switch {
		case !w.isOption():
			return slices.Delete(slices.Clone(args), i, i+1)
		case w.text == "-e":
		case strings.HasPrefix(w.text, "--") || strings.ContainsAny(w.text, "efg"): // the pattern may be elsewhere, or there is none
			return args
		}
	}
	return args
}

// withoutMessages also leaves out ranges of commits, as in main..HEAD.
func withoutMessages(args []word) (kept []word) {
	for i, w := range args {
		isRange := strings.Contains(w.text, "..") && !slices.Contains(strings.Split(w.text, "/"), "..")
		if !isRange && (i == 0 || !messageOptions[args[i-1].text]) {
			kept = append(kept, w)
		}
	}
	return kept
}
