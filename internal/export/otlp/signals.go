package otlp

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	common "go.opentelemetry.io/proto/otlp/common/v1"
	logs "go.opentelemetry.io/proto/otlp/logs/v1"
	resources "go.opentelemetry.io/proto/otlp/resource/v1"
	traces "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/wire/jsonwalk"
)

// schemaURL pins the conventions, whose GenAI names still change.
const schemaURL = "https://opentelemetry.io/schemas/1.41.0"

type signal struct {
	name, rpc string
	// only is the one type of event that it needs, if there is one.
	only audit.Type
	// encode returns nil if there is nothing to send.
	encode func(resource, []*audit.Event) proto.Message
}

var signals = []signal{
	{"logs", "/opentelemetry.proto.collector.logs.v1.LogsService/Export", "", encodeLogs},
	{"traces", "/opentelemetry.proto.collector.trace.v1.TraceService/Export", audit.SpendRecorded, encodeSpans},
}

type resource struct {
	*resources.Resource
	scope *common.InstrumentationScope
}

func resourceOf(opts Options) resource {
	pairs := pairsIn(opts.Getenv("OTEL_RESOURCE_ATTRIBUTES"))
	pairs["service.name"] = cmp.Or(opts.Getenv("OTEL_SERVICE_NAME"), pairs["service.name"], "aa-proxy")
	var all attributes
	for _, key := range slices.Sorted(maps.Keys(pairs)) {
		all.text(key, pairs[key])
	}
	return resource{&resources.Resource{Attributes: all}, &common.InstrumentationScope{Name: "aa-proxy", Version: opts.Version}}
}

// attributes leave out what is empty.
type attributes []*common.KeyValue

func textValue(text string) *common.AnyValue {
	return &common.AnyValue{Value: &common.AnyValue_StringValue{StringValue: strings.ToValidUTF8(text, "\uFFFD")}}
}

func (a *attributes) text(key, value string) {
	if value != "" {
		*a = append(*a, &common.KeyValue{Key: key, Value: textValue(value)})
	}
}

func (a *attributes) count(key string, value int64) {
	if value != 0 {
		*a = append(*a, &common.KeyValue{Key: key, Value: &common.AnyValue{Value: &common.AnyValue_IntValue{IntValue: value}}})
	}
}

// attributesOf has the conventions' names for what they name, and every field of the event but its content under aa_proxy.
func attributesOf(e *audit.Event) (all attributes) {
	all.text("server.address", e.Host)
	all.count("server.port", int64(e.Port))
	all.text("http.request.method", e.Method)
	all.text("url.path", e.Path)
	all.count("http.response.status_code", int64(e.Status))
	all.text("gen_ai.conversation.id", e.ConversationID)
	all.text("gen_ai.agent.id", e.AgentID)
	all.text("gen_ai.agent.name", e.AgentName)
	all.text("gen_ai.tool.name", e.Tool)
	bare := *e
	bare.Arguments, bare.Headers = "", nil
	encoded, _ := json.Marshal(&bare) // it came from JSON
	fields, _ := jsonwalk.Parse(encoded)
	for key, field := range fields.Members() {
		if field.IsString() && field.Str() == "" {
			continue
		}
		value := valueOf(field)
		if name := key.Str(); strings.HasSuffix(name, "_usd") || strings.HasSuffix(name, "_ms") { // also when whole, so that its type never changes
			number, _ := strconv.ParseFloat(string(field.Raw()), 64)
			value.Value = &common.AnyValue_DoubleValue{DoubleValue: number}
		}
		all = append(all, &common.KeyValue{Key: "aa_proxy." + key.Str(), Value: value})
	}
	return all
}

func valueOf(v jsonwalk.Value) *common.AnyValue {
	number, notWhole := strconv.ParseInt(string(v.Raw()), 10, 64)
	switch {
	case v.IsString():
		return textValue(v.Str())
	case v.True():
		return &common.AnyValue{Value: &common.AnyValue_BoolValue{BoolValue: true}}
	case notWhole == nil:
		return &common.AnyValue{Value: &common.AnyValue_IntValue{IntValue: number}}
	case v.IsArray():
		list := &common.ArrayValue{}
		for item := range v.Items() {
			list.Values = append(list.Values, valueOf(item))
		}
		return &common.AnyValue{Value: &common.AnyValue_ArrayValue{ArrayValue: list}}
	}
	return textValue(string(v.Raw()))
}

// idsOf makes a run or a conversation one trace, and a request one span. Sent twice, an event has the same ids.
func idsOf(e *audit.Event) (traceID, spanID []byte) {
	request := cmp.Or(e.RequestID, e.ID)
	trace, span := sha256.Sum256([]byte(e.AgentID+" "+cmp.Or(e.RunID, e.ConversationID, request))), sha256.Sum256([]byte(request))
	return trace[:16], span[:8]
}

