package policy

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/rules/expr"
)

// An Agent is who acts. The zero Agent is an anonymous caller, to whom only
// Global documents apply. An empty field has no value in a condition.
type Agent struct {
	ID, Org, Team  string
	ParentID       string
	Depth          int // hops from the agent that has no parent
	Children       int
	RiskTier       RiskTier
	ParentRiskTier RiskTier
	Level          Level
	Registered     time.Time
	// Registrar is the parent, if it registered this agent itself. The agent is then judged as both.
	Registrar *Agent
}

// A RiskTier is Low, Medium, High or Critical. The zero value is unset.
type RiskTier int

// ParseRiskTier reads a tier in any letter case; "" is unset.
func ParseRiskTier(text string) (RiskTier, error) {
	return parseRank[RiskTier]("risk tier", expr.Tiers, text)
}

func (t RiskTier) String() string { return rankName(expr.Tiers, int(t)) }

// A Level is a governance level from L0 to L3. The zero value is unset.
type Level int

// ParseLevel reads a level in any letter case; "" is unset.
func ParseLevel(text string) (Level, error) {
	return parseRank[Level]("governance level", expr.Levels, text)
}

func (l Level) String() string { return rankName(expr.Levels, int(l)) }

func parseRank[R ~int](what string, names []string, text string) (R, error) {
	index := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, text) })
	if index < 0 && text != "" {
		return 0, fmt.Errorf("%s must be one of %s, not %q", what, strings.Join(names, ", "), text)
	}
	return R(index + 1), nil
}

func rankName(names []string, rank int) string {
	if rank < 1 || rank > len(names) {
		return ""
	}
	return names[rank-1]
}

// An Action is what an agent wants to do. Each stage judges the fields that are set.
type Action struct {
	// Host is the canonical host that a request goes to. It is empty for a
	// call that a model asks for, which sends nothing.
	Host string
	// Request is the request to Host. Without it, the network rules assume that anything may be sent.
	Request *Request
	// Model is the model of an LLM call. If the request names none, give any
	// placeholder, so that an allow list of models still refuses it.
	Model string
	// Free says that the model costs nothing, and Subscription that a subscription pays for the call.
	Free, Subscription bool
	Tool               *ToolCall
	// HasCredential says that the scanner found a credential, and CannotRedact
	// that it is in something which cannot be rewritten, such as a signed request.
	HasCredential, CannotRedact bool
	// OnlyNamed says that each credential is known only by its name, which is too little to refuse a request for.
	OnlyNamed bool
	// Facts answers what costs a query. Without it, those variables have no value.
	Facts Facts
}

// A ToolKind says where a tool call was seen.
type ToolKind int

// The kinds of tool call. The last three have fixed names, and ignore ToolCall.Name.
const (
	ModelRequested ToolKind = iota // asked for in a model's response
	MCP                            // a tools/call request
	ProviderRun                    // declared in an LLM request, to run at the provider
	HTTPRequest                    // any request, as the tool http_request
	Message                        // a request to a host that an agent serves, as the tool message
	AgentSpawn                     // the registration of a child, as the tool agent_spawn
)

func (k ToolKind) String() string {
	return [...]string{"model", "mcp", "provider", httpRequestTool, "message", "agent_spawn"}[k]
}

// A ToolCall is a call to a tool or, if Result is set, what the tool returned.
type ToolCall struct {
	Kind ToolKind
	Name string
	// Server is the MCP server or the namespace, for a caller that has it apart from Name.
	// The proxy does not: it passes names of the form mcp__SERVER__TOOL.
	Server string
	// Alias is another name that rules may know the tool by: its toolset's, or its provider's own for it.
	Alias string
	// Args is JSON or free text. For HTTPRequest and Message it may be the body.
	Args []byte
	// ArgsUnknown says that Args is not all there, so that a condition on it cannot be judged and requires approval.
	ArgsUnknown bool
	// Declared is the tool's schema, if it is known.
	Declared *Declaration
	// Inferred, if not nil, stands in for a guess at the capabilities, for a call whose schema is no longer at hand.
	Inferred []string
	// Result, if not nil, is judged in place of the call, and only by conditions that read tool_result.
	Result []byte
	// Approved passes stage 5, because a person has already granted this call.
	Approved bool
	// NameOnly asks whether the tool may be offered at all: stages 1, 2, 4 and 5 are left out.
	NameOnly bool

	Method, URL               string   // HTTPRequest and Message
	TargetTeam, TargetChannel string   // Message
	ChildRiskTier             RiskTier // AgentSpawn
	// Header is that of an HTTPRequest or a Message. It says how to read the body, and may ask for another method.
	Header map[string][]string
}

// Facts answers questions that cost a query. Evaluate asks only when a condition
// depends on the answer, and an error makes that condition require approval.
type Facts interface {
	// ChildTools returns the tools that the agent's direct children called lately, in lower case.
	ChildTools(agentID string) ([]string, error)
	// ActiveAgents counts the team's agents that sent traffic lately.
	ActiveAgents(org, team string) (int, error)
	// Spent returns the spend that counts against a cap in its current period.
	Spent(limit Cap) (money.USD, error)
	// CallsInLastHour counts the calls against a rate limit. Only Explain asks.
	CallsInLastHour(agentID, tool string) (int, error)
}
