package shell

import (
	"cmp"
	"errors"
	"path"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

// These bound one Read, with all the scripts that it finds inside others.
const (
	maxBytes = 4 * maxScript
	maxWords = 100_000
)

var errComputed = errors.New("a program or a script in it is known only when it runs")

// A Script is all that some command lines may run, and the files that they name.
type Script struct {
	commands []invocation
	// opaque says why it may also run anything else, and unread why it may also name any other file.
	opaque, unread error
	files          fileList
	// programs has the first word of each command that is sure to be one.
	programs []string
}

// An invocation is a program and its arguments.
type invocation struct {
	words []word
	// mayWrap is set for a program that is not known, any of whose arguments may start a command.
	mayWrap bool
}

// Read finds the commands in scripts, through every wrapper, substitution and nested shell.
func Read(scripts ...string) *Script { return read(scripts, setting{}) }

// Guess is Read for texts that may be no scripts at all. One that does not parse, or whose program is computed, is passed over.
func Guess(texts ...string) *Script { return read(texts, setting{guessing: true}) }

// Programs returns the first word of each command.
func (s *Script) Programs() []string { return s.programs }

func read(scripts []string, in setting) *Script {
	r := reader{written: map[string]word{}, plainHome: true}
	for _, script := range scripts {
		r.script(word{text: script}, in)
	}
	r.followWritten()
	return &r.Script
}

type reader struct {
	Script
	bytes, words int
	// plainHome holds until a script does anything with HOME but read it.
	plainHome bool
	// written has the text of each file that is written, by its base name, and started the files that are run.
	written map[string]word
	started []startedFile
}

type startedFile struct {
	name string
	// direct is set if the file's first line picks its interpreter.
	direct bool
	in     setting
}

// A setting is what surrounds a command.
type setting struct {
	nesting  int
	guessing bool
	// input is what the command is fed, if anything, and captured says that another command gets its output.
	input    *word
	captured bool
}

func (r *reader) giveUp(err error) {
	r.opaque, r.unread = cmp.Or(r.opaque, err), cmp.Or(r.unread, err)
}

func (r *reader) cannotTell(in setting) {
	if !in.guessing {
		r.opaque = cmp.Or(r.opaque, errComputed)
	}
}

func (r *reader) script(source word, in setting) {
	const leastCost = 64 // a parser costs about as much to make
	if source.computed {
		r.cannotTell(in)
		in.guessing = true
	}
	if r.bytes += max(len(source.text), leastCost); r.bytes > maxBytes {
		r.giveUp(errTooDeep)
		return
	}
	file, err := parseTree(source.text, in.nesting)
	if err != nil {
		if !in.guessing || !errors.Is(err, errSyntax) {
			r.giveUp(err)
		}
		return
	}
	text := source.text
	r.plainHome = r.plainHome && strings.Count(text, "HOME") == strings.Count(text, "$HOME")+strings.Count(text, "${HOME}")
	in.nesting++
	r.walk(file, in)
}

func (r *reader) guess(text word, in setting) {
	in.guessing = true
	r.script(text, in)
}

func (r *reader) walk(file *syntax.File, outer setting) {
	type level struct {
		node syntax.Node
		setting
	}
	levels := []level{{setting: outer}}
	syntax.Walk(file, func(node syntax.Node) bool {
		if node == nil {
			levels = levels[:len(levels)-1]
			return true
		}
		if len(levels) > maxDepth || r.words > maxWords {
			r.giveUp(errTooDeep)
			return false
		}
		parent := levels[len(levels)-1]
		in := parent.setting
		if pipe, ok := parent.node.(*syntax.BinaryCmd); ok && (pipe.Op == syntax.Pipe || pipe.Op == syntax.PipeAll) {
			if in.captured = in.captured || node == pipe.X; node == pipe.Y {
				in.input = &anything
			}
		}
		levels = append(levels, level{node, r.visit(node, in)})
		return true
	})
}

// visit returns the setting of what is inside a node.
func (r *reader) visit(node syntax.Node, in setting) setting {
	switch node := node.(type) {
	case *syntax.Stmt:
		return r.statement(node, in)
	case *syntax.CmdSubst, *syntax.ProcSubst:
		in.captured = true
	case *syntax.Assign:
		r.assignment(node, in)
	case *syntax.WordIter:
		r.files.addAll(r.wordsOf(node.Items))
	default:
		if hidesCode(node) {
			r.cannotTell(in)
		}
	}
	return in
}

// hidesCode knows the places where bash runs what the parser takes for text: an index, a prompt, an extended glob.
func hidesCode(node syntax.Node) bool {
	switch node := node.(type) {
	case *syntax.SglQuoted:
		return strings.Contains(node.Value, "[$(")
	case *syntax.ExtGlob:
		return strings.Contains(node.Pattern.Value, "$(") || strings.Contains(node.Pattern.Value, "`")
	case *syntax.ParamExp:
		return node.Exp != nil && node.Exp.Op == syntax.OtherParamOps && node.Exp.Word != nil && node.Exp.Word.Lit() == "P"
	}
	return false
}

func (r *reader) wordsOf(written []*syntax.Word) (words []word) {
	for _, w := range written {
		if len(words)+r.words > maxWords {
			r.giveUp(errTooDeep)
			break
		}
		if slices.ContainsFunc(w.Parts, hasBraces) {
			words = append(words, expandBraces(w, r.plainHome)...)
		} else {
			words = append(words, wordOf(w.Parts, unquoted, r.plainHome))
		}
	}
	r.words += len(words)
	return words
}

func (r *reader) statement(statement *syntax.Stmt, in setting) setting {
	var outputs []word
	for _, redirect := range statement.Redirs {
		target := wordOf(redirect.Word.Parts, unquoted, r.plainHome)
		switch {
		case isText(redirect):
			in.input = new(hereText(redirect))
		case !namesFile(redirect, target.text):
		case redirect.Op == syntax.RdrIn:
			in.input = &anything
			r.files.add(target.text)
		default:
			outputs = append(outputs, target)
			r.files.add(target.text)
		}
	}
	var words []word
	switch cmd := statement.Cmd.(type) {
	case *syntax.CallExpr:
		words = r.wordsOf(cmd.Args)
	case *syntax.DeclClause:
		words = []word{{text: cmd.Variant.Value}}
	}
	r.noteWrites(words, outputs, in)
	r.command(words, in)
	return in
}

func (r *reader) assignment(assign *syntax.Assign, in setting) {
	if assign.Name != nil && assign.Value != nil {
		r.variable(assign.Name.Value, wordOf(assign.Value.Parts, unquoted, r.plainHome), in)
	}
}

// variable follows a value that names a file, or that other programs run.
func (r *reader) variable(name string, value word, in setting) {
	if strings.Contains(value.text, "/") {
		r.files.addAll([]word{value})
	}
	for _, ending := range []string{"COMMAND", "CMD", "PAGER", "EDITOR", "VISUAL"} {
		if strings.HasSuffix(name, ending) {
			r.guess(value, in)
		}
	}
}

func (r *reader) noteWrites(words, outputs []word, in setting) {
	text := anything
	copies := len(words) == 1 && words[0].text == "cat"
	if len(words) > 0 && words[0].text == "tee" {
		copies, outputs = true, append(outputs, words[1:]...)
	}
	if copies && in.input != nil {
		text = *in.input
	}
	for _, file := range outputs {
		name := path.Base(file.text)
		if _, twice := r.written[name]; twice {
			r.written[name] = anything
		} else {
			r.written[name] = text
		}
	}
}

// followWritten reads the files that the script both writes and runs.
func (r *reader) followWritten() {
	for len(r.started) > 0 {
		file := r.started[0]
		r.started = r.started[1:] // reading the file may add more
		text, ok := r.written[path.Base(file.name)]
		firstLine, _, _ := strings.Cut(text.text, "\n")
		if ok && (!file.direct || !strings.HasPrefix(firstLine, "#!") || strings.Contains(firstLine, "sh")) {
			r.script(text, file.in)
		}
	}
}
