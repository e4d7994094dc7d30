package daemon

import (
	"net/netip"
	"time"

	"aa-proxy/certs"
	"aa-proxy/egress"
	"aa-proxy/intercept"
	"aa-proxy/internal/credential/inject"
	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/daemon/logging"
	"aa-proxy/internal/daemon/webhook"
	"aa-proxy/internal/export/otlp"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

// Options are a proxy's settings, already parsed.
type Options struct {
	Log   *logging.Log
	CA    *certs.Authority
	Store store.Options
	// Waiting is that of intercept.Config.
	Waiting func(subject string) (done func())
	// Observer, if set, is told of this proxy's events.
	Observer audit.Observer
	Webhook  webhook.Options
	OTLP     otlp.Options
	// Retention is how long events are kept. Zero keeps them for ever.
	Retention time.Duration
	Version   string

	// PolicyPath is a file or a folder. If empty, the built-in policy applies.
	PolicyPath    string
	PolicyOptions policy.Options
	// FixedPolicy turns reloading off, for an agent that could write to the files.
	FixedPolicy bool
	PricesPath  string

	Egress      egress.Config
	Passthrough []intercept.Passthrough
	MCPServers  []intercept.MCPServer
	Unmetered   []intercept.UnmeteredRoute
	Secrets     secrets.Options
	Bindings    []inject.Binding
	Limits      inspect.Limits
	// AgentLimits with no Connections gets a share of the descriptors.
	AgentLimits intercept.AgentLimits
	// AdminTLS, if set, has the admin port serve HTTPS.
	AdminTLS KeyPairFiles

	AllowAnonymous bool
	// Local says that only this machine can reach the listeners.
	Local   bool
	Sources []Source
	// Sole makes this a private proxy for one command.
	Sole *Sole

	HeaderTimeout, StallTimeout time.Duration
}

// A Source ties client addresses to an agent, by id, name or username.
type Source struct {
	Range netip.Prefix
	Agent string
}

// Sole is the one caller of a private proxy.
type Sole struct {
	Agent   string // by id, name or username; empty is anonymous
	Token   string
	RunID   string
	Program string
}
