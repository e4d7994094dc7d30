package steps

import (
	"io"

	"aa-proxy/policy"
)

// onceRead is a subject that is read when something first needs it.
type onceRead struct {
	subject Subject
	done    bool
	content Content
	err     error
}

func (o *onceRead) read() (Content, error) {
	if !o.done {
		o.content, o.err = o.subject.Read()
		o.done = true
	}
	return o.content, o.err
}

func (o *onceRead) open() (io.Reader, error) {
	content, err := o.read()
	switch {
	case err != nil:
		return nil, err
	case content.Open == nil:
		return nil, errStreamed
	}
	return content.Open(), nil
}

// destination judges the schedule, the network rules, network_outbound and a budget's suspension. It may wait for a person.
func (j Judge) destination(to Target, subject *onceRead, result *Result) error {
	action := policy.Action{Host: to.Host} // which is empty for something that is sent nowhere
	if to.Host != "" {
		action.Request = to.request()
		action.Request.Body, result.Request = subject.open, action.Request
	}
	decision := j.State.Evaluate(action)
	if subject.err != nil {
		return subject.err
	} else if decision.Outcome == policy.Deny {
		return DenialOf(decision)
	}
	if suspended := j.State.Suspended(); suspended != nil {
		return DenialOf(*suspended)
	}
	if decision.Outcome == policy.Allow || to.Approved || decision.Approval.Unlisted && j.State.Granted(action.Request.Authority()) {
		return nil
	}
	return j.askAbout(to, subject, decision, result)
}

func (j Judge) askAbout(to Target, subject *onceRead, decision policy.Decision, result *Result) error {
	content, err := subject.read()
	if err != nil || content.AsCall == nil {
		return err
	}
	call, err := content.AsCall()
	if err != nil {
		return err
	}
	to.describe(&call, policy.HTTPRequest)
	admission, err := j.State.Admit(&call, decision)
	if result.ApprovalID = admission.ApprovalID; err != nil {
		return err
	}
	// To let a host through is not to have judged what a rule on the request would ask.
	result.Approved, result.requestApproved = true, !decision.Approval.Unlisted
	return DenialOf(admission.Decision)
}
