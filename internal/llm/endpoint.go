package llm

import (
	"net/http"
	"net/url"
	"path"
	"regexp"
	"strings"
)

// Endpoint is a method and path on which an LLM API may be served.
type Endpoint struct {
	dialect dialect
	vendor  vendor
	purpose purpose
	// model and stream are set where the path decides them.
	model  string
	stream bool
	// response is the id of the one that is fetched.
	response string
	// needs is a key that the body of an unmetered call must have, if any.
	needs string
	// mayCallTools is set where an unmetered call can have the model ask for tools.
	mayCallTools bool
	// head is the zero value if only the method and the path are known.
	head Head
}

type purpose int

const (
	generate purpose = iota
	embed            // input only
	makeImage
	invoke   // Bedrock, with the model's own body
	batch    // Anthropic's, with its requests inline
	retrieve // fetches an earlier response
	socket   // opens the Responses WebSocket
	unmetered
	unknown // only looks like a model call: see Suspect
)

// Recognize returns the endpoint for a method and a decoded URL path on any
// host, or nil. The body makes the final decision: see Parse.
func Recognize(method, urlPath string) *Endpoint {
	post := strings.EqualFold(method, http.MethodPost)
	if !post && !strings.EqualFold(method, http.MethodGet) {
		return nil
	}
	spelled := plainPath(urlPath)
	p := strings.ToLower(spelled)
	if !post {
		return recognizeGet(spelled, p)
	}
	if e := recognizeModelPath(spelled, p); e != nil {
		return e
	}
	for _, route := range routes {
		if strings.HasSuffix(p, route.suffix) {
			e := route.Endpoint
			e.model = segmentAfter(spelled, "/deployments/")
			return &e
		}
	}
	if strings.Contains(p, "/images/") && imageEdit.MatchString(p) {
		return &Endpoint{purpose: unmetered, model: segmentAfter(spelled, "/deployments/")}
	}
	if strings.HasSuffix(p, "-model") && vercelMedia.MatchString(p) {
		return &Endpoint{vendor: vercelGateway, purpose: unmetered}
	}
	if hostedRun.MatchString(p[strings.LastIndexByte(p, '/'):]) && hostedAgents.MatchString(p) {
		return &Endpoint{purpose: unmetered, mayCallTools: true}
	}
	return nil
}

// IsSocket reports whether a WebSocket opened here carries Responses calls.
func (e *Endpoint) IsSocket() bool { return e != nil && e.purpose == socket }

// isBulk reports responses that are large, and of which only the usage at the end matters.
func (e *Endpoint) isBulk() bool { return e.purpose == embed || e.purpose == makeImage }

var routes = []struct {
	suffix string
	Endpoint
}{
	{"/completions", Endpoint{dialect: chat{}}},
	{"/responses", Endpoint{dialect: responses{}}},
	{"/responses/compact", Endpoint{dialect: responses{}}},
	{"/decisions", Endpoint{dialect: responses{}}},
	{"/api/embed", Endpoint{dialect: ollama{}, vendor: ollamaAPI, purpose: embed}},
	{"/api/chat", Endpoint{dialect: ollama{}, vendor: ollamaAPI}},
	{"/api/generate", Endpoint{dialect: ollama{}, vendor: ollamaAPI}},
	{"/v2/chat", Endpoint{dialect: cohere{}, vendor: cohereAPI}},
	{"/ai/language-model", Endpoint{dialect: vercel{}, vendor: vercelGateway}},
	{"/ai/embedding-model", Endpoint{dialect: vercel{}, vendor: vercelGateway, purpose: embed}},
	{"/embeddings", Endpoint{dialect: chat{}, purpose: embed}},
	{"/messages", Endpoint{dialect: anthropic{}, vendor: anthropicAPI}},
	{"/messages/batches", Endpoint{dialect: anthropic{}, vendor: anthropicAPI, purpose: batch}},
	{"/batches", Endpoint{purpose: unmetered, needs: "input_file_id", mayCallTools: true}},
	{"/fine_tuning/jobs", Endpoint{purpose: unmetered, needs: "training_file"}},
	{"/images/generations", Endpoint{dialect: responses{}, purpose: makeImage}},
	{"/audio/speech", Endpoint{purpose: unmetered}},
	{"/audio/transcriptions", Endpoint{purpose: unmetered}},
	{"/audio/translations", Endpoint{purpose: unmetered}},
	{"/v1/videos", Endpoint{purpose: unmetered, needs: "prompt"}},
	{"/realtime/calls", Endpoint{purpose: unmetered, mayCallTools: true}},
	{"/realtime/client_secrets", Endpoint{purpose: unmetered, mayCallTools: true}},
	{"/v1/live/sessions", Endpoint{purpose: unmetered, mayCallTools: true}},
	{"/interactions", Endpoint{vendor: google, purpose: unmetered, needs: "input", mayCallTools: true}},
	{"/cachedcontents", Endpoint{vendor: google, purpose: unmetered, needs: "model"}},
	{"/batchpredictionjobs", Endpoint{vendor: google, purpose: unmetered, mayCallTools: true}},
	{"/model-invocation-job", Endpoint{vendor: bedrock, purpose: unmetered, mayCallTools: true}},
}

