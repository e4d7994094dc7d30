// Package ocsf gives events in the Open Cybersecurity Schema Framework.
package ocsf

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"aa-proxy/internal/state/audit"
)

const schemaVersion = "1.8.0"

// The classes. The first digit is the category.
const (
	detectionFinding = 2004
	httpActivity     = 4002
	apiActivity      = 6003

	otherActivity = 99
)

// A Record is an event of one of the three classes, with the profile security_control.
type Record struct {
	ClassUID      int      `json:"class_uid"`
	CategoryUID   int      `json:"category_uid"`
	ActivityID    int      `json:"activity_id"`
	ActivityName  string   `json:"activity_name,omitempty"`
	TypeUID       int      `json:"type_uid"`
	Time          int64    `json:"time"`
	SeverityID    int      `json:"severity_id"`
	Message       string   `json:"message"`
	Metadata      metadata `json:"metadata"`
	ActionID      int      `json:"action_id,omitempty"`
	DispositionID int      `json:"disposition_id,omitempty"`
	Policy        *named   `json:"policy,omitempty"`
	Duration      int64    `json:"duration,omitempty"`

	Actor       *actor       `json:"actor,omitempty"`
	API         *api         `json:"api,omitempty"`
	FindingInfo *findingInfo `json:"finding_info,omitempty"`
	Evidences   []traffic    `json:"evidences,omitempty"`
	traffic
	// Unmapped is the whole event, so that nothing is lost.
	Unmapped *audit.Event `json:"unmapped"`
}

type traffic struct {
	Source      *endpoint     `json:"src_endpoint,omitempty"`
	Destination *endpoint     `json:"dst_endpoint,omitempty"`
	Request     *httpRequest  `json:"http_request,omitempty"`
	Response    *httpResponse `json:"http_response,omitempty"`
}

type (
	metadata struct {
		Version     string   `json:"version"`
		Product     product  `json:"product"`
		Profiles    []string `json:"profiles"`
		UID         string   `json:"uid"`
		Correlation string   `json:"correlation_uid,omitempty"`
		EventCode   string   `json:"event_code"`
		Tenant      string   `json:"tenant_uid,omitempty"`
	}
	product struct {
		Name   string `json:"name"`
		Vendor string `json:"vendor_name"`
	}
	named struct {
		UID  string `json:"uid,omitempty"`
		Name string `json:"name,omitempty"`
	}
	actor struct {
		User    named  `json:"user"`
		Session *named `json:"session,omitempty"`
	}
	api struct {
		Operation string `json:"operation"`
	}
	findingInfo struct {
		UID   string   `json:"uid"`
		Title string   `json:"title"`
		Types []string `json:"types,omitempty"`
	}
	endpoint struct {
		Name     string `json:"name,omitempty"`
		Hostname string `json:"hostname,omitempty"`
		IP       string `json:"ip,omitempty"`
		Port     uint16 `json:"port,omitempty"`
	}
	httpRequest struct {
		Method string `json:"http_method,omitempty"`
		URL    url    `json:"url"`
		Length int64  `json:"body_length,omitempty"`
	}
	url struct {
		Scheme   string `json:"scheme,omitempty"`
		Hostname string `json:"hostname"`
		Path     string `json:"path"`
	}
	httpResponse struct {
		Code   int   `json:"code"`
		Length int64 `json:"body_length,omitempty"`
	}
)

// methods are in the order of their activity ids, from 1.
var methods = strings.Fields("CONNECT DELETE GET HEAD OPTIONS POST PUT TRACE PATCH")

var findings = []audit.Type{
	audit.CredentialRedacted, audit.CredentialBlocked, audit.CredentialAlert, audit.A2AImpersonationAttempted, audit.AdminAuthFailed,
	audit.BudgetLimitApproached, audit.BudgetLimitExceeded,
}

// Of returns the record of an event.
func Of(e *audit.Event) *Record {
	r := &Record{
		Time: e.Time.UnixMilli(), SeverityID: 1, Message: cmp.Or(e.Summary(), e.Target()), Duration: int64(e.DurationMS), Unmapped: e,
		Metadata: metadata{schemaVersion, product{"aa-proxy", "aa-proxy"}, []string{"security_control"}, e.ID, cmp.Or(e.RequestID, e.ID), string(e.Type), e.OrgID},
	}
	r.setVerdict(e)
	method := slices.Index(methods, e.Method)
	switch {
	case slices.Contains(findings, e.Type):
		r.ClassUID, r.ActivityID, r.SeverityID = detectionFinding, 1, 3
		r.FindingInfo, r.Evidences = &findingInfo{UID: e.ID, Title: cmp.Or(e.Reason, string(e.Type))}, []traffic{trafficOf(e)}
		for _, f := range e.Findings {
			r.FindingInfo.Types = append(r.FindingInfo.Types, f.Kind)
		}
	case e.Host != "" && slices.Contains([]audit.Type{audit.RequestForwarded, audit.PolicyViolation, audit.RequestCompleted, audit.UpstreamFailed}, e.Type):
		r.ClassUID, r.ActivityID, r.traffic = httpActivity, cmp.Or(method+1, otherActivity), trafficOf(e)
	default:
		r.ClassUID, r.ActivityID, r.traffic = apiActivity, otherActivity, trafficOf(e)
		r.API, r.Actor = &api{cmp.Or(e.Tool, e.Model, e.Reason, string(e.Type))}, &actor{User: named{e.AgentID, e.AgentName}}
		if e.Actor != "" || e.AgentID == "" {
			r.Actor.User = named{Name: cmp.Or(e.Actor, "unknown")}
		}
		if session := cmp.Or(e.RunID, e.ConversationID); session != "" {
			r.Actor.Session = &named{UID: session}
		}
	}
	if r.ActivityID == otherActivity {
		r.ActivityName = string(e.Type)
	}
	r.CategoryUID, r.TypeUID = r.ClassUID/1000, r.ClassUID*100+r.ActivityID
	return r
}

func (r *Record) setVerdict(e *audit.Event) {
	const allowed, denied, modified, blocked, corrected = 1, 2, 4, 2, 11
	switch e.Verdict {
	case audit.Forward:
		r.ActionID, r.DispositionID = allowed, allowed
	case audit.ForwardRedacted:
		r.ActionID, r.DispositionID = modified, corrected
	case audit.Block:
		r.ActionID, r.DispositionID, r.SeverityID = denied, blocked, 3
	}
	if e.Policy != "" {
		r.Policy = &named{Name: e.Policy}
	}
}

func trafficOf(e *audit.Event) traffic {
	t := traffic{Source: &endpoint{Name: cmp.Or(e.Who(), e.Actor, "unknown")}}
	if client, err := netip.ParseAddrPort(e.Client); err == nil {
		t.Source.IP, t.Source.Port = client.Addr().String(), client.Port()
	}
	if e.Host != "" {
		t.Destination, t.Request = &endpoint{Hostname: e.Host, Port: e.Port}, &httpRequest{URL: url{e.Scheme, e.Host, e.Path}, Length: e.RequestBytes}
		if slices.Contains(methods, e.Method) {
			t.Request.Method = e.Method
		}
	}
	if e.Status != 0 {
		t.Response = &httpResponse{e.Status, e.ResponseBytes}
	}
	return t
}
