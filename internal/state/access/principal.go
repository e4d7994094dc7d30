package access

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/registry"
)

// A Principal is a person or a service that uses the admin API.
type Principal struct {
	ID         string            `json:"id"`
	Label      string            `json:"label"`
	Attributes map[string]string `json:"attributes"`
	Created    time.Time         `json:"created_at,omitzero"`

	tokenHash []byte
}

const operatorID = "admin-token"

// Operator is the holder of a state folder's admin token, whom nothing restricts.
func Operator() *Principal {
	return &Principal{ID: operatorID, Label: "Admin token", Attributes: map[string]string{"admin": "true"}}
}

// Actor is how events name the principal.
func (p *Principal) Actor() string {
	if p.ID == operatorID {
		return operatorID
	}
	return "principal:" + p.ID
}

// IsAdmin reports whether the principal may make changes.
func (p *Principal) IsAdmin() bool { return p.Attributes["admin"] == "true" }

// Org returns the org that the principal is restricted to, or "".
func (p *Principal) Org() string { return p.Attributes["org"] }

func (p *Principal) attribute(name string) (string, bool) {
	if name == "id" {
		return p.ID, true
	}
	value, ok := p.Attributes[name]
	return value, ok
}

// Policies spell roles as org-admin, org_admin and OrgAdmin.
var roleSpelling = strings.NewReplacer("-", "", "_", "", " ", "")

func sameRole(a, b string) bool {
	return strings.EqualFold(roleSpelling.Replace(a), roleSpelling.Replace(b))
}

func (p *Principal) hasRole(role string) bool {
	return slices.ContainsFunc(strings.Split(p.Attributes["role"], ","), func(held string) bool { return held != "" && sameRole(held, role) })
}

// MayDecide reports whether the principal may answer an approval that it can see.
// Once that has escalated, only the role that it went to may.
func (p *Principal) MayDecide(a *approval.Approval) bool {
	switch role, team := a.EscalatedTo(), p.Attributes["team"]; {
	case p.ID == operatorID:
		return true
	case role != "" && !sameRole(role, "team-admin"):
		return p.hasRole(role)
	default:
		return p.hasRole("org-admin") || p.hasRole("team-admin") && (team == "" || team == a.TeamID)
	}
}

// Describe lists the attributes as NAME=VALUE.
func (p *Principal) Describe() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(p.Attributes)) {
		pairs = append(pairs, name+"="+p.Attributes[name])
	}
	return strings.Join(pairs, " ")
}

func hashToken(token string) []byte {
	hash := sha256.Sum256([]byte(token))
	return hash[:]
}

func (p *Principal) issueToken() string {
	token := registry.NewToken()
	p.tokenHash = hashToken(token)
	return token
}

const (
	maxAttributes = 64
	maxText       = 256
)

// Names are in lower case, or Org=acme would look like a restriction and have no effect.
var attributeName = regexp.MustCompile(`^[a-z][a-z0-9_-]{0,63}$`)

func isPlainText(text string) bool { return len(text) <= maxText && safetext.Line(text) == text }

func (p *Principal) check() error {
	switch {
	case !registry.IsPrincipalID(p.ID):
		return fmt.Errorf("%w principal: the id %.80q must be 1 to 128 letters, digits and _.@+-, starting with a letter or digit",
			ErrInvalid, p.ID)
	case p.ID == operatorID:
		return fmt.Errorf("%w principal: the id %s is reserved for the state folder's token", ErrInvalid, operatorID)
	case !isPlainText(p.Label):
		return fmt.Errorf("%w principal: the label must be one line of at most %d bytes", ErrInvalid, maxText)
	case len(p.Attributes) > maxAttributes:
		return fmt.Errorf("%w principal: it may have at most %d attributes", ErrInvalid, maxAttributes)
	}
	for name, value := range p.Attributes {
		if problem := attributeProblem(name, value); problem != "" {
			return fmt.Errorf("%w principal: the attribute %.80q %s", ErrInvalid, name, problem)
		}
	}
	return nil
}

func attributeProblem(name, value string) string {
	switch {
	case !attributeName.MatchString(name) || name == "id":
		return "needs a name other than id, of at most 64 lower-case letters, digits, - and _"
	case name == "org_id" || name == "team_id":
		return "would restrict nothing; call it " + strings.TrimSuffix(name, "_id")
	case value == "" || !isPlainText(value):
		return fmt.Sprintf("needs a value of one line and at most %d bytes", maxText)
	case name == "admin" && value != "true" && value != "false":
		return "must be true or false"
	case (name == "org" || name == "team") && !registry.IsNamePart(value):
		return "must name one " + name
	}
	return ""
}
