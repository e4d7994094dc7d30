package e2e

import (
	"bufio"
	"net/http"
	"regexp"
	"strings"

	"github.com/tidwall/gjson"
)

// addProxyAnswers notes the responses that the proxy makes itself.
func (s surface) addProxyAnswers(h *history) {
	forbidden := strings.Replace(centCall, "penny", "forbidden", 1)
	for api, url := range map[string]string{
		"OpenAI":    chatURL,
		"Anthropic": "https://api.anthropic.com/v1/messages",
		"Gemini":    "https://generativelanguage.googleapis.com/v1beta/models/forbidden:generateContent",
		"Bedrock":   "https://bedrock-runtime.us-east-1.amazonaws.com/model/forbidden/converse",
	} {
		h.answers["a denied model of "+api] = h.as("lead").post(url, forbidden)
	}
	s.addJSON("proxy request POST aa-proxy.internal/v1/agents takes", spawnBody)
	for situation, got := range h.answers {
		check(s.t, got.err)
		subject := "proxy answer to " + situation + " has"
		s.add("%s the status %d", subject, got.status)
		s.addJSON(subject, got.body)
		s.addHeaders(subject, got.header, "X-Aa-")
		if reason := got.header.Get("X-AA-Reason"); reason != "" {
			s.add("%s the reason %s", subject, reason)
		}
	}
}

func (s surface) addHeaders(subject string, header http.Header, prefix string) {
	for name := range header {
		if strings.HasPrefix(name, prefix) {
			s.add("%s the header %s", subject, name)
		}
	}
}

func (s surface) addWebhook(h *history) {
	for {
		delivery := receive(s.t, "the webhook to hear of an approval", h.deliveries)
		if gjson.Get(delivery.body, "event.event_type").Str == "ApprovalRequested" {
			s.addJSON("webhook has", delivery.body)
			s.addHeaders("webhook has", delivery.Header, "Webhook-")
			return
		}
	}
}

func (s surface) addLog(h *history) {
	h.waitForLog(h.event("--event-type=PolicyViolation").ID) // the newest of the proxy's own events
	for line := range strings.Lines(h.log.String()) {
		if gjson.Get(line, "event_type").Exists() {
			s.addJSON("log line of an event has", line)
		} else if gjson.Get(line, "listen").Exists() {
			s.addJSON("log line at the start has", line)
		}
	}
}

var (
	metricType   = regexp.MustCompile(`(?m)^# TYPE (aa_proxy_\w+) (\w+)$`)
	metricSeries = regexp.MustCompile(`(?m)^(aa_proxy_\w+)\{(.*)\}`)
	metricLabel  = regexp.MustCompile(`(\w+)="`)
)

func (s surface) addMetrics(h *history) {
	page := h.api(h.adminToken(), "GET", "/metrics").body
	for _, metric := range metricType.FindAllStringSubmatch(page, -1) {
		s.add("metric %s is a %s", metric[1], metric[2])
	}
	for _, series := range metricSeries.FindAllStringSubmatch(page, -1) {
		for _, label := range metricLabel.FindAllStringSubmatch(series[2], -1) {
			s.add("metric %s has the label %s", series[1], label[1])
		}
	}
}

// addListings notes the output of the commands that change nothing.
func (s surface) addListings(h *history) {
	for _, e := range h.events() {
		s.add("event has the type %s", e.Type)
		for field, value := range map[string]string{"verdict": string(e.Verdict), "stage": e.Stage, "tool_kind": e.ToolKind} {
			if value != "" {
				s.add("event has the %s %s", field, value)
			}
		}
	}
	for _, a := range h.approvals() {
		s.add("approval has the state %s", a.State)
	}
	stricter := policyFlag(s.t, "network: {allowlist: [api.test]}\ndata: {sensitive_patterns: ['EMP-[0-9]+']}")
	for name, args := range map[string][]string{
		"audit list": {"--limit=0"}, "audit compliance-export": nil, "agent list": nil, "approval list": {"--all"}, "budget status": nil,
		"principal list": nil, "principal get": {"alice"}, "access log": nil, "policy simulate": {stricter},
	} {
		for _, format := range []string{"json", "jsonl", "csv"} {
			s.addOutput(h.proxy, name, format, args...)
		}
	}
	s.addOutput(h.proxy, "access status", "json")
	s.addOutput(h.proxy, "access preview", "json", "--principal=alice")
	s.addOutput(h.proxy, "policy explain", "json", "--policy="+historyPolicy, "--tool=denied")
	s.addTail(h)
}

func (s surface) addOutput(p *proxy, name, format string, args ...string) {
	s.t.Helper()
	text := p.cli(append(append(strings.Fields(name), "--format="+format), args...)...)
	if subject := "output of " + name + " as " + format + " has"; format == "csv" {
		s.addCSV(subject, text)
	} else {
		s.addJSON(subject, text)
	}
}

func (s surface) addTail(h *history) {
	tail := h.command("audit", "tail", "--format=jsonl", "--event-type=CredentialBlocked")
	out := must(tail.StdoutPipe())
	check(s.t, tail.Start())
	defer func() {
		_ = tail.Process.Kill()
		_ = tail.Wait()
	}()
	first := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(out).ReadString('\n')
		first <- line
	}()
	s.addJSON("output of audit tail as jsonl has", receive(s.t, "a line from audit tail", first))
}

// addChangeReports notes the output of the commands that change something.
func (s surface) addChangeReports(h *history) {
	for _, format := range []string{"json", "jsonl", "csv"} {
		for _, name := range []string{"agent add", "agent rotate", "principal add", "principal rotate"} {
			s.addOutput(h.proxy, name, format, "shown-as-"+format)
		}
	}
	empty := newProxy(s.t) // with no principal, so that enabling issues a token
	s.addOutput(empty, "access enable", "json")
	s.addOutput(empty, "access set-predicate", "json", visiblePredicate)
	s.addOutput(empty, "access disable", "json")
}
