package secrets

import (
	"slices"
	"strings"

	"aa-proxy/internal/base/lazy"
	"aa-proxy/internal/wire/jsonwalk"
)

// Redact returns text with the secrets that a scan finds redacted.
func (s *Scanner) Redact(text string) string {
	data := readOnly(text)
	if matches := s.Scan(data, Sniff(data)); len(matches) > 0 {
		return string(Apply(data, matches))
	}
	return text
}

// Scrub is Redact for logs, errors and audit fields. It also masks each value that has a secret's name.
// It leaves in view what stands among a private key's lines and is no part of it, since that may be a command.
func (s *Scanner) Scrub(text string) string {
	data := readOnly(text)
	var matches []Match
	for _, m := range s.Scan(data, Sniff(data)) {
		matches = appendKeyParts(matches, m, data)
	}
	if len(matches) > 0 {
		text = string(Apply(data, matches))
	}
	return maskNamed(text, 0)
}

var (
	// secretsName is narrower than the names under which a known secret may travel: an approver
	// needs to see {"key":"Enter"}, an object's key and a page token.
	secretsName = lazy.Regexp(`(?i:passw(?:or)?d(?:_?confirmation)?|pass_?phrase|secret|token|credentials?|authorization|cookie|jwt|` +
		`assertion|code_verifier|secret_key_base|(?:^|[_.\[-])(?:pass|pwd|pat|auth)|` +
		`(?:api|access|secret|private|auth|account|license|subscription|signing|encryption|master|app|client)[_.-]?key)` +
		`\d?\]?$|^[A-Z0-9_]+_KEY$`)
	cursorName = lazy.Regexp(`(?i)(?:page|next|continuation|sync|resume|progress|idempotency)[_.-]?token$|^(?:OLD)?PWD$`)
	// noValue is a type, a constant or a variable, or was masked already.
	noValue = lazy.Regexp(`^(?i:|true|false|null|nil|none|undefined|str|string|bool|int|await|new)$|` +
		`^\$[A-Z_]+$|^\$?\{|^(?:Bearer |Basic |token )?(?:\[|%5B)REDACTED(?::|%3A)[\w.-]+(?:\]|%5D)\s*$`)
	// beforeValue follows a name: in an assignment, a query, JSON, YAML, a header, XML, an option or a form's part.
	beforeValue  = lazy.Regexp(`^(?:(?:\\*["']\]?)? *(?:=>|:=|=|: |:\\*["']) *|>| +|"\r\n\r\n)(?:\\*["'])?(?:(?i:bearer|basic|token) )?`)
	callOrMember = lazy.Regexp(`^[A-Za-z_][\w.]*[(\[]|^[a-z]+(?:\.[A-Za-z_]+)+$`)

	nameBytes = alnums.or(setOf("_.-[]%"))
	// valueBytes has nothing that ends a word in a shell, so that the rest of a command stays in an approver's view.
	valueBytes = setOf(" \t\r\n\"'`\\&;|<>").inverse()
)

func isSecretsName(name string) bool {
	const shortest = len("pwd")
	// Nearly every word fails on its last letter.
	return len(name) >= shortest && len(name) <= maxKeyLen && strings.IndexByte("dentslrhyDENTSLRHY]12", name[len(name)-1]) >= 0 &&
		secretsName().MatchString(name) && !cursorName().MatchString(name)
}

func maskNamed(text string, depth int) string {
	if depth < maxDepth && Sniff(readOnly(text)) == JSON {
		if root, err := jsonwalk.Parse(readOnly(text)); err == nil {
			if maskJSON(root, depth); root.Edited() {
				return string(root.Bytes())
			}
			return text
		}
	}
	return maskText(text)
}

func maskJSON(parent jsonwalk.Value, depth int) {
	mask := func(v jsonwalk.Value, isSecret bool) {
		text := v.Str()
		if isSecret && (v.IsNumber() || v.IsString() && !noValue().MatchString(text)) {
			v.Replace(`"` + Label(KindNamed) + `"`)
		} else if masked := maskNamed(text, depth+1); masked != text {
			v.Replace(jsonwalk.Quote(masked))
		}
	}
	for stack := []jsonwalk.Value{parent}; len(stack) > 0; {
		v := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		previous := ""
		for item := range v.Items() {
			option, isOption := strings.CutPrefix(previous, "--")
			mask(item, isOption && isSecretsName(option) && !strings.ContainsAny(item.Str(), " \n"))
			previous, stack = item.Str(), append(stack, item)
		}
		isPair := isSecretsName(v.Get("name").Str()) || isSecretsName(v.Get("key").Str())
		for key, member := range v.Members() {
			mask(member, isSecretsName(key.Str()) || isPair && key.Is("value"))
			stack = append(stack, member)
		}
	}
}

func maskText(text string) string {
	if !strings.ContainsAny(text, "=:> ") {
		return text
	}
	var out strings.Builder
	data, done := readOnly(text), 0
	for at := 0; at < len(data); at++ {
		name := span{at, at}
		for name.hi < len(data) && nameBytes.has(data[name.hi]) {
			name.hi++
		}
		at = name.hi
		if value, ok := namedValue(text, name); ok {
			out.WriteString(text[done:value.lo] + Label(KindNamed))
			done, at = value.hi, value.hi
		}
	}
	if done == 0 {
		return text
	}
	return out.String() + text[done:]
}

// namedValue returns the value that follows a secret's name.
func namedValue(text string, at span) (value span, ok bool) {
	name, rest := text[at.lo:at.hi], text[at.hi:]
	if strings.Contains(name, "%") {
		name = string(unpercent([]byte(name), false).text)
	}
	inQuery := at.lo > 0 && (text[at.lo-1] == '?' || text[at.lo-1] == '&')
	if !isSecretsName(name) && (!inQuery || !slices.Contains([]string{"key", "code", "sig", "Signature", "X-Amz-Signature"}, name)) {
		return span{}, false
	}
	between := beforeValue().FindString(rest[:min(len(rest), nameReach)])
	switch isTight := between == "="; {
	case between == "", between[0] == '>' && (at.lo == 0 || text[at.lo-1] != '<'):
		return span{}, false
	case between[0] == ' ' && !strings.ContainsAny(between, ":=") && !strings.HasPrefix(name, "--"):
		return span{}, false // words in a sentence
	case between[0] == '=' && between != "=" && between[1] == ' ':
		return span{}, false // in a shell, what follows an empty assignment is the command
	default:
		value = span{at.hi + len(between), at.hi + len(between)}
		for value.hi < len(text) && valueBytes.has(text[value.hi]) && !strings.HasPrefix(text[value.hi:], "$(") {
			value.hi++
		}
		quoted := strings.ContainsAny(between, `"'`) && value.hi < len(text) && strings.IndexByte(`"'\`, text[value.hi]) >= 0
		word := text[value.lo:value.hi]
		if !quoted {
			word = strings.TrimRight(word, ",)}")
		}
		value.hi = value.lo + len(word)
		isCode := !quoted && (!isTight || strings.HasSuffix(word, "(") || strings.HasSuffix(word, "[")) && callOrMember().MatchString(word)
		return value, !noValue().MatchString(word) && !isCode && word[0] != '=' && (isTight || quoted || word[0] != '-')
	}
}
