package policy

import (
	"slices"

	"aa-proxy/internal/files/yamlfile"
	"aa-proxy/internal/rules/capability"
)

// Notes returns what a policy's author may not expect. They are no faults.
func (p *Policy) Notes() (notes []string) {
	has := func(test func(*document) bool) bool { return slices.ContainsFunc(p.docs, test) }
	if has(func(d *document) bool { return d.fromAssembly }) && !has(func(d *document) bool { return d.statesDetect }) {
		notes = append(notes, "Agent Assembly also finds card numbers, SSNs and e-mail addresses by default; "+
			"for the same here, set data.detect: [card_number, us_ssn, email], or [] to do without")
	}
	if has(func(d *document) bool {
		return d.allow.plain&capability.FileWrite != 0 && (d.allow.plain|d.deny.plain)&capability.FileDelete == 0 && d.fromAssembly
	}) {
		notes = append(notes, "allowing file_write allows deleting too, which it does not in Agent Assembly; for the same here, deny file_delete")
	}
	const files = capability.FileRead | capability.FileWrite | capability.FileDelete
	if has(func(d *document) bool { return d.bans()&files != 0 }) && !has(func(d *document) bool { return d.bans()&capability.TerminalExec != 0 }) {
		notes = append(notes, "file tools are refused, but a shell can still read, write and delete files; to stop that, deny terminal_exec too")
	}
	return notes
}

// bans returns the capabilities that a document refuses outright.
func (d *document) bans() capability.Set {
	banned := d.deny.plain
	if d.allow.plain != 0 {
		banned |= ^d.allow.plain &^ capability.FileDelete
	}
	for _, family := range families {
		if rule := d.tools[family.name]; rule != nil && rule.denied {
			banned |= family.members
		}
	}
	if rule := d.tools["*"]; rule != nil && rule.denied {
		banned |= capability.TerminalExec
	}
	return banned
}

// unenforced has the sections of Agent Assembly's format that have no effect here, and what to use instead.
var unenforced = map[string]string{
	"filesystem":   "the agent can still read and write any file; ask for approval with a condition on path, or use a sandbox",
	"rules":        "none of these rules allows or refuses anything; write them under tools, capabilities and network",
	"locale_packs": "the identifiers in these packs are not looked for; use data.detect or data.sensitive_patterns",
}

var unenforcedKeys = []string{"filesystem", "rules", "locale_packs"}

func warnOfUnenforced(fields yamlfile.Fields, keys ...string) {
	for _, key := range keys {
		if section := fields.Get(key); section.IsPresent() {
			section.Warnf("is not enforced by aa-proxy: %s", unenforced[key])
		}
	}
}
