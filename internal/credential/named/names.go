package named

import (
	"slices"
	"strings"
	"unicode"
)

// A promise is how little a value needs to look like a secret, given its name.
type promise int

const (
	nothing  promise = iota
	opaque           // a long random value, as for "key"
	token            // a value that is not made of words
	password         // anything that a person might choose
)

// A name is an identifier such as spring.datasource.password, X-Api-Key or --client-secret.
type name struct {
	text    string
	promise promise
	// last is the word that makes the promise.
	last string
}

func (n name) isOption() bool { return strings.HasPrefix(n.text, "-") }

// shouts reports whether the name is like an environment variable's.
func (n name) shouts() bool { return !strings.ContainsFunc(n.text, unicode.IsLower) }

var (
	passwordEndings = []string{"password", "passwd", "passphrase", "passcode", "pwd"}
	passwordWords   = words(`pw psk passwords masterauth rootpw bindpw dbpw`)
	tokenEndings    = []string{
		"secret", "token", "apikey", "accesskey", "secretkey", "privatekey", "authkey", "appkey", "licensekey", "sharedkey", "masterkey",
		"authtok",
	}
	tokenWords = words(`secrets tokens authorization auth bearer credential credentials creds apikeys pat community rocommunity
		rwcommunity`)
	opaqueWords = words(`pepper login cookie mnemonic encrypt license licence`)
	// secretKeys are the words that make a key a secret one, and otherKeys those that make it none.
	secretKeys = words(`api access secret private auth app application license licence master encryption encrypt signing sign account
		subscription shared client service admin consumer session jwt hmac webhook write server deploy integration routing ingest
		cookie`)
	otherKeys = words(`public pub publishable anon site cache idempotency partition sort foreign object host gpg ssh row map storage
		websocket hash s bucket project unique index query translation msg message i18n redis lookup`)
	otherPasses = words(`single multi first second one two next last render compiler forward backward low high by com encom sur
		over under tres sub pre post band all re`)
	// otherTokens are no credentials, or are of no use to anyone else.
	otherTokens = words(`page next continuation sync resume csrf xsrf cancel cancellation progress idempotency request pagination start end
		eos bos pad unk sep mask cls design change lease lock credit starting creation update input output`)
	// aboutWords, after a secret's name, make it the name of something else.
	aboutWords = words(`id ids name names file files path dir url uri endpoint host type types header headers length len size count limit ttl
		expiry expires expiration lifetime timeout arn ref hash hashed digest fingerprint alias algorithm alg method methods mode provider
		prefix suffix field param label title hint placeholder message text error regex pattern policy format version store issuer audience
		user username email domain encoder class scheme usage list set pair code at time date identifier thumbprint checksum sha md table mtime`)
)

const maxName = 80

func isNameByte(b byte) bool { return classes[b]&(letterClass|digitClass|joinerClass) != 0 }

// lastWord returns the last word in small letters, and what stands before it. Words end at marks, digits and changes of case.
func lastWord(text string) (word, rest string) {
	end := len(text)
	for end > 0 && !isLetter(text[end-1]) {
		end--
	}
	start := end
	for start > 0 && isLower(text[start-1]) {
		start--
	}
	if start < end && start > 0 && isUpper(text[start-1]) {
		start--
	} else if start == end {
		for start > 0 && isUpper(text[start-1]) {
			start--
		}
	}
	return strings.ToLower(text[start:end]), text[:start]
}

// readName goes by the last word that says anything.
func readName(text string) name {
	const wordsAfter = 6
	n := name{text: text}
	word, rest := lastWord(text)
	for i := 0; word != "" && i <= wordsAfter; i++ {
		previous, before := lastWord(rest)
		if n.promise = promiseOf(previous, word); n.promise != nothing || aboutWords[word] {
			if n.last = word; i > 0 { // as in API_KEY_STAGING, but also in passwordStrength
				n.promise = min(n.promise, either(n.shouts() && i <= 2, token, opaque))
			}
			break
		}
		word, rest = previous, before
	}
	if strings.HasPrefix(text, "ERR") || text == "ClientToken" || text == "--client-token" {
		n.promise = nothing // an error's code, and AWS's word for an idempotency key
	} else if text == "PWD" || text == "OLDPWD" {
		n.promise = token // ODBC's, or a shell's folder
	}
	return n
}

func promiseOf(previous, word string) promise {
	if word == "" {
		return nothing
	}
	endsWith := func(ending string) bool {
		return word[len(word)-1] == ending[len(ending)-1] && strings.HasSuffix(word, ending)
	}
	switch {
	case word == "key" && (previous == "shared" || previous == "preshared"):
		return password
	case word == "key" || word == "keys":
		return either(otherKeys[previous], nothing, either(secretKeys[previous], token, opaque))
	case strings.HasSuffix(word, "pass"):
		return either(otherPasses[either(word == "pass", previous, strings.TrimSuffix(word, "pass"))], nothing, password)
	case passwordWords[word] || slices.ContainsFunc(passwordEndings, endsWith):
		return password
	case strings.HasPrefix(word, "token") && otherTokens[previous]:
		return nothing
	case tokenWords[word] || slices.ContainsFunc(tokenEndings, endsWith):
		return token
	case opaqueWords[word], strings.HasSuffix(word, "key") && !otherKeys[word[:len(word)-len("key")]], strings.HasPrefix(word, "password"),
		strings.HasSuffix(word, "salt"), word == "id" && previous == "secret", word == "info" && previous == "user":
		return opaque
	}
	return nothing
}

// isKnownToBeNone is for a name that has a secret's word and promises nothing, such as pageToken.
func (n name) isKnownToBeNone() bool {
	last, _ := lastWord(n.text)
	return n.promise == nothing && promiseOf("", last) != nothing
}

// takesUserFirst reports whether the name is one that is given a user and a password.
func (n name) takesUserFirst() bool {
	return n.last == "auth" || n.last == "login" || strings.HasPrefix(n.last, "cred")
}

func either[T any](first bool, a, b T) T {
	if first {
		return a
	}
	return b
}
