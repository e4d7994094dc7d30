package intercept

import (
	"errors"
	"net/http"
	"strings"

	"aa-proxy/internal/credential/inject"
	"aa-proxy/internal/state/audit"
	"aa-proxy/policy"
)

func (x *exchange) keyCall() inject.Call {
	call := inject.Call{To: x.secretsDestination(), Agent: x.username()}
	if x.agent != nil {
		for _, up := range x.agent.Registrars() {
			call.Registrars = append(call.Registrars, up.Username)
		}
	}
	return call
}

func (x *exchange) injectKeys(out *http.Request, keyInBody bool) (err error) {
	call := x.keyCall()
	call.KeyInBody = keyInBody
	if x.event.Injected, err = x.config.Injector.Swap(out, call); err == nil {
		return nil
	} else if refused := x.interrupted(); refused != nil {
		return refused
	}
	refused := &refusal{
		status: http.StatusServiceUnavailable, stage: policy.StageCredentials.String(),
		reason: inject.ErrUnavailable.Error(), detail: err.Error(),
	}
	switch {
	case errors.Is(err, inject.ErrOtherKey):
		refused.status, refused.eventType = http.StatusForbidden, audit.CredentialBlocked
		refused.reason = "credential not allowed for this host"
		refused.hint = "authenticate with the placeholder, or turn off exclusive in the config file"
	case errors.Is(err, inject.ErrCannotSign):
		refused.status, refused.reason = http.StatusForbidden, inject.ErrCannotSign.Error()
		refused.detail = strings.TrimPrefix(refused.detail, refused.reason+": ")
	}
	return refused
}
