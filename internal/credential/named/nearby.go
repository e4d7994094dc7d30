package named

import (
	"bytes"
	"slices"
	"strings"

	"aa-proxy/internal/base/lazy"
)

// This file starts from a value that is plainly random, and asks whether anything near it speaks of a secret.

const (
	longestRun = 128
	hexKeyLen  = 32 // a commit's hash is longer
	// A setting that is this long and plainly random is a secret, unless its name says what else it is.
	shortestSetting, longestSetting = 28, 64
	linesAbove                      = 2
	// A line of wrapped base64 is this long, and starts this soon after the one before.
	shortestWrapped, widestBreak = 60, 12
)

var (
	speaksOfSecret = lazy.Regexp(`(?i)passw|secret|token\b|key\b|credential|crypt|cipher|sensitive|cookie|session|` +
		`create ?user|\b(?:log ?in|auth|hmac|jwt|dns|aes|sign)\b`)
	// settingName is all of a config file's line but its value.
	settingName = lazy.Regexp(`^[A-Za-z][\w.-]{2,}(?:: +| += +|=)["']?$`)
	// afterHostAndUser is how mail servers list the accounts of their relays.
	afterHostAndUser = lazy.Regexp(`\]:\d+\s+[\w.@-]+:$`)
	variable         = lazy.Regexp(`\b[A-Z][A-Z0-9]*_[A-Z0-9_]+=["']?$`)
	// objectID is how many APIs name what they hold, as in msg_01ABC.
	objectID    = lazy.Regexp(`^[a-z]{1,12}[_-]`)
	publicWords = words(`public pub`)
	// openWords name random values that are no secrets.
	openWords = words(`public pub publishable anon cursor nonce etag integrity revision commit signature sig state uid uuid guid sid
		tag ref slug request trace site cert crt certificate ca iv next page continuation build data h git ssh rsa ed`)
)

// VisitRun adds text[start:end], a run of base64's characters, if it is a secret that no cue leads to.
func (f *Finder) VisitRun(start, end int) {
	if end-start > longestRun || !hasDigit(f.text[start:end]) {
		return
	}
	start = f.pastEscape(start)
	if c := f.at(start); c.previous() == '\n' && c.take("+-") { // a diff's mark
		start++
	}
	isWrapped := end-start >= shortestWrapped && f.runEnd > 0 && start-f.runEnd <= widestBreak && isOneOf(f.at(f.runEnd).peek().byte, "\r\n")
	if f.runEnd = end; isWrapped {
		return
	}
	run := f.text[start:end]
	isHexKey := len(run) == hexKeyLen && bytes.IndexByte(f.text[max(start-len(`=\\\"`), 0):start], '=') >= 0 && isPlainHex(string(run))
	if !isHexKey && !isDrawnAtRandom(run) {
		return
	}
	if v, ok := f.runAsValue(start, end); ok && f.isAnnounced(v, isHexKey) {
		f.offer(chosen, v)
	}
}

// runAsValue reads a run with its padding. It reports whether that is a whole value, and no object's id.
func (f *Finder) runAsValue(start, end int) (value, bool) {
	v := f.at(start).readValue("&)]},;")
	return v, len(strings.TrimRight(v.text, "=")) == end-start && !objectID().MatchString(v.text)
}

func (f *Finder) isAnnounced(v value, isHexKey bool) bool {
	lines := strings.Split(f.textBefore(v.start), "\n")
	above, line := lines[max(len(lines)-1-linesAbove, 0):len(lines)-1], lines[len(lines)-1]
	switch line = line[marginOf(line):]; {
	case isHexKey:
		own := variable().FindString(line)
		return own != "" && pointsToSecret(own, nil)
	case line == "":
		return v.endsLine && len(above) > 0 && announcesSecret(above)
	}
	// A text may itself be in JSON, and then its first line starts after a key.
	first := strings.TrimPrefix(line[strings.LastIndex(line, `":"`)+1:], `:"`)
	if own := settingName().FindString(first[marginOf(first):]); own != "" && len(v.text) >= shortestSetting && len(v.text) <= longestSetting {
		return !ownNameOf(own).isOpen()
	}
	return isOneOf(line[len(line)-1], " \"'=:>`(") && pointsToSecret(line, above)
}

