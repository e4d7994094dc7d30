package named

import (
	"strings"

	"aa-proxy/internal/base/lazy"
)

const (
	shortestPassword = 5
	shortestWord     = 8  // of a password that is only letters
	longEnough       = 16 // for a value to be told from words by its look
)

var (
	// appPassword is how Google shows one.
	appPassword = lazy.Regexp(`^[a-z]{4}(?: [a-z]{4}){3}$`)
	lowerWords  = lazy.Regexp(`^[a-z]{3,}(?:[ .-][a-z]{3,}){2,}$`)
	// endsAsChosen is how people make words pass a rule for passwords.
	endsAsChosen = lazy.Regexp(`^[A-Za-z][\w.@#$!-]*(?:\d\d|\d[!#$@?*]|[!#$@*]\d)[!#$@?*]*$`)
	// sizedName ends in digits for another reason.
	sizedName = lazy.Regexp(`(?i)(?:base|int|float|sha|utf|[biuf]|aes|crc|argon)-?(?:16|32|64|128|256|384|512)$|@[\w.-]+\.[a-z]+$`)
	// referenceWords make a secret's value the name of one that a cluster holds.
	referenceWords = words(`existing tls pull external k kubernetes`)
	// ordinaryWords are what code and settings give to a secret's name in place of a secret.
	ordinaryWords = words(`password passwd pass pwd passphrase secret secrets token key credential credentials auth required optional
		undefined encrypted hashed disabled enabled boolean string plaintext external generated incorrect invalid missing username keyboard
		function unknown readonly nullable provided prompted sensitive confirm confirmation current forgot reset enter the must not and`)
)

func (v value) isSecretFor(n name) bool {
	text := v.text
	if len(text) < either(n.promise == password, shortestPassword, shortestWord) || text[0] == ',' ||
		isOneOf(text[0], " }]:=") && !isRandom(text) {
		return false
	}
	looks := lookOf(text)
	switch {
	case looks.letters+looks.digits == 0 || looks.foreign > 0 && looks.digits == 0 || looks.foreign > looks.letters:
		return false
	case looks.spaces > 0:
		return v.isPassphraseFor(n, looks)
	}
	return v.keepsPromise(n, looks) && (v.quoted || !v.isCode(n, looks)) && !v.namesAnother(n, looks) && !v.isStandIn(looks)
}

// keepsPromise reports whether a value looks enough like a secret for its name.
func (v value) keepsPromise(n name, looks look) bool {
	switch {
	case n.promise == opaque:
		isTestVector := v.quoted && n.text == "key" && isPlainHex(v.text)
		return looks.isRandom() && looks.size >= longEnough && !isTestVector
	case looks.isRandom():
		return true
	case n.promise == token:
		return v.form != loose && v.mayBeToken(n, looks)
	case v.isMixed(looks):
		return v.form != loose || looks.digits > 0
	case looks.isPIN():
		return v.isSetting()
	}
	return v.mayBeChosenWord(n, looks)
}

func (v value) isMixed(looks look) bool {
	return looks.letters > 0 && (looks.digits > 0 || looks.symbols > 0 && (v.quoted || v.form == tight || v.endsLine))
}

// isSetting reports whether the value stands by itself, as in a config file.
func (v value) isSetting() bool {
	return v.form != loose && (v.quoted || v.endsLine || v.form == tight && lowerWords().MatchString(v.text))
}

// mayBeToken is for one that is not random. People choose their own for a variable, or for what they call a secret.
func (v value) mayBeToken(n name, looks look) bool {
	switch {
	case strings.HasPrefix(n.last, "cred") && v.quoted && v.looksChosen() && !hasWord(n.text, referenceWords):
		return true
	case !n.shouts() && n.last != "secret" && !strings.Contains(strings.ToLower(n.text), "secretkey"):
		return looks.digits > 0 && looks.letters > 0 && looks.changes >= 3
	case v.quoted && v.looksChosen() && !hasWord(n.text, referenceWords):
		return true
	case v.isMixed(looks) && (n.shouts() || looks.changes >= 2 || v.looksChosen()):
		return true
	}
	return n.shouts() && v.isSetting() && looks.size >= longEnough && looks.uppers == 0
}

// mayBeChosenWord is for a password of only letters, which could as well be a type's name or a translated word.
func (v value) mayBeChosenWord(n name, looks look) bool {
	switch {
	case looks.size < shortestWord || hasOrdinaryWord(v.text):
		return false
	case v.form == loose && looks.size >= longEnough && lowerWords().MatchString(v.text):
		return v.quoted || v.endsLine || n.isOption()
	case looks.uppers > 1 && looks.uppers < looks.letters && looks.changes >= 2:
		return v.quoted && v.form != loose || n.shouts() || v.endsLine && !looks.isMostlyWords()
	case !v.isSetting():
		return false
	case looks.uppers == 0:
		return n.shouts() || !strings.Contains(v.text, "_")
	}
	return n.shouts() && looks.uppers < looks.letters && looks.size >= 10 && (v.quoted || v.form == tight)
}

func (v value) isPassphraseFor(n name, looks look) bool {
	const seedWords, shortestSalt = 12, 32
	switch {
	case v.form == loose && !n.isOption():
		return false
	case n.last == "mnemonic":
		return looks.spaces+1 >= seedWords && lowerWords().MatchString(v.text)
	case n.promise == password && lowerWords().MatchString(v.text):
		return (n.last == "passphrase" || n.last == "psk" || n.shouts()) && !hasOrdinaryWord(v.text) || appPassword().MatchString(v.text)
	}
	return n.shouts() && looks.size >= shortestSalt && looks.isRandom() && looks.spaces*10 < looks.size // as WordPress's salts are
}

func (v value) isAloneAndChosen() bool {
	return v.endsLine && v.looksChosen() && !strings.Contains(v.text, "/")
}

// looksChosen reports whether a value looks like a password even where code or a sentence could stand.
func (v value) looksChosen() bool {
	text, looks := v.text, lookOf(v.text)
	switch {
	case looks.size >= longEnough && !strings.ContainsAny(text, ". ") && lowerWords().MatchString(text):
		return !hasOrdinaryWord(text)
	case looks.size < shortestWord, looks.spaces > 0, looks.digits == 0 && !looks.isRandom(), isShouted(text), sizedName().MatchString(text):
		return false
	case endsAsChosen().MatchString(text), looks.isRandom() && looks.symbols > 0 && v.quoted:
		return true
	}
	return (looks.isRandom() || looks.changes >= 4) && !hasOrdinaryWord(text) && !expression().MatchString(text)
}

func hasOrdinaryWord(text string) bool { return hasWord(text, ordinaryWords) }

func hasWord(text string, among wordSet) bool {
	for word, rest := lastWord(text); word != ""; word, rest = lastWord(rest) {
		if among[word] {
			return true
		}
	}
	return false
}

func isShouted(text string) bool { return strings.Contains(text, "_") && text == strings.ToUpper(text) }

func isPlainHex(text string) bool { return strings.Trim(text, "0123456789abcdefABCDEF") == "" }
