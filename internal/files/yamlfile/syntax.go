package yamlfile

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var (
	errorLine     = regexp.MustCompile(`^line (\d+): `)
	unknownAnchor = regexp.MustCompile(`^unknown anchor '(.*)' referenced`)
	tabIndent     = regexp.MustCompile(`^[ -]*\t\s*[^\s#]`)
	bareWildcard  = regexp.MustCompile(`(?:^\s*|[-:]\s+|[\[{,]\s*)(\*(?:\.[^\s,\]}]*)?)(?:$|[\s:,\]}])`)
	quotedOrNote  = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|'[^']*'|(?:^|\s)#.*`)
)

// oddSpace matches a Unicode space where YAML needs a plain one: in the indentation, or after a dash or a key.
var oddSpace = regexp.MustCompile(`^ *(?:- *)?(?:[\w"'*.-]+: *)?[\x{a0}\x{2000}-\x{200b}\x{202f}\x{3000}]`)

// findPasteDamage looks for what comes along from a web page or a chat. An odd
// space must be caught before parsing, since it can give valid YAML of another shape.
func findPasteDamage(text string) (Problem, bool) {
	number := 0
	for line := range strings.Lines(text) {
		switch number++; {
		case strings.HasPrefix(line, "```"):
			return Problem{Line: number, Message: "this is a Markdown code fence; remove it and the one that closes it"}, true
		case strings.ContainsFunc(line, func(r rune) bool { return r >= 0xa0 }) && oddSpace.MatchString(line):
			return Problem{Line: number, Message: "this line has a no-break or other Unicode space where YAML needs a plain one; type the spaces again"}, true
		}
	}
	return Problem{}, false
}

// explainSyntax turns the parser's error into the cause and the fix. The parser
// may name the line where the enclosing block starts, so the search begins there.
func explainSyntax(err error, text string) Problem {
	problem := Problem{Message: strings.TrimPrefix(err.Error(), "yaml: ")}
	if m := errorLine.FindStringSubmatch(problem.Message); m != nil {
		problem.Line, _ = strconv.Atoi(m[1])
		problem.Message = problem.Message[len(m[0]):]
	}
	cause := problem.Message
	anchor := unknownAnchor.FindStringSubmatch(cause)
	number := 0
	for line := range strings.SplitSeq(text, "\n") {
		if number++; number < problem.Line {
			continue
		}
		bare := quotedOrNote.ReplaceAllString(line, `""`)
		switch {
		case anchor != nil && strings.Contains(bare, "*"+anchor[1]):
			return Problem{Line: number,
				Message: fmt.Sprintf("*%s refers to an anchor that is not defined above it; if it is text, put it in quotes", anchor[1])}
		case strings.Contains(cause, "alphabetic or numeric") && bareWildcard.MatchString(bare):
			return Problem{Line: number,
				Message: fmt.Sprintf("YAML reads a leading * as an alias; put it in quotes: %q", bareWildcard.FindStringSubmatch(bare)[1])}
		case (strings.Contains(cause, "tab character") || strings.Contains(cause, "cannot start any token")) &&
			tabIndent.MatchString(line):
			return Problem{Line: number, Message: "this line is indented with a tab; YAML allows only spaces"}
		}
	}
	problem.Message = "not valid YAML: " + cause
	switch {
	case strings.Contains(cause, "escape"), strings.Contains(cause, "hexdecimal"):
		problem.Message += `; inside double quotes write each backslash twice (\\d), or use single quotes`
	case strings.Contains(cause, "mapping values are not allowed"):
		problem.Message += `; check the indentation, and put quotes around a value that holds ": "`
	case strings.Contains(cause, "did not find expected"):
		problem.Message += "; check the indentation and quotes from this line on"
	}
	return problem
}