func encodeLogs(from resource, events []*audit.Event) proto.Message {
	if len(events) == 0 {
		return nil
	}
	scoped := &logs.ScopeLogs{Scope: from.scope, SchemaUrl: schemaURL}
	for _, e := range events {
		record := &logs.LogRecord{
			TimeUnixNano: uint64(e.Time.UnixNano()), ObservedTimeUnixNano: uint64(time.Now().UnixNano()), EventName: "aa_proxy." + string(e.Type),
			SeverityNumber: logs.SeverityNumber_SEVERITY_NUMBER_INFO, SeverityText: "INFO",
			Body: textValue(strings.TrimSpace(e.Target() + "  " + e.Summary())), Attributes: attributesOf(e),
		}
		if (*attributes)(&record.Attributes).text("log.record.uid", e.ID); e.IsNotable() {
			record.SeverityNumber, record.SeverityText = logs.SeverityNumber_SEVERITY_NUMBER_WARN, "WARN"
		}
		record.TraceId, record.SpanId = idsOf(e)
		scoped.LogRecords = append(scoped.LogRecords, record)
	}
	return &logs.LogsData{ResourceLogs: []*logs.ResourceLogs{{Resource: from.Resource, ScopeLogs: []*logs.ScopeLogs{scoped}}}}
}

func encodeSpans(from resource, events []*audit.Event) proto.Message {
	scoped := &traces.ScopeSpans{Scope: from.scope, SchemaUrl: schemaURL}
	for _, e := range events {
		if e.Path != "" { // a correction or an orphan's estimate is no call
			scoped.Spans = append(scoped.Spans, spanOf(e))
		}
	}
	if scoped.Spans == nil {
		return nil
	}
	return &traces.TracesData{ResourceSpans: []*traces.ResourceSpans{{Resource: from.Resource, ScopeSpans: []*traces.ScopeSpans{scoped}}}}
}

func spanOf(e *audit.Event) *traces.Span {
	operation, all := firstIn(strings.ToLower(e.Path), operations, "chat"), attributesOf(e)
	all.text("gen_ai.operation.name", operation)
	all.text("gen_ai.provider.name", firstIn(e.Host, providers, e.Host))
	all.text("gen_ai.request.model", cmp.Or(e.RequestedModel, e.Model))
	all.text("gen_ai.response.model", e.Model)
	all.count("gen_ai.usage.input_tokens", e.InputTokens) // with the cached ones, here as there
	all.count("gen_ai.usage.output_tokens", e.OutputTokens)
	all.count("gen_ai.usage.cache_read.input_tokens", e.CacheReadTokens)
	all.count("gen_ai.usage.cache_creation.input_tokens", e.CacheWriteTokens)
	all.count("gen_ai.usage.reasoning.output_tokens", e.ReasoningTokens)
	span := &traces.Span{
		Name: strings.ToValidUTF8(strings.TrimSpace(operation+" "+cmp.Or(e.RequestedModel, e.Model)), ""), Kind: traces.Span_SPAN_KIND_CLIENT,
		StartTimeUnixNano: uint64(e.Time.Add(-time.Duration(e.DurationMS * float64(time.Millisecond))).UnixNano()), EndTimeUnixNano: uint64(e.Time.UnixNano()),
	}
	span.TraceId, span.SpanId = idsOf(e)
	if e.Status >= 400 {
		all.text("error.type", strconv.Itoa(e.Status))
		span.Status = &traces.Status{Code: traces.Status_STATUS_CODE_ERROR}
	} else if e.Outcome != "" && e.Outcome != "complete" {
		all.text("error.type", e.Outcome)
		span.Status = &traces.Status{Code: traces.Status_STATUS_CODE_ERROR}
	}
	span.Attributes = all
	return span
}

var (
	operations = [][2]string{{"embed", "embeddings"}, {"generatecontent", "generate_content"}, {"chat", "chat"}, {"/completions", "text_completion"}}
	providers  = [][2]string{
		{"openai.azure.com", "azure.ai.openai"}, {"ai.azure.com", "azure.ai.inference"}, {"openai.com", "openai"}, {"chatgpt.com", "openai"},
		{"anthropic.com", "anthropic"}, {"generativelanguage.", "gcp.gemini"}, {"aiplatform.", "gcp.vertex_ai"}, {"googleapis.com", "gcp.gen_ai"},
		{"bedrock", "aws.bedrock"}, {"cohere.", "cohere"}, {"perplexity.ai", "perplexity"}, {"api.x.ai", "x_ai"}, {"deepseek.com", "deepseek"},
		{"groq.com", "groq"}, {"mistral.ai", "mistral_ai"},
	}
)

func firstIn(text string, names [][2]string, otherwise string) string {
	for _, name := range names {
		if strings.Contains(text, name[0]) {
			return name[1]
		}
	}
	return otherwise
}
