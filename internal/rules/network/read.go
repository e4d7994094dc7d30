package network

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"aa-proxy/egress"
	"aa-proxy/internal/base/lazy"
	"aa-proxy/internal/base/suggest"
	"aa-proxy/internal/files/yamlfile"
	"aa-proxy/internal/rules/pathglob"
	"aa-proxy/internal/rules/webargs"
)

// finerKeys are the keys of the section that are about more than a host's name.
var finerKeys = []string{"presets", "rules", "repositories", "unlisted"}

var methods = strings.Fields("GET HEAD POST PUT PATCH DELETE OPTIONS TRACE QUERY " +
	"PROPFIND PROPPATCH MKCOL COPY MOVE LOCK UNLOCK REPORT SEARCH PURGE")

// IsMethod reports whether a rule can name a method.
func IsMethod(method string) bool { return slices.Contains(methods, method) }

// Read validates a network section, and leaves its problems in the section's file. It returns nil if there is no rule.
// With onlyHosts the rules will see no request, only the URLs in a tool's arguments.
func Read(section yamlfile.Value, onlyHosts bool) *Rules {
	later := append([]string{"denylist"}, finerKeys...)
	for _, e := range section.Entries() { // other unknown keys only get a warning
		if hint := suggest.Hint(e.Key, later); hint != "" && e.Key != "allowlist" && !slices.Contains(later, e.Key) {
			e.Errorf("unknown key%s", hint)
		} else if onlyHosts && slices.Contains(finerKeys, e.Key) {
			e.Errorf("a tool: scope judges only the hosts in a call's arguments; use allowlist or denylist, or move this to another scope")
		}
	}
	fields := section.Fields(append(later, "allowlist")...)
	rules := &Rules{entries: map[string][]*entry{}}
	allowed := readAllowlist(fields.Get("allowlist"))
	rules.allowlist, rules.closed = egress.NewAllowlist(allowed...), len(allowed) > 0
	denied := rules.readDenylist(fields.Get("denylist"))
	for _, e := range readEntries(fields, "") {
		if rules.add(e.entry); e.outcome == Admit && e.isMain && !e.isRule && rules.allowlist.Match(e.hosts.String()) {
			e.at.Warnf("limits nothing, since network.allowlist admits every request to %s", e.hosts)
		}
	}
	for _, item := range itemsOf(fields.Get("presets")) {
		if name, ok := item.OneOf(PresetNames()...); ok {
			rules.addPreset(name)
		} else if !item.IsSet() {
			item.Errorf("must not be empty")
		}
	}
	switch unlisted, _ := given(fields.Get("unlisted")).OneOf("deny", "ask"); {
	case unlisted == "ask":
		rules.closed, rules.asksUnlisted = true, true
	case unlisted == "deny" && !rules.closed:
		fields.Get("unlisted").Errorf(`has no effect in a document that admits nothing by name; list what may pass, or write denylist: ["*"]`)
	}
	for _, key := range []string{"presets", "rules", "repositories"} {
		if list := fields.Get(key); !rules.closed && list.IsPresent() && len(itemsOf(list)) == 0 {
			list.Errorf("is empty, and a document that admits nothing by name admits every host; fill it, or leave the key out")
		}
	}
	if !rules.closed && denied == 0 && len(rules.entries) == 0 {
		return nil
	}
	return rules
}

// RefuseStrays makes an error of what belongs in the section and stands outside it, where it would limit nothing.
// The known keys are those of the mapping around the section.
func RefuseStrays(around yamlfile.Value, known []string) {
	isOurs := func(e yamlfile.Entry) bool { return e.Key == "denylist" || slices.Contains(finerKeys, e.Key) }
	for _, e := range around.Entries() {
		switch {
		case slices.Contains(known, e.Key) || strings.HasPrefix(e.Key, "x-"):
		case isOurs(e):
			e.Errorf("belongs under network; indent it there")
		case e.IsMapping() && suggest.Hint(e.Key, []string{"network"}) != "" && slices.ContainsFunc(e.Entries(), isOurs):
			e.Errorf(`unknown key; did you mean "network"?`)
		}
	}
}

// Asks reports whether a request can be held for a person.
func (rules *Rules) Asks() bool {
	for _, entries := range rules.entries {
		if slices.ContainsFunc(entries, func(e *entry) bool { return e.outcome == Ask }) {
			return true
		}
	}
	return rules.asksUnlisted
}

func readAllowlist(list yamlfile.Value) (globs []egress.Glob) {
	for _, item := range list.List() {
		text, ok := item.Text()
		if item.IsSet() && !ok {
			continue
		}
		if strings.TrimSpace(text) == "" {
			item.Errorf("allowlist entry must not be empty")
		} else if glob, err := egress.ParseGlob(text); err != nil {
			item.Errorf("%v", err)
		} else {
			globs = append(globs, glob)
		}
	}
	return globs
}

