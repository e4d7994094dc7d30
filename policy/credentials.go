package policy

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aa-proxy/internal/files/yamlfile"
)

// A CredentialAction is what happens to a request that holds a credential.
type CredentialAction string

// The actions, from least to most strict.
const (
	AlertOnly  CredentialAction = "alert_only"
	RedactOnly CredentialAction = "redact_only"
	Block      CredentialAction = "block"
)

func (a CredentialAction) strictness() int {
	return slices.Index([]CredentialAction{AlertOnly, RedactOnly, Block}, a)
}

// Credentials is stage 6 for one agent.
type Credentials struct {
	Action   CredentialAction
	Document string // the document that set Action
	// Patterns is the sorted union of sensitive_patterns. The caller must not change it.
	Patterns []string
	// PatternsID is equal for equal Patterns, across agents and reloads, and empty if there are none.
	PatternsID string
	// Detect is the sorted union of data.detect. The caller must not change it.
	Detect []string
	// SkipNamed says that the secrets which are known only by their name are not looked for.
	SkipNamed bool
}

// Refusal returns the decision for a request that holds a credential under Block.
func (c Credentials) Refusal() Decision {
	return Decision{Reason: ReasonCredential, Stage: StageCredentials, Document: c.Document, Detail: "data.credential_action is " + string(c.Action),
		Hint: "take the credential out of the request, or set data.credential_action to redact_only in " + c.Document}
}

const maxPatternLength = 4096

type dataRules struct {
	action           CredentialAction
	patterns, detect []string
	// named is nil if the document is silent.
	named *bool
	at    yamlfile.Value
}

func (d *document) readData(section yamlfile.Value) {
	fields := section.Fields("sensitive_patterns", "credential_action", "named_secrets", "detect", "locale_packs")
	warnOfUnenforced(fields, "locale_packs")
	data := dataRules{action: RedactOnly, at: fields.Get("credential_action")}
	if action, ok := filled(data.at).OneOf(string(Block), string(RedactOnly), string(AlertOnly)); ok {
		data.action = CredentialAction(action)
	}
	for _, item := range fields.Get("sensitive_patterns").List() {
		if pattern, ok := filled(item).Text(); ok && checkPattern(item, pattern) {
			data.patterns = append(data.patterns, pattern)
		}
	}
	if on, ok := filled(fields.Get("named_secrets")).Bool(); ok {
		data.named = &on
	}
	for _, item := range fields.Get("detect").List() {
		if name, ok := filled(item).OneOf("card_number", "us_ssn", "email", "iban"); ok {
			data.detect = append(data.detect, name)
		}
	}
	d.statesDetect = fields.Get("detect").IsSet()
	switch {
	case !section.IsSet():
	case d.scope.level == toolScope:
		section.Warnf("has no effect in a tool: scope, because whole requests are scanned; move it to a global, org, team or agent document")
	default:
		d.data = &data
	}
}

var (
	lookAround    = regexp.MustCompile(`\(\?<?[=!]`)
	backReference = regexp.MustCompile(`\\[1-9]`)
)

func checkPattern(at yamlfile.Value, pattern string) bool {
	if len(pattern) > maxPatternLength {
		at.Errorf("pattern is over the limit of %d bytes", maxPatternLength)
		return false
	}
	compiled, err := regexp.Compile(pattern)
	switch {
	case err != nil && lookAround.MatchString(pattern):
		at.Errorf(`invalid regex: look-ahead and look-behind are not supported; match the text itself, or use \b`)
	case err != nil && backReference.MatchString(err.Error()):
		at.Errorf("invalid regex: backreferences are not supported; spell out the alternatives")
	case err != nil:
		at.Errorf("invalid regex: %s", strings.TrimPrefix(err.Error(), "error parsing regexp: "))
	case compiled.MatchString(""):
		at.Errorf("matches empty text, and so every request; make it need at least one character")
	case strings.Contains(pattern, "\b"):
		at.Errorf(`holds a backspace, which is what YAML makes of \b inside double quotes; write \\b, or use single quotes`)
	default:
		return true
	}
	return false
}

// credentialsFor merges documents given broadest first. The broadest scope sets the
// floor, which is RedactOnly if it is silent, so a narrower one cannot lower it.
func credentialsFor(docs []*document) Credentials {
	merged := Credentials{Action: RedactOnly}
	if len(docs) > 0 {
		merged.Document = docs[0].name
	}
	stated := false
	for _, d := range docs {
		if d.data == nil {
			continue
		}
		if !stated && d.scope.level == docs[0].scope.level || d.data.action.strictness() > merged.Action.strictness() {
			merged.Action, merged.Document = d.data.action, d.name
		}
		stated = true
		merged.Patterns = append(merged.Patterns, d.data.patterns...)
		merged.Detect = append(merged.Detect, d.data.detect...)
	}
	slices.Sort(merged.Detect)
	merged.Detect, merged.SkipNamed = slices.Compact(merged.Detect), skipsNamed(docs)
	if len(merged.Patterns) > 0 {
		slices.Sort(merged.Patterns)
		merged.Patterns = slices.Compact(merged.Patterns)
		sum := sha256.Sum256(fmt.Appendf(nil, "%q", merged.Patterns))
		merged.PatternsID = hex.EncodeToString(sum[:16])
	}
	return merged
}

// skipsNamed is true only if the broadest scope turns named secrets off, and no document turns them on.
func skipsNamed(docs []*document) (off bool) {
	for _, d := range docs {
		switch {
		case d.data == nil || d.data.named == nil:
		case *d.data.named:
			return false
		case d.scope.level == docs[0].scope.level:
			off = true
		}
	}
	return off
}

// scanned describes what is looked for besides the built-in formats.
func (c Credentials) scanned() string {
	text := fmt.Sprintf("custom patterns: %d", len(c.Patterns))
	if len(c.Detect) > 0 {
		text += "; personal data: " + strings.Join(c.Detect, ", ")
	}
	if c.SkipNamed {
		text += "; no named secrets"
	}
	return text
}
