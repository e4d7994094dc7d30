package policy

import (
	"cmp"
	"net/url"
	"strings"

	"aa-proxy/egress"
	"aa-proxy/internal/files/yamlfile"
	"aa-proxy/internal/rules/network"
)

// A Request is an HTTP request, as the network rules read it.
type Request = network.Request

// readNetwork reports whether the section can hold a request for a person.
func (d *document) readNetwork(section yamlfile.Value, approval Approval) (asks bool) {
	d.network, d.networkApproval = network.Read(section, d.scope.level == toolScope), approval
	return d.network != nil && d.network.Asks()
}

func (e *evaluation) checkNetwork() (held *Decision) {
	for _, d := range e.docs {
		if d.network == nil || !e.isAct() {
			continue
		}
		if d.scope.level == toolScope {
			if refusal := e.checkURLs(d); refusal != nil {
				return refusal
			}
		}
		if e.Host == "" {
			continue
		}
		verdict := d.network.Judge(cmp.Or(e.Request, &Request{Host: e.Host}))
		switch e.namesHost = e.namesHost || verdict.NamesHost; {
		case verdict.Outcome == network.Deny:
			return d.refuse(StageAllowlist, verdict.Reason, verdict.Detail, verdict.Hint)
		case verdict.Outcome == network.Ask, verdict.Outcome == network.AskHost && (held == nil || held.Approval.Unlisted):
			approval := d.networkApproval
			approval.Rule, approval.Unlisted = verdict.Detail, verdict.Outcome == network.AskHost
			held = &Decision{
				Outcome: RequireApproval, Reason: ReasonApprovalRequired, Stage: StageAllowlist, Document: d.name,
				Detail: verdict.Detail, Hint: "answer with `aa-proxy approval approve`", Approval: &approval,
			}
		}
	}
	return held
}

// checkURLs refuses a call that has among its arguments a URL on a host that is not allowed.
func (e *evaluation) checkURLs(d *document) *Decision {
	urls, err := e.writtenURLs()
	isListed := err == nil
	for i := 0; i < len(urls) && isListed; i++ {
		host, port, err := destinationOf(urls[i])
		verdict := d.network.Judge(&Request{Host: host, Port: port})
		if verdict.Reason == network.ReasonDenied {
			return d.refuse(StageAllowlist, verdict.Reason, "a URL in the call is on network.denylist", "take its host off network.denylist")
		}
		isListed = err == nil && verdict.Outcome == network.Admit
	}
	if isListed {
		return nil
	}
	return d.refuse(StageAllowlist, network.ReasonUnlisted, "no entry of network.allowlist matches the host", "add the host to network.allowlist")
}

func destinationOf(text string) (host string, port uint16, err error) {
	if !strings.Contains(text, "://") {
		text = "//" + text
	}
	// Only the authority matters, and the rest need not be well formed.
	start := strings.Index(text, "//") + 2
	u, err := url.Parse(text[:start+strings.IndexAny(text[start:]+"/", "/?#")])
	if err != nil {
		return "", 0, err
	}
	if _, port, _ = egress.SplitPort(u.Host); port == 0 && u.Scheme == "http" {
		port = 80
	}
	host, err = egress.CanonicalHost(u.Hostname())
	return host, cmp.Or(port, 443), err
}