func (rules *Rules) readDenylist(list yamlfile.Value) (count int) {
	var globs []egress.Glob
	for _, item := range list.List() {
		text, _ := item.Text()
		if glob, port := readHost(item, text); port == 0 {
			globs = append(globs, glob)
		} else {
			rules.add(&entry{hosts: glob, port: port, outcome: Deny, source: "network.denylist", matcher: &rule{}})
		}
	}
	rules.denylist = egress.NewAllowlist(globs...)
	return len(globs)
}

func readHost(at yamlfile.Value, text string) (egress.Glob, uint16) {
	pattern, port, err := egress.SplitPort(strings.TrimSpace(text))
	if err != nil || strings.Contains(text, "/") {
		pattern = text // ParseGlob has the better advice
	}
	glob, globErr := egress.ParseGlob(pattern)
	if err = cmp.Or(globErr, err); err != nil {
		at.Errorf("%v", err)
	}
	return glob, port
}

// given refuses a key with nothing after it, or with an empty list: left out, it would fit everything.
func given(value yamlfile.Value) yamlfile.Value {
	if value.IsPresent() && (!value.IsSet() || value.IsList() && len(value.List()) == 0) {
		value.Errorf("must not be empty; give it a value, or leave the key out")
	}
	return value
}

func itemsOf(value yamlfile.Value) []yamlfile.Value {
	if !value.IsSet() {
		return nil
	}
	return value.Items()
}

// exactFields is Fields for a mapping in which a key that has no effect would admit more than was meant.
func exactFields(value yamlfile.Value, known ...string) yamlfile.Fields {
	all := slices.Clone(known)
	for _, e := range value.Entries() {
		if all = append(all, e.Key); !slices.Contains(known, e.Key) && !strings.HasPrefix(e.Key, "x-") {
			e.Errorf("unknown key%s", cmp.Or(suggest.Hint(e.Key, known), "; the keys are "+strings.Join(known, ", ")))
		}
	}
	return value.Fields(all...)
}

type placedEntry struct {
	*entry
	at yamlfile.Value
	// isMain is set for the entry of a repository's own host.
	isMain bool
}

// readEntries reads the rules and repositories of a document, or of the named preset.
func readEntries(fields yamlfile.Fields, preset string) (all []placedEntry) {
	source := func(key string, item yamlfile.Value) string {
		if preset != "" {
			return "the preset " + preset
		}
		return fmt.Sprintf("the entry of network.%s on line %d", key, item.Line())
	}
	for _, item := range fields.Get("repositories").List() {
		for i, e := range readRepository(item) {
			e.source = source("repositories", item)
			all = append(all, placedEntry{e, item, i == 0})
		}
	}
	for _, item := range fields.Get("rules").List() {
		e := readRule(item)
		e.source, e.isRule = source("rules", item), preset == ""
		all = append(all, placedEntry{entry: e, at: item})
	}
	return all
}

func readRule(item yamlfile.Value) *entry {
	fields, u := exactFields(item, "host", "methods", "paths", "graphql", "action"), &rule{}
	e := &entry{matcher: u}
	if text, ok := fields.Require("host").Text(); ok {
		e.hosts, e.port = readHost(fields.Get("host"), text)
	}
	action, _ := given(fields.Get("action")).OneOf("allow", "ask", "deny")
	e.outcome = map[string]Outcome{"ask": Ask, "deny": Deny}[action]
	for _, item := range itemsOf(given(fields.Get("methods"))) {
		text, _ := item.Text()
		if method := strings.ToUpper(strings.TrimSpace(text)); IsMethod(method) {
			u.methods = append(u.methods, method)
		} else {
			item.Errorf("unknown method %q%s", text, cmp.Or(suggest.Hint(method, methods), "; list each, or leave methods out for all"))
		}
	}
	for _, item := range itemsOf(given(fields.Get("graphql"))) {
		operation, _ := given(item).OneOf(operationTypes...)
		u.graphQL = append(u.graphQL, operation)
	}
	for _, item := range itemsOf(given(fields.Get("paths"))) {
		text, _ := item.Text()
		if _, err := pathglob.Parse(text); err != nil {
			item.Errorf("%q: %v", text, err)
		}
		u.addPath(text)
	}
	return e
}

func (u *rule) addPath(text string) {
	for _, glob := range spellings(text) {
		u.paths, u.folded = append(u.paths, glob), append(u.folded, pathglob.Must(strings.ToLower(glob.String())))
	}
}

var percentEscape = lazy.Regexp(`%[0-9A-Fa-f]{2}`)

