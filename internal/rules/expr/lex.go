package expr

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// A token is a word, an operator, a bracket, a comma or a string. The zero token is the end.
type token struct {
	text   string
	quoted bool
}

func (t token) is(word string) bool { return !t.quoted && t.text == word }

func (t token) String() string {
	if t == (token{}) {
		return "the end"
	}
	return strconv.Quote(t.text)
}

const symbols = "=!<>&|"

func lex(source string) ([]token, error) {
	var tokens []token
	for {
		source = strings.TrimLeftFunc(source, unicode.IsSpace)
		first, size := utf8.DecodeRuneInString(source)
		switch {
		case source == "":
			return tokens, nil
		case first == '"':
			text, rest, err := lexString(source[1:])
			if err != nil {
				return nil, err
			}
			tokens, source = append(tokens, token{text, true}), rest
			continue
		case first == '(' || first == ')':
			return nil, errors.New("there are no parentheses; AND binds tighter than OR, so write a AND b OR a AND c")
		case strings.ContainsRune("'“”‘’", first):
			return nil, fmt.Errorf(`strings take straight double quotes ("), not %c`, first)
		case strings.ContainsRune(symbols, first):
			size = len(source) - len(strings.TrimLeft(source, symbols))
		case !strings.ContainsRune("[],", first):
			size = strings.IndexFunc(source+" ", func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(symbols+`[],"()`, r) })
		}
		tokens, source = append(tokens, token{text: source[:size]}), source[size:]
	}
}

// lexString knows the escapes \" and \\. Any other backslash stands for itself, as in C:\Users.
func lexString(source string) (text, rest string, err error) {
	var b strings.Builder
	for i := 0; i < len(source); i++ {
		switch {
		case source[i] == '"':
			return b.String(), source[i+1:], nil
		case strings.HasPrefix(source[i:], `\"`), strings.HasPrefix(source[i:], `\\`):
			i++
		}
		b.WriteByte(source[i])
	}
	return "", "", errors.New("a string has no closing quote")
}

var (
	durationPart  = regexp.MustCompile(`^(\d+(?:\.\d+)?) *([a-z]+) *`)
	durationUnits = map[string]time.Duration{}
)

func init() {
	for unit, names := range map[time.Duration]string{
		time.Millisecond: "ms msec", time.Second: "s sec secs second seconds", time.Minute: "m min mins minute minutes",
		time.Hour: "h hr hrs hour hours", 24 * time.Hour: "d day days", 7 * 24 * time.Hour: "w week weeks",
	} {
		for name := range strings.FieldsSeq(names) {
			durationUnits[name] = unit
		}
	}
}

// ParseDuration reads a duration of up to a century, such as "30m", "1h30m", "7d" or "2 hours".
func ParseDuration(text string) (time.Duration, bool) {
	const century = 100 * 365 * 24 * time.Hour
	total := 0.0
	for rest := text; rest != ""; {
		part := durationPart.FindStringSubmatch(rest)
		if part == nil || durationUnits[part[2]] == 0 {
			return 0, false
		}
		count, _ := strconv.ParseFloat(part[1], 64)
		total += count * float64(durationUnits[part[2]])
		rest = rest[len(part[0]):]
	}
	return time.Duration(total), text != "" && total <= float64(century)
}
