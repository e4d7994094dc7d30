package policy

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"aa-proxy/internal/base/suggest"
	"aa-proxy/internal/files/yamlfile"
	"aa-proxy/internal/rules/expr"
	"aa-proxy/internal/rules/network"
)

// A document is one validated policy document.
type document struct {
	name  string
	file  string // without its folder, since agents read it in refusals
	scope scope

	hours           *activeHours
	network         *network.Rules // nil if any request is allowed
	networkApproval Approval
	tools           map[string]*toolRule
	allow, deny     capabilityList
	data            *dataRules
	budget          *budget

	fromAssembly, statesDetect bool
}

type scopeLevel int

const (
	globalScope scopeLevel = iota
	orgScope
	teamScope
	agentScope
	toolScope
)

var scopeNames = []string{"global", "org", "team", "agent", "tool"}

type scope struct {
	level scopeLevel
	id    string
}

func (s scope) String() string { return strings.TrimSuffix(scopeNames[s.level]+":"+s.id, ":") }

type toolRule struct {
	doc          *document
	field, place string // "tools.shell" and "team.yaml:12"
	// Neither is set if the rule is silent.
	denied, allowed bool
	perHour         int // -1 if unlimited

	onCall, onResult *expr.Expr
	approval         Approval
}

const (
	defaultApprovalTimeout = 300 * time.Second
	maxApprovalSeconds     = 30 * 24 * 60 * 60
	maxCallsPerHour        = 1_000_000_000
)

var (
	envelopeKeys = []string{"apiVersion", "kind", "metadata", "spec"}
	bodyKeys     = []string{"version", "scope", "approval_timeout_secs", "network", "schedule", "budget", "data", "tools", "capabilities", "approval"}
)

// readDocument validates a document, and leaves its problems in root's file.
// Outside a cascade its scope is Global, whatever it says.
func readDocument(root yamlfile.Value, file, fallbackName string, inCascade bool) *document {
	name, apiVersion, body := openEnvelope(root)
	d := &document{name: cmp.Or(name, fallbackName), file: file, fromAssembly: strings.HasPrefix(apiVersion, "agent-assembly")}
	body.Get("version").Text()
	if d.scope = readScope(body.Get("scope")); !inCascade && d.scope.level != globalScope {
		body.Get("scope").Warnf("a single file applies to every agent, whatever its scope; load a folder for %s to take effect", d.scope)
		d.scope = scope{}
	}
	d.readSchedule(body.Get("schedule"))
	approval := readApproval(body)
	asksOfRequests := d.readNetwork(body.Get("network"), approval)
	d.readCapabilities(body.Get("capabilities"))
	d.readData(body.Get("data"))
	d.readBudget(body.Get("budget"))
	if asks := d.readTools(body.Get("tools"), approval); inCascade && !asks && !asksOfRequests {
		for _, key := range []string{"approval", "approval_timeout_secs"} {
			if body.Get(key).IsSet() {
				body.Get(key).Warnf("has no effect: it applies to this document's own requires_approval_if rules, and there are none")
			}
		}
	}
	return d
}

func openEnvelope(root yamlfile.Value) (name, apiVersion string, body yamlfile.Fields) {
	entries := root.Entries()
	outer := root.Fields(slices.Concat(envelopeKeys, bodyKeys, unenforcedKeys)...)
	warnOfUnenforced(outer, unenforcedKeys...)
	network.RefuseStrays(root, slices.Concat(envelopeKeys, bodyKeys, unenforcedKeys))
	apiVersion, _ = outer.Get("apiVersion").Text()
	if kind, ok := outer.Get("kind").Text(); ok && kind != "Policy" && kind != "GovernancePolicy" {
		outer.Get("kind").Warnf("is %q, but the document is read as a Policy", kind)
	}
	metadata := outer.Get("metadata").Fields("name", "version", "description", "labels", "annotations", "namespace")
	name, _ = metadata.Get("name").Text()
	spec := outer.Get("spec")
	if !spec.IsPresent() {
		// A stray or half-written file must not count as a document that allows everything.
		if len(entries) > 0 && !slices.ContainsFunc(entries, func(e yamlfile.Entry) bool { return slices.Contains(bodyKeys, e.Key) }) {
			root.Errorf("not a policy: it has neither spec nor any of %s", strings.Join(bodyKeys, ", "))
		}
		return name, apiVersion, outer
	}
	for _, key := range bodyKeys {
		if misplaced := outer.Get(key); misplaced.IsPresent() && key != "version" {
			misplaced.Errorf("belongs inside spec, as spec.%s; beside spec it would be ignored", key)
		}
	}
	if !spec.IsSet() {
		spec.Errorf("is empty; indent the policy under it, or write {} for a document with no rules")
	}
	if spec.IsMapping() {
		spec = spec.AsRoot()
	}
	body = spec.Fields(slices.Concat(bodyKeys, unenforcedKeys)...)
	warnOfUnenforced(body, unenforcedKeys...)
	network.RefuseStrays(spec, slices.Concat(bodyKeys, unenforcedKeys))
	return name, apiVersion, body
}