var (
	imageEdit    = regexp.MustCompile(`/(v1|openai|deployments/[^/]+)/images/(edits|variations)$`)
	vercelMedia  = regexp.MustCompile(`/ai/(image|video|speech|transcription|reranking)-model$`)
	hostedRun    = regexp.MustCompile(`^/(runs|submit_tool_outputs|sessions|events)$`)
	hostedAgents = regexp.MustCompile(`/threads/thread_[^/]+/runs|/(v1|openai|projects/[^/]+)/threads/runs$|/v1/agents/sessions|/v1/sessions/sesn_[^/]+/events$`)
)

var googleVerbs = map[string]Endpoint{
	"generatecontent":       {dialect: gemini{}, vendor: google},
	"streamgeneratecontent": {dialect: gemini{}, vendor: google, stream: true},
	"embedcontent":          {dialect: gemini{}, vendor: google, purpose: embed},
	"batchembedcontents":    {dialect: gemini{}, vendor: google, purpose: embed},
	"rawpredict":            {dialect: anthropic{}, vendor: anthropicAPI},
	"streamrawpredict":      {dialect: anthropic{}, vendor: anthropicAPI, stream: true},
	"batchgeneratecontent":  {vendor: google, purpose: unmetered, mayCallTools: true},
	"predict":               {vendor: google, purpose: unmetered, needs: "instances"},
	"predictlongrunning":    {vendor: google, purpose: unmetered},
}

var bedrockVerbs = map[string]Endpoint{
	"converse":                    {dialect: converse{}, vendor: bedrock},
	"converse-stream":             {dialect: converse{}, vendor: bedrock, stream: true},
	"invoke":                      {vendor: bedrock, purpose: invoke},
	"invoke-with-response-stream": {vendor: bedrock, purpose: invoke, stream: true},
}

// recognizeModelPath knows the APIs that name the model in the path.
func recognizeModelPath(spelled, p string) *Endpoint {
	slash := strings.LastIndexByte(spelled, '/')
	last := spelled[slash+1:]
	if e, ok := bedrockVerbs[strings.ToLower(last)]; ok {
		// An ARN has slashes of its own.
		if e.model = textAfter(spelled[:slash], "/model/"); e.model != "" {
			return &e
		}
	}
	colon := strings.LastIndexByte(last, ':')
	e, ok := googleVerbs[strings.ToLower(last[colon+1:])]
	if !ok || colon < 0 || strings.Contains(p, "/models/count-tokens:") {
		return nil
	}
	if strings.HasSuffix(strings.ToLower(spelled[:slash]), "models") || strings.Contains(p, "/endpoints/") {
		e.model = last[:colon]
	}
	if strings.HasSuffix(p, "rawpredict") && !strings.Contains(p, "/publishers/anthropic/") {
		e.dialect, e.vendor = chat{}, google
	}
	if strings.HasSuffix(p, ":predict") && !strings.Contains(p, "/publishers/") && !strings.HasPrefix(p, "/v1beta/") {
		return nil // Self-hosted model servers use this verb too.
	}
	return &e
}

func recognizeGet(spelled, p string) *Endpoint {
	dir, last := path.Split(p)
	switch {
	case last == "responses":
		return &Endpoint{dialect: responses{}, purpose: socket}
	case strings.HasSuffix(dir, "/responses/") && strings.HasPrefix(last, "resp_"):
		return &Endpoint{dialect: responses{}, purpose: retrieve, response: path.Base(spelled)}
	case p == "/v1/realtime" || strings.HasSuffix(p, "/openai/realtime") || strings.HasSuffix(p, "/openai/v1/realtime"):
		return &Endpoint{purpose: unmetered, mayCallTools: true}
	case strings.Contains(last, "bidigeneratecontent"):
		return &Endpoint{vendor: google, purpose: unmetered, mayCallTools: true}
	}
	return nil
}

var pathParameters = regexp.MustCompile(`;[^/]*`)

// plainPath undoes spellings that some server or gateway treats alike: a second
// layer of escapes, backslashes, ;parameters, dot segments and extra slashes.
func plainPath(p string) string {
	if strings.ContainsAny(p, `%\;`) {
		if decoded, err := url.PathUnescape(p); err == nil {
			p = decoded
		}
		p = pathParameters.ReplaceAllString(strings.ReplaceAll(p, `\`, "/"), "")
	}
	if !strings.HasPrefix(p, "/") {
		p = "/" + p
	}
	return path.Clean(strings.TrimRight(p, " \t\x00"))
}

// textAfter returns what follows the first marker, in any case.
func textAfter(p, marker string) string {
	for i := range len(p) - len(marker) {
		if p[i] == '/' && strings.EqualFold(p[i:i+len(marker)], marker) {
			return p[i+len(marker):]
		}
	}
	return ""
}

func segmentAfter(p, marker string) string {
	segment, _, _ := strings.Cut(textAfter(p, marker), "/")
	return segment
}
