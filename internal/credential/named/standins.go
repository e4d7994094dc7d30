package named

import (
	"strings"

	"aa-proxy/internal/base/lazy"
)

// This file knows what stands in a secret's place and is none: references, placeholders, paths and jargon.

var (
	// filledInLater is a variable, a template, a reference to a secret kept elsewhere, or a mask.
	filledInLater = lazy.Regexp(`^(?:\$[A-Za-z_][\w.:]*$|\$\(|[$#%@]?\{.*\}$|[$#]\{|<[\w .:/'-]+>?$|%\(\w+\)|%\w+%$|%\w$|@[\w.]+@$|` +
		`\[[\w :]+\]$|[*&!:@][A-Za-z_][A-Za-z_.]*$|!!|__\w+__$|ENC[(\[]|\$ANSIBLE_VAULT|\$(?:2[aby]|argon2\w*|[156y]|apr1)\$|` +
		`(?:arn|vault|env|file|secret|ssm|ref\+\w+|classpath|sha\d+|urn):)|\[(?:a-z|A-Z|0-9)|^<\w+>|\$\{|\{\{|<%|\*\*\*|\.\.\.|REDACTED|(?i:xxxx)`)
	placeholder = lazy.Regexp(`(?i)(?:^|[^a-z])(?:your|insert|replace|placeholder|dummy|fake|todo|change[-_ ]?(?:me|this|it))|` +
		`example|[-_ ]here$`)
	// location is a URL, a path, a file's name, a host or an address.
	location = lazy.Regexp(`^(?:\^?[a-z][a-z0-9+]*://|~/|\.\.?/|[A-Z]:\\|(?:/[a-z_.][\w.@-]*)+/?$)|` +
		`^[\w./@%-]+\.(?:pem|key|json|txt|ya?ml|p12|pfx|jks|crt|pub|env|com|org|net|io|js|ts|go|py|html)$`)
	// jargon is a word with a digit that is about secrets, or a type, a version, a size or a time.
	jargon = lazy.Regexp(`^[*&\[\]-]*(?i:(?:sha|md|base|utf|oauth|x|pkcs|aes|rfc|argon|pbkdf|u?int|float|[uif]|[rhep]s|rsa|ed|ec|s|v|http|tls|` +
		`scram-sha|hmac-?sha|ipv|ecdsa|p|secp|k|auth|log|h)[-_#]?\d[\w.-]{0,8}|[\d.:_-]+[a-z]{0,3}|0x[0-9a-f]{1,12})$`)
)

func (v value) isStandIn(looks look) bool {
	text := v.text
	switch {
	case filledInLater().MatchString(text), strings.HasPrefix(text, "pk_"):
		return true
	case location().MatchString(text) && (!isDrawnAtRandom([]byte(text)) || strings.Contains(text, ".")):
		return true
	case looks.isPIN(), looks.isRandom() && !strings.Contains(strings.ToLower(text), "example"):
		return false
	}
	return placeholder().MatchString(text) || jargon().MatchString(text)
}

// namesAnother is for a constant that holds the name of a header or a field, such as AUTH_TOKEN = "x-auth-token".
func (v value) namesAnother(n name, looks look) bool {
	last, _ := lastWord(v.text)
	isName := v.form != tight && looks.symbols == 0 && !looks.isRandom() && isLetter(v.text[len(v.text)-1])
	return isName && (last == n.last || aboutWords[last] && hasOrdinaryWord(v.text))
}