// filled refuses a key with nothing after it, where the default would be the permissive reading.
func filled(value yamlfile.Value) yamlfile.Value {
	if value.IsPresent() && !value.IsSet() {
		value.Errorf("must not be empty")
	}
	return value
}

var hyphenatedUUID = regexp.MustCompile(`^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$`)

func readScope(value yamlfile.Value) scope {
	text, ok := filled(value).Text()
	if !ok || text == "global" {
		return scope{}
	}
	kind, id, _ := strings.Cut(text, ":")
	s := scope{scopeLevel(slices.Index(scopeNames, kind)), strings.TrimSpace(id)}
	switch {
	case s.level <= globalScope:
		value.Errorf("must be global, org:<id>, team:<id>, agent:<uuid> or tool:<name>, not %q%s", text, suggest.Hint(kind, scopeNames))
	case s.id == "":
		value.Errorf("%s: identifier must not be empty", kind)
	case s.level == agentScope && !hyphenatedUUID.MatchString(s.id):
		value.Errorf("%q is not a hyphenated UUID; `aa-proxy agent list` shows each agent's id", s.id)
	case strings.Contains(s.id, "*"):
		value.Errorf("%q: a scope names one %s and takes no wildcard", text, kind)
	case s.level >= agentScope:
		return scope{s.level, strings.ToLower(s.id)}
	default:
		return s
	}
	return scope{}
}

func readApproval(body yamlfile.Fields) Approval {
	seconds := func(value yamlfile.Value) time.Duration {
		n, _ := value.Int(1, maxApprovalSeconds)
		return time.Duration(n) * time.Second
	}
	fields := body.Get("approval").Fields("timeout_seconds", "escalation_role")
	first := cmp.Or(seconds(body.Get("approval_timeout_secs")), defaultApprovalTimeout)
	second := cmp.Or(seconds(fields.Get("timeout_seconds")), first)
	if role, _ := fields.Get("escalation_role").Text(); role != "" {
		return Approval{Timeout: first, EscalationRole: role, EscalationTimeout: second}
	}
	return Approval{Timeout: second}
}

// readTools reports whether any rule can ask for approval.
func (d *document) readTools(section yamlfile.Value, approval Approval) (asks bool) {
	d.tools = map[string]*toolRule{}
	for _, entry := range section.Entries() {
		name := strings.ToLower(strings.TrimSpace(entry.Key))
		switch {
		case name == "":
			entry.Errorf("tool name must not be empty")
		case name != "*" && strings.Contains(name, "*"):
			entry.Errorf(`only "*" by itself is a wildcard; name each tool, or use the capability mcp_tool:SERVER`)
		case d.tools[name] != nil:
			entry.Errorf("duplicate of %s, since tool names match without regard to case; keep one", d.tools[name].field)
		case entry.IsSet() && !entry.IsMapping():
			entry.Errorf("must be a mapping, such as {allow: false}")
		default:
			d.tools[name] = d.readToolRule(entry, approval)
			asks = asks || d.tools[name].approval.Rule != ""
		}
	}
	return asks
}

func (d *document) readToolRule(entry yamlfile.Entry, approval Approval) *toolRule {
	rule := &toolRule{doc: d, field: "tools." + entry.Key, place: fmt.Sprintf("%s:%d", d.file, entry.Line()), perHour: -1}
	fields := entry.Fields("allow", "limit_per_hour", "requires_approval_if")
	if allowed, ok := filled(fields.Get("allow")).Bool(); ok {
		rule.denied, rule.allowed = !allowed, allowed
	}
	if limit, ok := filled(fields.Get("limit_per_hour")).Int(0, maxCallsPerHour); ok {
		rule.perHour = limit
	}
	condition := filled(fields.Get("requires_approval_if"))
	if source, ok := condition.Text(); ok {
		rule.approval = approval
		rule.approval.Rule = strings.TrimSpace(source)
		if parsed, err := expr.Parse(source); err != nil {
			condition.Errorf("%v", err)
		} else {
			rule.onCall, rule.onResult = parsed.Split()
		}
	}
	return rule
}
