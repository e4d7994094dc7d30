package intercept

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"aa-proxy/internal/base/lazy"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/rules/shell"
	"aa-proxy/internal/rules/toolargs"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/steps"
	"aa-proxy/policy"
)

// maxExcerpt leaves room for a URL in the 64 KiB that an approval holds.
const maxExcerpt = 56 << 10

// A question is an approval being put together: what the approver sees, what they are told
// that they cannot see, and what a retry must have in common with it.
type question struct {
	x     *exchange
	call  *steps.Call
	shown audit.Event
	scope []string
}

func (x *exchange) ask(call *steps.Call, decision policy.Decision, shown audit.Event) approval.Question {
	q := question{x: x, call: call, shown: shown}
	content := call.Args
	if call.Result != nil {
		content = call.Result
	}
	q.shown.Arguments = q.show(content)
	if call.URL != "" { // a request's query and body are stored only when someone has to judge them
		q.shown.Arguments = strings.TrimSpace(q.show([]byte(x.method+" "+call.URL)) + " " + q.shown.Arguments)
	}
	switch {
	case call.Kind == policy.ModelRequested && call.ArgsUnknown:
		q.note("Some arguments are computed when the script runs. They are shown as null, and may be anything.")
	case call.Kind == policy.ProviderRun:
		q.note("The provider runs this tool, as often as the model likes and with arguments that are not known yet.")
	case call.RecordedAs != "":
		q.note(fmt.Sprintf("The model asked for this as %s, and nothing shows that %s is that server. Approving says that it is.",
			x.scrub(call.Name), shown.Host))
	}
	if x.subject != nil && (call.URL != "" || call.Kind == policy.MCP) {
		x.subject.describeTo(&q)
	}
	asked := approval.Request{Call: call.ToolCall, Decision: decision, Shown: new(q.shown), Scope: q.scope}
	if decision.Approval.Unlisted {
		asked.NewHost = (&policy.Request{Host: x.route.Host, Port: x.route.Port}).Authority()
	}
	return asked.Question()
}

func (q *question) note(unseen string) {
	if !slices.Contains(q.shown.Unseen, unseen) {
		q.shown.Unseen = append(q.shown.Unseen, unseen)
	}
}

// show returns content as the approver gets it, and notes what that leaves out.
func (q *question) show(content []byte) string {
	size := humanize.IBytes(uint64(len(content)))
	if secrets.IsBinary(content) {
		q.note("The content is binary (" + size + "), and is not shown.")
		return shownBinary
	}
	text := string(content[:min(len(content), maxScrubbed)])
	scrubbed := q.x.scrub(text)
	if scrubbed != text {
		q.noteMasks(text, scrubbed)
	}
	if len(scrubbed) <= maxExcerpt && len(text) == len(content) {
		return scrubbed
	}
	q.note("Only the start of " + size + " is shown. The rest may be anything.")
	if len(text) < len(content) { // the cut may have left a part of a secret that the scanner does not know
		scrubbed = scrubbed[:len(scrubbed)/2]
	}
	return strings.ToValidUTF8(scrubbed[:min(len(scrubbed), maxExcerpt)], "") + shownOversized
}

var labelKind = lazy.Regexp(`REDACTED(?::|%3A)([\w.-]{1,64})`)

func (q *question) noteMasks(text, scrubbed string) {
	kinds := map[string]int{}
	for _, label := range labelKind().FindAllStringSubmatch(scrubbed, -1) {
		kinds[label[1]]++
	}
	for _, label := range labelKind().FindAllStringSubmatch(text, -1) { // the agent wrote these itself
		kinds[label[1]]--
	}
	maps.DeleteFunc(kinds, func(_ string, count int) bool { return count <= 0 })
	q.note("Text is masked as " + strings.Join(slices.Sorted(maps.Keys(kinds)), ", ") + ". The call has the real text, which may be anything.")
	if q.call.URL == "" && q.call.Result == nil && !slices.Equal(q.programsIn(text), q.programsIn(scrubbed)) {
		q.note("THE MASKED TEXT CHANGES WHICH PROGRAMS RUN. Reject this unless you know what it holds.")
	}
}

func (q *question) programsIn(args string) []string {
	operands, _ := toolargs.Parse([]byte(args)).Operands(q.call.Declared)
	return shell.Read(operands.Scripts...).Programs()
}
