package admin

import (
	"context"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/access"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/waiver"
)

const viewAsHeader = "X-View-As-Principal"

// A call is one request to a route. Handlers read rows only through its scope.
type call struct {
	*server
	ctx   context.Context
	w     http.ResponseWriter
	r     *http.Request
	query url.Values

	isOperator bool
	scope      access.Scope
	viewer     *access.Principal // the admin who is viewing as the scope's principal, if any
}

// A handler returns a value to send as JSON, or one of these.
type (
	raw     func() // writes the response itself
	created struct{ value any }
)

func (s *server) serve(route route, w http.ResponseWriter, r *http.Request) {
	c := &call{server: s, ctx: r.Context(), w: w, r: r}
	result, err := c.run(route)
	// A read fails if its access decision cannot be logged. A change does not: it is already
	// committed with its own event, and its response may hold a token that is shown only once.
	if logErr := c.logDecision(route, err); logErr != nil && err == nil && r.Method == http.MethodGet {
		err = logErr
	}
	if err != nil {
		c.fail(err)
		return
	}
	switch result := result.(type) {
	case raw:
		result()
	case created:
		c.send(http.StatusCreated, result.value)
	default:
		c.send(http.StatusOK, result)
	}
}

func (c *call) run(route route) (any, error) {
	if route.rank == anyone {
		return route.handle(c)
	}
	if err := c.identify(); err != nil {
		return nil, err
	}
	switch p := c.scope.Principal; {
	case c.viewer != nil && c.r.Method != http.MethodGet && route.pattern != explainRoute:
		return nil, failf(http.StatusForbidden, "nothing can be changed while viewing as another principal")
	case route.rank >= admins && !p.IsAdmin():
		return nil, failf(http.StatusForbidden, "this needs the attribute admin=true")
	case route.rank == globalAdmins && p.Org() != "":
		return nil, failf(http.StatusForbidden, "this affects every org, so it needs an admin with no `org` attribute")
	}
	if err := c.readQuery(strings.Fields(route.query)); err != nil {
		return nil, err
	}
	c.scope = c.scope.Within(c.query.Get("org_id"))
	return route.handle(c)
}

// identify finds the caller and their scope.
func (c *call) identify() (err error) {
	scheme, token, _ := strings.Cut(c.r.Header.Get("Authorization"), " ")
	if token = strings.TrimSpace(token); !strings.EqualFold(scheme, "Bearer") || token == "" {
		return failf(http.StatusUnauthorized,
			"send Authorization: Bearer TOKEN, with the content of admin-token in the state folder, or a principal's token")
	}
	p := access.Operator()
	if c.isOperator = subtle.ConstantTimeCompare([]byte(token), []byte(c.Token)) == 1; !c.isOperator {
		if p, err = c.access.Authenticate(c.ctx, token); err != nil {
			return err
		} else if p == nil {
			c.noteBadToken()
			return failf(http.StatusUnauthorized, "the token is not known")
		}
	} else if c.r.URL.Path == "/metrics" { // metrics must work while the store is down
		c.scope.Principal = p
		return nil
	}
	if c.scope, err = c.access.ScopeOf(c.ctx, p); err != nil {
		return err
	}
	return c.viewAs(c.r.Header.Get(viewAsHeader))
}

func (c *call) viewAs(id string) error {
	switch {
	case id == "":
		return nil
	case !c.scope.Principal.IsAdmin():
		return failf(http.StatusForbidden, "only an admin may view as another principal")
	case !registry.IsPrincipalID(id):
		return failf(http.StatusBadRequest, "%s is not a principal's id", viewAsHeader)
	}
	other, err := c.directory().Get(c.ctx, id)
	if err != nil {
		return err
	}
	c.viewer = c.scope.Principal
	c.scope, err = c.access.ScopeOf(c.ctx, other)
	return err
}

func (c *call) actor() string { return c.scope.Principal.Actor() }

func (c *call) directory() access.Directory {
	return c.access.Directory(c.actor(), c.scope.Principal.Org())
}

var tokenShape = regexp.MustCompile(`(?i)aap_[a-z2-7]{26}`)

func (c *call) logDecision(route route, outcome error) error {
	// A token pasted in place of an id must not be kept.
	row := safetext.Key(tokenShape.ReplaceAllString(c.r.PathValue("id"), "[REDACTED]"))
	attempt := access.Attempt{Action: route.action, Kind: route.kind, Row: row, Viewer: c.viewer}
	switch status := statusOf(outcome); {
	case route.kind == "":
		return nil
	case status == http.StatusForbidden:
		attempt.Refusal = outcome.Error()
	case status == http.StatusNotFound:
		attempt.Refusal = "the row is hidden from this principal, or does not exist"
	case outcome != nil:
		return nil //nolint:nilerr // a request that failed in another way got no decision
	}
	return c.access.Log(c.scope, attempt)
}

// A failure is an error whose message is sent to the caller.
type failure struct {
	status  int
	Message string `json:"error"`
}

func (f *failure) Error() string { return f.Message }

func failf(status int, format string, args ...any) error {
	return &failure{status, fmt.Sprintf(format, args...)}
}

func statusOf(err error) int {
	if f, ok := errors.AsType[*failure](err); ok {
		return f.status
	}
	for status, causes := range map[int][]error{
		http.StatusBadRequest: {registry.ErrInvalid, access.ErrInvalid, approval.ErrLongNote, approval.ErrBadSpan, waiver.ErrInvalid},
		http.StatusForbidden:  {approval.ErrNotAllowed},
		http.StatusNotFound:   {registry.ErrNotFound, access.ErrNotFound, approval.ErrNotFound, approval.ErrNoGrant, waiver.ErrNotFound},
		http.StatusConflict:   {registry.ErrConflict, access.ErrConflict, approval.ErrDecided},
	} {
		for _, cause := range causes {
			if errors.Is(err, cause) {
				return status
			}
		}
	}
	return http.StatusServiceUnavailable
}

func (c *call) fail(err error) {
	status, message := statusOf(err), err.Error()
	if _, isOwn := errors.AsType[*failure](err); !isOwn && status == http.StatusServiceUnavailable {
		c.report(err)
		message = "the store did not answer; the proxy's log has the cause"
	}
	if status == http.StatusUnauthorized {
		c.w.Header().Set("WWW-Authenticate", `Bearer realm="aa-proxy"`)
	}
	c.send(status, failure{Message: tokenShape.ReplaceAllString(message, "[REDACTED]")})
}

func (c *call) report(err error) {
	if c.ctx.Err() == nil {
		c.Log.Error().Err(err).Str("route", c.r.Pattern).Msg("an admin request failed")
	}
}

func (c *call) send(status int, value any) {
	encoded, err := json.Marshal(value)
	if err != nil {
		c.fail(err)
		return
	}
	c.w.Header().Set("Content-Type", "application/json")
	c.w.WriteHeader(status)
	_, _ = c.w.Write(append(safetext.JSON(encoded), '\n'))
}
