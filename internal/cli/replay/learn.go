package replay

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"aa-proxy/egress"
	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/state/audit"
	"aa-proxy/policy"
)

const maxLearned = 20_000

// A Learner gathers the hosts, tools and models that were allowed.
type Learner struct {
	hosts, tools, models map[string]bool
	requests             *requests // nil if hosts are allowed whole
	// LeftOut counts the allowed events whose host, tool or model no rule can name.
	LeftOut int64
}

// NewLearner returns a Learner that has seen nothing. With byRequest it allows what was done at a host, and not the whole host.
func NewLearner(byRequest bool) *Learner {
	l := &Learner{hosts: map[string]bool{}, tools: map[string]bool{}, models: map[string]bool{}}
	if byRequest {
		l.requests = newRequests()
	}
	return l
}

// Add takes an event.
func (l *Learner) Add(e *audit.Event) error {
	if e.Type == audit.SpendRecorded && e.Model == "" {
		l.learn(l.models, llm.UnnamedModel)
	}
	if e.Verdict != audit.Forward && e.Verdict != audit.ForwardRedacted {
		return nil
	}
	// A rule for http_request would have every request judged as a tool, and "*" does not cover it.
	if e.Tool != "" && e.ToolKind != policy.HTTPRequest.String() {
		l.learn(l.tools, policy.ToolName(e.Tool))
	}
	for _, tool := range e.ProviderTools {
		l.learn(l.tools, policy.ToolName(tool))
	}
	if e.Type != audit.ToolCallIntercepted {
		if _, err := egress.ParseGlob(e.Host); err != nil {
			l.LeftOut++
		} else if l.learn(l.hosts, e.Host); l.requests != nil && l.hosts[e.Host] {
			l.requests.add(e)
		}
		if e.Model != "" {
			l.learn(l.models, strings.ToLower(e.Model))
		}
	}
	if len(l.hosts)+len(l.tools)+len(l.models) > maxLearned || l.requests != nil && l.requests.size() > maxLearned {
		return fmt.Errorf("the traffic has more than %d hosts, tools and models; narrow it with --agent or --since", maxLearned)
	}
	return nil
}

// learn refuses a name from traffic that a policy would read as a wildcard.
func (l *Learner) learn(set map[string]bool, name string) {
	if strings.Contains(name, "*") || name == "" || name == "<<" || name != strings.TrimSpace(safetext.Key(name)) ||
		strings.Contains(strings.ToUpper(name), redacted) {
		l.LeftOut++
	} else {
		set[name] = true
	}
}

type learnedPolicy struct {
	Network      learnedNetwork         `yaml:"network"`
	Tools        map[string]learnedTool `yaml:"tools"`
	Capabilities struct {
		Allow []string `yaml:"allow,omitempty"`
		Deny  []string `yaml:"deny,omitempty"`
	} `yaml:"capabilities"`
}

type learnedTool struct {
	Allow bool `yaml:"allow"`
}

const learnedHeader = `# Learned from recorded traffic: it allows what was allowed, wanted or not. Read it before use.
# A host that is listed by name may resolve to a private address.
# Add approvals, limits and budgets.
`

// Policy returns a document that allows what was seen, and nothing else.
func (l *Learner) Policy() ([]byte, error) {
	if len(l.hosts) == 0 { // an empty allowlist would allow any host
		return nil, errors.New("no forwarded request matches, so there is nothing to learn from")
	}
	learned := learnedPolicy{Tools: map[string]learnedTool{"*": {}}}
	header := learnedHeader
	if l.requests != nil && l.requests.size()+len(l.requests.presets) > 0 {
		learned.Network = l.requests.network()
	} else {
		learned.Network.Allowlist = slices.Sorted(maps.Keys(l.hosts))
		header += "# Each host is open for everything; `policy learn --requests` allows only what was done there.\n"
	}
	for tool := range l.tools {
		learned.Tools[tool] = learnedTool{Allow: true}
	}
	for _, model := range slices.Sorted(maps.Keys(l.models)) {
		learned.Capabilities.Allow = append(learned.Capabilities.Allow, "model:"+model)
	}
	if len(l.models) == 0 {
		learned.Capabilities.Deny = []string{"model:*"}
	}
	out := bytes.NewBufferString(header)
	encoder := yaml.NewEncoder(out)
	encoder.SetIndent(2)
	if err := errors.Join(encoder.Encode(learned), encoder.Close()); err != nil {
		return nil, err
	}
	_, err := policy.Parse("the learned policy", out.Bytes(), policy.Options{})
	return out.Bytes(), err
}
