package llm

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

// Request is an LLM call. It is not safe for concurrent use.
type Request struct {
	// Model is as the caller named it; on Azure, a deployment. It may be empty,
	// as when a stored prompt chooses the model.
	Model  string
	Stream bool
	Thread Thread

	endpoint *Endpoint
	dialect  dialect
	body     value
	measured *input // nil until a forecast needs it
	// otherModels are fallbacks and advisors that the call may also use.
	otherModels []string
	tier        string
	regional    bool
	// maxOutput is for one answer, and 0 if the request sets no cap.
	maxOutput, answers int64
	// hiddenInput is set when the provider adds input that the request does not show.
	hiddenInput bool
	// keptInput is the size in tokens of a large history that the provider keeps.
	keptInput int64
	// searches is set if the provider may search the web, and paused lists the tools that it may not use for now.
	searches, alwaysSearches bool
	paused                   string
	// reasons is the reasoning effort of a Chat call.
	reasons string
	// waiting are the provider's own calls in the history that have yet to run.
	waiting serverCalls
	// foreign is set for a model on Bedrock that is offered tools in a form of its own.
	foreign    bool
	parts      []*Request // of a batch
	askedUsage bool
	memory     recollection
	declared   declarations
	// conversation is the stored conversation that a Responses call adds to.
	conversation string
}

const maxModelName = 512

// UnnamedModel is what policy is asked about when a request names no model.
const UnnamedModel = "unnamed"

// Parse reads a request body, which it keeps. It returns nil if the endpoint is
// nil or the body is plainly meant for some other service, and an error if the
// provider might read the body differently.
func (e *Endpoint) Parse(body []byte) (*Request, error) {
	if e == nil || e.purpose == socket {
		return nil, nil
	}
	r := &Request{Model: e.model, Stream: e.stream, endpoint: e, dialect: e.dialect, answers: 1}
	if e.purpose == retrieve {
		r.Thread = Thread{Continues: e.response, Kept: true}
		return r, nil
	}
	root, err := jsonwalk.Parse(body)
	switch {
	case e.purpose == unmetered:
		return r.readUnmetered(root, body)
	case err == nil:
		return r.read(root)
	case jsonwalk.Mentions(body, "model") || (e.model != "" || e.vendor == google) && jsonwalk.Mentions(body):
		return nil, fmt.Errorf("the LLM request cannot be read: %w", err)
	}
	return nil, nil
}

func (r *Request) read(body value) (*Request, error) {
	r.body = body
	isCall := r.readShape(body)
	if !isCall && body.Ambiguity() == nil {
		return nil, nil
	}
	if err := notJSONRPC(body); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(r.Models(), func(name string) bool { return len(name) > maxModelName }) {
		return nil, fmt.Errorf("the model's name is over %d bytes", maxModelName)
	}
	if err := r.ambiguity(); err != nil {
		if !isCall && !jsonwalk.Mentions(body.Raw(), "model") && r.endpoint.model == "" {
			return nil, nil // Another service may spell its keys as it likes.
		}
		return nil, err
	}
	return r, nil
}

func notJSONRPC(body value) error {
	if body.Get("jsonrpc").Exists() || body.Get("method").Is("tools/call") {
		return errors.New("the request is both an LLM call and a JSON-RPC call")
	}
	return nil
}

func (r *Request) readShape(body value) bool {
	switch r.endpoint.purpose {
	case invoke:
		r.dialect = nativeDialect(r.Model, body)
		r.dialect.readRequest(r, body)
		r.foreign = r.dialect == chat{} && hasItems(body.Get("tools")) && !hasRoles(body.Get("messages"))
		return body.IsObject()
	case makeImage:
		r.nameModel(body.Get("model"))
		r.answers, r.maxOutput = body.Get("n").Count(), worstImage
		return body.Get("prompt").IsString()
	case batch:
		for entry := range body.Get("requests").Items() {
			part := &Request{endpoint: r.endpoint, dialect: r.dialect, body: entry.Get("params"), answers: 1}
			if r.dialect.readRequest(part, part.body) {
				part.tier = "batch"
				r.parts, r.Model = append(r.parts, part), cmp.Or(r.Model, part.Model)
			}
		}
		return len(r.parts) > 0
	}
	return r.dialect.readRequest(r, body)
}

