package e2e

import (
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	common "go.opentelemetry.io/proto/otlp/common/v1"
	logs "go.opentelemetry.io/proto/otlp/logs/v1"
	traces "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"

	"aa-proxy/internal/llm/llmtest"
)

// A receiver is an OTLP collector over HTTP and gRPC.
type receiver struct {
	url    string
	isAway atomic.Bool

	mu      sync.Mutex
	records map[string]int // by event id
	spans   []*traces.Span
	all     strings.Builder
	keys    map[string]bool
}

func startReceiver(t *testing.T) *receiver {
	r := &receiver{records: map[string]int{}, keys: map[string]bool{}}
	r.url = "http://" + startBareOrigin(t, true, func(w http.ResponseWriter, request *http.Request) {
		body := must(io.ReadAll(request.Body))
		if request.Header.Get("Content-Encoding") == "gzip" {
			body = must(io.ReadAll(must(gzip.NewReader(strings.NewReader(string(body))))))
		}
		switch isGRPC := request.Header.Get("Content-Type") == "application/grpc"; {
		case r.isAway.Load():
			w.WriteHeader(http.StatusServiceUnavailable)
		case len(body) > 64<<10 && !isGRPC:
			w.WriteHeader(http.StatusRequestEntityTooLarge)
		case isGRPC:
			r.take(t, request, body[5:])
			w.Header().Set(http.TrailerPrefix+"Grpc-Status", "0")
		default:
			r.take(t, request, body)
		}
	}).plainAddr
	return r
}

func attribute(all []*common.KeyValue, key string) *common.AnyValue {
	for _, pair := range all {
		if pair.GetKey() == key {
			return pair.GetValue()
		}
	}
	return nil
}

func (r *receiver) take(t *testing.T, request *http.Request, body []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.all.Write(body)
	r.keys[request.Header.Get("X-Key")] = true
	var someLogs logs.LogsData
	var someSpans traces.TracesData
	switch request.URL.Path {
	case "/v1/logs", "/opentelemetry.proto.collector.logs.v1.LogsService/Export":
		check(t, proto.Unmarshal(body, &someLogs))
		for _, record := range someLogs.GetResourceLogs()[0].GetScopeLogs()[0].GetLogRecords() {
			r.records[attribute(record.GetAttributes(), "log.record.uid").GetStringValue()]++
		}
	case "/v1/traces", "/opentelemetry.proto.collector.trace.v1.TraceService/Export":
		check(t, proto.Unmarshal(body, &someSpans))
		r.spans = append(r.spans, someSpans.GetResourceSpans()[0].GetScopeSpans()[0].GetSpans()...)
	default:
		t.Error(request.URL)
	}
}

func (r *receiver) wantEachOnce(t *testing.T, p *proxy, calls int) {
	t.Helper()
	eventually(t, "the collector has every event", func() bool {
		events := p.everyEvent()
		r.mu.Lock()
		defer r.mu.Unlock()
		for _, e := range events {
			if r.records[e.ID] == 0 {
				return false
			}
		}
		return len(r.spans) >= calls
	})
	r.mu.Lock()
	defer r.mu.Unlock()
	for id, times := range r.records {
		if times != 1 || len(r.spans) != calls {
			t.Fatalf("%s came %d times, and there are %d spans", id, times, len(r.spans))
		}
	}
}

func TestACollectorGetsEveryEventAcrossItsOutageAndARestart(t *testing.T) {
	t.Parallel()
	o, r := startOrigin(t, llmtest.Handler(obedient).ServeHTTP), startReceiver(t)
	flags := append(o.flags(), "--otlp-endpoint="+r.url)
	p := newProxy(t).start(flags...)
	work := func(calls int) {
		c := p.client()
		inParallel(4, calls, func() { c.ask("Bash", `{"command":"echo private-words"}`).want(t, http.StatusOK) })
	}
	work(5)
	r.wantEachOnce(t, p, 5)
	r.isAway.Store(true)
	work(100)
	p.waitForLog("wait in the store")
	eventually(t, "every call is settled", func() bool { return len(p.events("--event-type=SpendRecorded")) == 105 })
	p.kill()
	p = p.sibling().start(flags...)
	work(5)
	r.isAway.Store(false)
	r.wantEachOnce(t, p, 110)
	work(5)
	p.signal(syscall.SIGTERM)
	<-p.exit
	r.wantEachOnce(t, p, 115)

	span := r.spans[0]
	get := func(key string) *common.AnyValue { return attribute(span.GetAttributes(), key) }
	got := fmt.Sprintln(span.GetName(), span.GetKind(), get("gen_ai.provider.name").GetStringValue(), get("gen_ai.usage.input_tokens").GetIntValue(),
		get("aa_proxy.cost_usd").GetDoubleValue() > 0, span.GetEndTimeUnixNano() > span.GetStartTimeUnixNano(), len(span.GetTraceId()))
	if got != "chat gpt-4o SPAN_KIND_CLIENT openai 10 true true 16\n" || strings.Contains(r.all.String(), "private-words") {
		t.Errorf("got %s, or a call's content was sent", got)
	}
}

func TestReplicasExportEachEventOnce(t *testing.T) {
	t.Parallel()
	r := startReceiver(t)
	_, one, two := startReplicas(t, startOrigin(t, provider(centReply)), "--otlp-endpoint="+r.url)
	for round := range 2 {
		for _, p := range []*proxy{one, two} {
			inParallel(2, 10, func() { p.client().post(chatURL, centCall).want(t, http.StatusOK) })
		}
		r.wantEachOnce(t, one, 20*(round+1))
	}
}

func TestTheOTELVariablesAreHonoured(t *testing.T) {
	t.Parallel()
	for _, setting := range []string{"OTEL_EXPORTER_OTLP_PROTOCOL=grpc", "OTEL_EXPORTER_OTLP_COMPRESSION=gzip"} {
		r := startReceiver(t)
		p := newProxy(t).launch([]string{"env", setting, "OTEL_EXPORTER_OTLP_ENDPOINT=" + r.url, "OTEL_EXPORTER_OTLP_HEADERS=x-key=a%20b", "OTEL_SERVICE_NAME=edge-proxy", binary()},
			startOrigin(t, provider(centReply)).flags()...)
		p.client().post(chatURL, centCall)
		if r.wantEachOnce(t, p, 1); fmt.Sprint(r.keys) != "map[a b:true]" || !strings.Contains(r.all.String(), "edge-proxy") {
			t.Errorf("%s: %v", setting, r.keys)
		}
	}
	wantContains(t, execute(t, newProxy(t).runScript("true", "--otlp-endpoint=collector:4318")).String(), "exit 1", "such as http://")
}
