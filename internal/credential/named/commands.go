package named

import (
	"bytes"
	"slices"
	"strings"

	"aa-proxy/internal/base/lazy"
)

// An option takes a password for some programs, and something else for others.
type option struct {
	flag string
	// programs are how their names start, and one must be in the command so far.
	programs []string
	// after, if set, is what stands between a user's name and the password.
	after string
}

func (o option) isFor(command string) bool {
	command = command[strings.LastIndexAny(command, "|;&")+1:]
	for word := range strings.FieldsSeq(command) {
		word = word[strings.LastIndexFunc(word, func(r rune) bool { return r < notASCII && !isNameByte(byte(r)) })+1:]
		word = strings.TrimLeft(word, "0123456789→")
		if slices.ContainsFunc(o.programs, func(program string) bool { return strings.HasPrefix(word, program) }) {
			return true
		}
	}
	return false
}

var (
	curl    = strings.Fields(`curl http wget`)
	options = []option{
		{" -p ", strings.Fields(`sshpass login mongo clickhouse-client cypher-shell rabbitmqadmin influx cqlsh beeline hdbsql`), ""},
		{" -p", strings.Fields(`mysql mariadb sshpass`), ""},
		{" -P ", strings.Fields(`sqlcmd bcp osql mosquitto_ zip unzip ipmitool security`), ""},
		{" -a ", strings.Fields(`redis- valkey-cli`), ""},
		{" -w ", strings.Fields(`ldap basic_ldap ext_ldap`), ""},
		{" /p ", strings.Fields(`signtool`), ""}, {" -u ", strings.Fields(`lftp`), ","},
		{" -u ", curl, ":"}, {" --user ", curl, ":"}, {" -a ", curl, ":"}, {" -U ", curl, ":"},
		{" -U ", strings.Fields(`smbclient rpcclient`), "%"},
	}
	// continued is a line that starts with an option, or so far holds nothing, and so goes on from the one before.
	continued = lazy.Regexp(`^(?:\S+[:-]\d+[:-]|\s*L?\d+[\t:|-])?\+?\s*(?:-|$)`)
	// pipedIn is the text before an option that reads a password from standard input.
	pipedIn = lazy.Regexp(`(?:echo|printf)(?: -n)? +["']?([^\s"']+)["']? *\|[^|]*$`)
)

func (c cursor) isPiped() bool {
	return bytes.IndexByte(c.text[max(c.at-len("| sudo "), 0):c.at], '|') >= 0
}

// readPipedIn offers what echo sends to the command at text[at]. After, if set, ends a user's name.
func (f *Finder) readPipedIn(at int, after string) {
	before := f.at(at).before(maxLine)
	if piped := pipedIn().FindStringSubmatchIndex(before); piped != nil {
		user := strings.Index(before[piped[2]:piped[3]], after) + len(after)
		f.offer(chosen, f.at(max(at-maxLine, 0)).plus(piped[2]+user).readLiteral(" '"))
	}
}

var beforeLastArgument = lazy.Regexp(`^(?:\w+passwd(?: -\w+)* -\w*b\w*(?: -\w+)*(?: +[^\s|>]+){1,2}|` +
	`\w+_\w+ +\S+|alias set \S+ http\S+ \S+) +([^\s|>&])`)

// atLastArgument is for the commands that take a user and then a password.
func (f *Finder) atLastArgument(at int) {
	if lead := beforeLastArgument().FindStringSubmatchIndex(f.at(at).following()); lead != nil {
		f.offerNext(chosen, f.at(at).plus(lead[2]), loose, "")
	}
}

// atOption is for a password on a command line, after an option whose name does not say so.
func (f *Finder) atOption(at int) {
	c := f.at(at)
	if ahead := c; ahead.takeText(" --password-stdin") {
		f.readPipedIn(at, "")
		return
	} else if ahead.takeText(" /user:") { // net use
		if ahead.at += bytes.IndexByte(f.text[ahead.at:min(ahead.at+maxName, len(f.text))], ' ') + 1; ahead.readValue("").looksChosen() {
			f.offerNext(chosen, ahead, loose, "")
		}
		return
	}
	for _, o := range options {
		if !bytes.HasPrefix(f.text[at:], []byte(o.flag)) {
			continue
		}
		command := commandBefore(c)
		isKnown := o.isFor(command)
		// Any program may take user:password, or a password after its user.
		if !isKnown && o.after != ":" && (o.flag != " -p " || !strings.Contains(strings.ToLower(command), " -u ")) {
			continue
		}
		if v, n := f.readOption(o, c); isKnown || n == chosen && v.looksChosen() {
			f.offer(n, v)
			return
		}
	}
}

func (f *Finder) readOption(o option, c cursor) (value, name) {
	v := c.plus(len(o.flag)).readValue("")
	if v.quoted = true; o.after == "" {
		return v, chosen
	}
	start := f.at(v.start)
	switch user, password, ok := strings.Cut(v.text, o.after); {
	case !ok:
		return value{}, chosen
	case password == "": // some services take a key as the user
		v.text, v.end = user, start.plus(len(user)).at
		return v, name{promise: opaque}
	default:
		v.start, v.text = start.plus(len(user)+len(o.after)).at, password
		return v, chosen
	}
}

// commandBefore returns the line so far, with the lines that it continues.
func commandBefore(c cursor) string {
	text := c.before(maxLine)
	for end := len(text); ; {
		lineBreak := strings.LastIndexByte(text[:end], '\n')
		if lineBreak < 0 || !continued().MatchString(text[lineBreak+1:end]) {
			return text[lineBreak+1:]
		}
		end = lineBreak
	}
}