// spellings returns a pattern as it is written, decoded and encoded, since a request must fit in each of those readings.
func spellings(text string) (globs []pathglob.Glob) {
	decoded := webargs.Unescape(text)
	encoded := strings.ReplaceAll((&url.URL{Path: decoded}).EscapedPath(), "%2A", "*")
	if strings.Count(decoded, "*") != strings.Count(text, "*") {
		decoded, encoded = text, text
	}
	all := []string{text, decoded, encoded, percentEscape().ReplaceAllStringFunc(text, strings.ToUpper), percentEscape().ReplaceAllStringFunc(text, strings.ToLower)}
	slices.Sort(all)
	for _, spelling := range slices.Compact(all) {
		if glob, err := pathglob.Parse(spelling); err == nil {
			globs = append(globs, glob)
		}
	}
	return globs
}

func readRepository(item yamlfile.Value) (entries []*entry) {
	fields := exactFields(item, "name", "push")
	text, ok := fields.Require("name").Text()
	if !ok {
		return nil
	}
	p := &repository{name: strings.TrimSuffix(strings.TrimSuffix(strings.TrimSpace(text), "/"), ".git")}
	if name, ok := RepositoryName(p.name); ok && name != p.name && strings.ContainsAny(p.name, "@:") {
		fields.Get("name").Errorf("write the host and the path alone, as in %q", name)
		return nil
	}
	host, path, _ := strings.Cut(p.name, "/")
	hosts, port := readHost(fields.Get("name"), host)
	if p.ignoresCase = hosts.String() == gitHub; p.ignoresCase {
		path = strings.ToLower(path)
	}
	p.paths = spellings("/" + path)
	lacksHost := !strings.ContainsAny(host, ".:") && !strings.Contains(path, "/")
	if _, err := pathglob.Parse("/" + path); err != nil || path == "" || lacksHost || p.ignoresCase && strings.Count(path, "/") != 1 {
		fields.Get("name").Errorf("%q is not a host, an owner and a name, such as github.com/acme/shop or github.com/acme/*", text)
	}
	for _, item := range itemsOf(fields.Get("push")) {
		p.addRefs(item)
	}
	entries = append(entries, &entry{hosts: hosts, port: port, matcher: p})
	for _, part := range p.gitHubParts() {
		if glob, _ := egress.ParseGlob(part.host); p.ignoresCase {
			entries = append(entries, &entry{hosts: glob, matcher: part.matcher})
		}
	}
	return entries
}

func (p *repository) addRefs(item yamlfile.Value) {
	text, _ := item.Text()
	ref := strings.TrimSpace(text)
	if !strings.HasPrefix(ref, "refs/") {
		ref = branchPrefix + ref
	}
	glob, err := pathglob.Parse("/" + ref)
	if _, isBool := map[string]bool{"true": true, "false": true}[text]; err != nil || isBool || strings.HasSuffix(ref, "/") || strings.ContainsAny(ref, " :^![") {
		item.Errorf(`%q is not a pattern of branches, such as "agent/**" or "**", or of whole refs, such as "refs/tags/v*"`, text)
	}
	p.push = append(p.push, glob)
}

// webHosts has the forges whose SSH is at another host.
var webHosts = map[string]string{
	"ssh.github.com": gitHub, "altssh.gitlab.com": "gitlab.com", "altssh.bitbucket.org": "bitbucket.org", "ssh.dev.azure.com": "dev.azure.com",
}

// RepositoryName returns the name of the repository behind a git remote, without any login in it.
func RepositoryName(remote string) (string, bool) {
	if !strings.Contains(remote, "://") { // git@github.com:acme/shop
		host, path, ok := strings.Cut(remote, ":")
		if first, _, _ := strings.Cut(path, "/"); !ok || strings.Contains(host, "/") || strings.Trim(first, "0123456789") == "" && !strings.Contains(host, "@") {
			return "", false
		}
		remote = "ssh://" + host + "/" + strings.TrimPrefix(path, "/")
	}
	u, err := url.Parse(remote)
	if err != nil {
		return "", false
	}
	host, err := egress.CanonicalHost(u.Hostname())
	path := strings.TrimSuffix(strings.TrimSuffix(u.EscapedPath(), "/"), ".git")
	request := Request{Host: cmp.Or(webHosts[host], host)}
	if parts := strings.Split(path, "/"); host == "ssh.dev.azure.com" && len(parts) == 5 { // /v3/ORG/PROJECT/NAME
		path = "/" + parts[2] + "/" + parts[3] + "/_git/" + parts[4]
	}
	if strings.HasPrefix(u.Scheme, "http") {
		_, request.Port, _ = egress.SplitPort(u.Host)
	}
	return request.Authority() + path, err == nil && path != "" && PatternFor(path) == path
}