// textBefore returns a few lines in front of an offset, but nothing of a request's other messages.
func (f *Finder) textBefore(at int) string {
	return f.at(at).before(at - f.stringStart(max(at-maxLine, 0), at))
}

// stringStart returns where the last string between two offsets starts, in JSON that is all on one line. Otherwise it returns the first.
func (f *Finder) stringStart(from, to int) int {
	start := from
	for c := f.at(from); f.isJSON && c.at < to; {
		next := c.peek()
		if c.at += next.size; next.size == 1 && next.byte == '\n' {
			return from
		} else if next.size == 1 && next.byte == '"' && (c.at > from+1 || from == 0) {
			start = c.at
		}
	}
	return start
}

func hasDigit(run []byte) bool {
	seen := class(0)
	for _, b := range run {
		seen |= classes[b]
	}
	return seen&digitClass != 0
}

// isDrawnAtRandom is a quick test that few names, paths or hashes pass.
func isDrawnAtRandom(run []byte) bool {
	uppers, lowers, humps := 0, 0, 0
	for i, b := range run {
		uppers, lowers = uppers+either(isUpper(b), 1, 0), lowers+either(isLower(b), 1, 0)
		humps += either(i > 0 && isLower(b) && isUpper(run[i-1]), 1, 0)
	}
	if isCamelCase := humps == uppers; isCamelCase || uppers*6 < len(run) || lowers*8 < len(run) {
		return false
	}
	looks := lookOf(string(run))
	return looks.isRandom() && looks.longWords*12 < len(run) && (looks.inWords*2 < len(run) || !hasOrdinaryWord(string(run)))
}

func announcesSecret(above []string) bool {
	last := above[len(above)-1]
	if len(above) > 1 && marginOf(last) == len(strings.TrimSuffix(last, "\r")) {
		last = above[len(above)-2]
	}
	return strings.HasSuffix(strings.TrimSpace(last), ":") && speaksOfSecret().MatchString(last) && !hasOpenWord(last)
}

// An ownName is the word directly before a value.
type ownName struct {
	text       string
	isAssigned bool
}

func ownNameOf(line string) ownName {
	upToName := strings.TrimRight(line, " \t\"'=:>")
	start := strings.LastIndexFunc(upToName, func(r rune) bool { return r >= notASCII || !isNameByte(byte(r)) }) + 1
	return ownName{upToName[start:], strings.ContainsAny(line[len(upToName):], ":=")}
}

// isOpen reports whether the name says that its value is something else, such as an id, a hash or a page token.
func (o ownName) isOpen() bool {
	last, _ := lastWord(o.text)
	return aboutWords[last] && (o.isAssigned || strings.HasPrefix(o.text, "-") || last == "id") || hasOpenWord(o.text) ||
		o.isAssigned && readName(o.text).isKnownToBeNone()
}

// pointsToSecret is given a line up to a value. A variable of the environment seldom holds anything else that is random.
func pointsToSecret(line string, above []string) bool {
	own := ownNameOf(line)
	isVariable := len(own.text) > 3 && own.text == strings.ToUpper(own.text)
	switch line = line[max(len(line)-callReach, 0):]; {
	case own.isOpen():
		return false
	case own.isAssigned && (isVariable || strings.HasPrefix(strings.ToLower(own.text), "x-")):
		return true
	case strings.HasSuffix(line, "&p=") && strings.Contains(line, "u="), afterHostAndUser().MatchString(line):
		return true
	case hasWord(line, publicWords):
		return false
	}
	isArgument := !own.isAssigned && isOneOf(line[len(line)-1], quotes)
	return speaksOfSecret().MatchString(line) || isArgument && slices.ContainsFunc(above, speaksOfSecret().MatchString)
}

func hasOpenWord(text string) bool { return hasWord(text, openWords) }