// nativeDialect tells which body Bedrock's Invoke carries. For a model with a
// shape of its own, the counts that Bedrock adds still give the usage.
func nativeDialect(model string, body value) dialect {
	switch {
	case body.Get("anthropic_version").Exists() || strings.Contains(model, "anthropic."):
		return anthropic{}
	case body.Get("inferenceConfig").Exists() || body.Get("toolConfig").Exists() || strings.Contains(model, "amazon.nova"):
		return converse{}
	}
	return chat{}
}

func (r *Request) readUnmetered(root value, body []byte) (*Request, error) {
	needs := r.endpoint.needs
	if needs != "" && !root.Get(needs).Exists() && (root.Exists() || !jsonwalk.Mentions(body, needs)) {
		return nil, nil
	}
	r.body = root
	r.nameModel(root.Get("model"))
	if len(r.Model) > maxModelName {
		return nil, fmt.Errorf("the model's name is over %d bytes", maxModelName)
	}
	if err := r.ambiguity(); err != nil {
		return nil, err
	}
	return r, nil
}

func (r *Request) ambiguity() error {
	if err := r.body.Ambiguity(); err != nil {
		return fmt.Errorf("the LLM request is ambiguous: %w", err)
	}
	return nil
}

// nameModel takes the model from the body, unless the path named one.
func (r *Request) nameModel(name value) {
	r.Model = cmp.Or(r.Model, strings.TrimPrefix(name.Str(), "models/"))
}

func (r *Request) alsoUses(name value) {
	if name.IsString() {
		r.otherModels = append(r.otherModels, strings.TrimPrefix(name.Str(), "~")) // OpenRouter's mark for "the latest"
	}
}

// Models returns every model that the call names, fallbacks and advisors included.
func (r *Request) Models() []string {
	models := append([]string{r.Model}, r.otherModels...)
	for _, part := range r.parts {
		models = append(models, part.Models()...)
	}
	slices.Sort(models)
	return slices.DeleteFunc(slices.Compact(models), func(name string) bool { return name == "" })
}

// Unmetered reports a call that spends money in a way that cannot be read from
// the wire, such as a realtime session or a batch in a file. Its Bill is empty.
func (r *Request) Unmetered() bool { return r.endpoint.purpose == unmetered || r.Unknown() }

// Unknown reports a request that only looks like a model call. Not even its model is certain.
func (r *Request) Unknown() bool { return r.endpoint.purpose == unknown }

// HidesToolCalls reports a call through which a model can ask for tools that no
// Reply will see: a realtime session, a hosted agent or a batch.
func (r *Request) HidesToolCalls() bool {
	return r.endpoint.mayCallTools || r.parts != nil || r.foreign
}

// Spends reports whether the call can cost money. Fetching an earlier response
// does not, though its Bill may hold the uncharged cost of a background response.
func (r *Request) Spends() bool { return r.endpoint.purpose != retrieve }

// AskForUsage makes a streamed Chat call report its usage, where the
// server is known to accept that. The Reply takes the extra chunk out again.
func (r *Request) AskForUsage() {
	if !r.Stream || r.dialect != (chat{}) || r.askedUsage || !r.takesUsageOption() {
		return
	}
	options := r.body.Get("stream_options")
	switch {
	case options.Get("include_usage").True():
		return
	case options.IsObject():
		options.Set("include_usage", "true")
	default:
		r.body.Set("stream_options", `{"include_usage":true}`)
	}
	r.askedUsage = true
}

// Edited returns the body to send in place of the original, or nil if nothing changed it.
func (r *Request) Edited() []byte {
	if !r.body.Edited() {
		return nil
	}
	return r.body.Bytes()
}
