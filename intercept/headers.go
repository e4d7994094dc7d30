package intercept

import (
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"aa-proxy/internal/base/lazy"
	"aa-proxy/internal/credential/secrets"
)

const maxShownHeaders = 16 << 10

var (
	// incidental headers change from one try to the next, and not what a request does. An approval covers any value of them.
	incidental = lazy.Regexp(`(?i)^(?:accept(?:-encoding|-language)?|user-agent|connection|expect|priority|te|upgrade|dpop|` +
		`content-(?:length|encoding|md5|digest)|(?:repr-)?digest|x-amz-content-sha256|(?:x-(?:amz|ms|goog)-)?date|` +
		`traceparent|tracestate|baggage|sentry-trace|b3|x-b3-.*|x-datadog-.*|x-amzn-trace-id|x-cloud-trace-context|` +
		`amz-sdk-.*|x-amz-user-agent|x-goog-api-client|x-stainless-.*|x-stripe-client-.*|` +
		`sec-websocket-(?:key|version|extensions)|sec-fetch-.*|grpc-timeout|(?:grpc|connect)-accept-encoding|connect-timeout-ms|` +
		`mcp-(?:session-id|protocol-version|method|name)|last-event-id|signature-input|` +
		`(?:.*-)?(?:(?:request|correlation|invocation|trace)-id|idempotency-key|retry-count|timestamp|nonce|signature))$`)
	// signer is the part of a signed Authorization that says who signs. The rest differs on each try.
	signer     = lazy.Regexp(`^AWS4-\S+ Credential=[^/]*|^SharedKey\w* [^:]*|oauth_token="[^"]*"|^(?:Digest username|Hawk id)="[^"]*"`)
	sessionKey = lazy.Regexp(`(?i)^session_?id=`)
)

// describeHead shows the approver the headers, and makes a retry need the same ones.
func (q *question) describeHead(in *http.Request) {
	q.scope = append(q.scope, strconv.Itoa(int(q.x.route.Port)))
	if q.call.URL == "" { // an MCP call, whose server may be picked by the path or the query
		query := slices.DeleteFunc(strings.Split(in.URL.RawQuery, "&"), sessionKey().MatchString)
		target := strings.TrimSuffix(in.URL.EscapedPath()+"?"+strings.Join(query, "&"), "?")
		q.scope, q.shown.Path = append(q.scope, target), q.x.scrub(target)
	}
	size := 0
	for _, fields := range []http.Header{in.Header, in.Trailer} {
		for _, name := range slices.Sorted(maps.Keys(fields)) {
			if incidental().MatchString(name) {
				continue
			}
			bound, shown := q.readField(name, strings.Join(fields[name], ", "))
			q.scope = append(q.scope, name, bound)
			if size += len(shown); size <= maxShownHeaders {
				q.shown.Headers = append(q.shown.Headers, shown)
			} else {
				q.note("There are more headers than are shown.")
			}
		}
	}
}

func (q *question) readField(name, value string) (bound, shown string) {
	if !secrets.IsAuthHeader(name) {
		return value, q.x.scrub(name + ": " + value)
	}
	if who := signer().FindString(value); who != "" && name == "Authorization" {
		value = who
	}
	return value, q.x.scrub(name) + ": " + secrets.Label(secrets.KindNamed)
}
