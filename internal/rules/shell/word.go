package shell

import (
	"path"
	"strings"

	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/syntax"
)

// A word is one argument, as far as it is known before the script runs.
type word struct {
	// text has its quotes taken off, and a * for each part that the shell fills in.
	text string
	// computed is set if there is such a part, or a glob.
	computed bool
	// splits is set if it can become several words of any kind, as an unquoted $x can.
	splits bool
}

// anything stands for arguments that the script does not show.
var anything = word{text: "*", computed: true, splits: true}

// ends returns what the word is sure to start and end with.
func (w word) ends() (prefix, suffix string) {
	switch {
	case w.splits:
		return "", ""
	case !w.computed:
		return w.text, w.text
	}
	return w.text[:max(strings.IndexAny(w.text, "*?["), 0)], w.text[strings.LastIndexAny(w.text, "*?]")+1:]
}

func (w word) couldBe(text string) bool {
	prefix, suffix := w.ends()
	return w.text == text || w.computed && strings.HasPrefix(text, prefix) && strings.HasSuffix(text, suffix)
}

func (w word) isOption() bool { return len(w.text) > 1 && w.text[0] == '-' }

// program returns the name that the word runs, or false if that is computed.
// Case is folded and .exe dropped, as macOS and Windows do.
func (w word) program() (string, bool) {
	if _, suffix := w.ends(); w.computed && !strings.Contains(suffix, "/") {
		return "", false
	}
	name, _, _ := strings.Cut(strings.ToLower(path.Base(w.text)), "@") // as in npx npm@10
	return strings.TrimSuffix(strings.TrimSuffix(name, ".exe"), ".cmd"), !strings.HasPrefix(name, "~")
}

// after returns the word without its first n bytes.
func (w word) after(n int) word {
	w.text = w.text[n:]
	return w
}

func joinWords(words []word) (joined word) {
	texts := make([]string, len(words))
	for i, w := range words {
		texts[i], joined.computed = w.text, joined.computed || w.computed
	}
	joined.text = strings.Join(texts, " ")
	return joined
}

// A quoting lists the characters that a backslash escapes.
type quoting string

const (
	unquoted       quoting = ""
	doubleQuoted   quoting = "$`\"\\"
	inHereDocument quoting = "$`\\"
)

// wordOf takes the quotes off. With plainHome, $HOME is taken for ~.
func wordOf(parts []syntax.WordPart, q quoting, plainHome bool) word {
	b := wordBuilder{plainHome: plainHome}
	b.add(parts, q)
	b.text = b.out.String()
	b.computed = b.computed || b.bracket && strings.LastIndexByte(b.text, ']') > strings.IndexByte(b.text, '[')
	return b.word
}

type wordBuilder struct {
	word
	out                strings.Builder
	plainHome, bracket bool
}

func (b *wordBuilder) add(parts []syntax.WordPart, q quoting) {
	for _, part := range parts {
		switch part := part.(type) {
		case *syntax.Lit:
			b.addLiteral(part.Value, q)
		case *syntax.SglQuoted:
			b.addSingleQuoted(part)
		case *syntax.DblQuoted:
			b.add(part.Parts, doubleQuoted)
		case *syntax.ParamExp:
			if b.plainHome && b.out.Len() == 0 && isHome(part) {
				b.out.WriteByte('~')
			} else {
				b.addComputed(q == unquoted || isList(part))
			}
		case *syntax.ProcSubst:
			b.out.WriteString("/dev/fd/63")
		default:
			b.addComputed(q == unquoted)
		}
	}
}

// isList reports whether an expansion may give several words even in quotes, as "$@" does.
func isList(p *syntax.ParamExp) bool {
	return p.Param == nil || p.Param.Value == "@" || p.Index != nil || p.Excl || p.Exp != nil && p.Exp.Word != nil && p.Exp.Word.Lit() == ""
}

func isHome(p *syntax.ParamExp) bool {
	return p.Param != nil && p.Param.Value == "HOME" && p.End().Offset()-p.Pos().Offset() <= uint(len("${HOME}"))
}

func (b *wordBuilder) addComputed(splits bool) {
	b.out.WriteByte('*')
	b.computed, b.splits = true, b.splits || splits
}

func (b *wordBuilder) addLiteral(text string, q quoting) {
	if q == unquoted && b.out.Len() == 0 && isWindowsPath(text) {
		text = strings.ReplaceAll(text, `\`, "/")
	}
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\' && i+1 < len(text) && (q == unquoted || strings.IndexByte(string(q), text[i+1]) >= 0):
			i++
		case q == unquoted:
			b.computed, b.bracket = b.computed || c == '*' || c == '?', b.bracket || c == '['
		}
		b.out.WriteByte(text[i])
	}
}

func isWindowsPath(text string) bool { return len(text) > 2 && text[1:3] == `:\` }

func (b *wordBuilder) addSingleQuoted(part *syntax.SglQuoted) {
	if !part.Dollar {
		b.out.WriteString(part.Value)
		return
	}
	text, _, err := expand.Format(&expand.Config{}, part.Value, nil)
	if err != nil || strings.Contains(part.Value, `\c`) { // which the library leaves as it is
		b.addComputed(false)
		return
	}
	text, _, _ = strings.Cut(text, "\x00")
	b.out.WriteString(text)
}

func hasBraces(part syntax.WordPart) bool {
	literal, ok := part.(*syntax.Lit)
	return ok && strings.Contains(literal.Value, "{")
}

// expandBraces returns the words that a{b,c} stands for.
func expandBraces(written *syntax.Word, plainHome bool) (words []word) {
	const longest, most = 512, 64
	split := *written
	if written.End().Offset()-written.Pos().Offset() > longest {
		return []word{anything}
	}
	syntax.SplitBraces(&split)
	for each, err := range expand.BracesSeq(nil, &split) {
		if err != nil || len(words) == most {
			return append(words, anything)
		}
		if w := wordOf(each.Parts, unquoted, plainHome); w.text != "" { // the shell drops an empty one
			words = append(words, w)
		}
	}
	return words
}

// hereText returns what a here-document or a here-string feeds to its command.
func hereText(redirect *syntax.Redirect) word {
	delimiter := redirect.Word.Lit()
	switch {
	case redirect.Op == syntax.WordHdoc:
		return wordOf(redirect.Word.Parts, unquoted, false)
	case redirect.Hdoc == nil:
		return word{}
	case delimiter == "" || strings.Contains(delimiter, `\`): // it is quoted, so nothing is expanded
		return word{text: redirect.Hdoc.Lit()}
	}
	return wordOf(redirect.Hdoc.Parts, inHereDocument, false)
}
