package llm

import (
	"cmp"
	"net/http"
	"path"
	"slices"
	"strings"

	"aa-proxy/internal/base/lazy"
	"aa-proxy/internal/llm/prices"
	"aa-proxy/internal/rules/toolargs"
	"aa-proxy/internal/wire/jsonwalk"
)

// A vocabulary is a set of words or keys, with a space on each side of each.
type vocabulary string

func (v vocabulary) has(word string) bool {
	return word != "" && strings.Contains(string(v), " "+word+" ")
}

func (v vocabulary) hasAny(words []string) bool { return slices.ContainsFunc(words, v.has) }

const (
	// workWords name a model's work in a path or an RPC's name.
	workWords vocabulary = " chat completion completions converse edits embed embedder embeddings generate generation generations generative" +
		" infer inference invocations invoke ocr predict prediction predictions realtime remix rerank restart run runs sample speech" +
		" transcriptions translations variations "
	// modelWords are the work words that little else is called by.
	modelWords vocabulary = " completion completions embed embeddings generate generation generations inference predict rerank runsync speech "
	// choreWords name what takes a prompt and runs no model on it, or none that is paid for.
	choreWords vocabulary = " count counter detokenize moderations threads token tokenization tokenize tokenizer tokens "
	// choreVerbs start the name of an RPC that manages things.
	choreVerbs vocabulary = " cancel check delete get list update wait watch "

	// Keys are in lower case, without _ and -.
	inputKeys   vocabulary = " contents input inputs inputtext instances message messages prompt prompttext queryinput text textinput textprompts texts "
	mediaKeys   vocabulary = " audio document documents file image imageurl query url "
	settingKeys vocabulary = " generationconfig maxcompletiontokens maxnewtokens maxoutputtokens maxtokens npredict toolchoice topp "
	// recordKeys are what only the record of a finished call has, as a tracing service gets it.
	recordKeys vocabulary = " choices completion durationms endtime error latency latencyms output outputs response usage "
	// logKeys are what a record or a log line has, and a gateway's call may have too.
	logKeys vocabulary = " level severity spanid starttime timestamp traceid "
	// envelopeKeys hold a call's input or settings in some APIs.
	envelopeKeys vocabulary = " chatrequest completionoptions parameters samplingparams "
)

var (
	// sharedHost matches the hosts in the price table that serve much besides models.
	sharedHost = lazy.Regexp(`(googleapis|cloudflare|databricks|cursor|cognitiveservices\.azure)\.com$|(azure-api|azuredatabricks)\.net$|\.modal\.(run|direct)$`)
	// modelHost matches the providers' hosts that the price table does not single out.
	modelHost = lazy.Regexp(`^(generativelanguage|[a-z0-9-]*aiplatform(\.[a-z0-9.-]+)?|[a-z-]*cloudcode-pa)\.googleapis\.com$` +
		`|^(bedrock-(agent-runtime|mantle)|runtime\.sagemaker)[a-z-]*\.[a-z0-9-]+\.(amazonaws\.com|api\.aws)$|^dashscope[a-z-]*\.aliyuncs\.com$` +
		`|\.(api\.x\.ai|mistral\.ai|ai\.azure\.com|endpoints\.huggingface\.cloud)$|^(router|api-inference)\.huggingface\.co$` +
		`|^(ai-gateway\.vercel\.sh|gateway\.ai\.cloudflare\.com|ollama\.com|api\.(replicate|deepinfra)\.com|integrate\.api\.nvidia\.com)$` +
		`|(^|\.)(fal\.run|api\.baseten\.co|ml\.cloud\.ibm\.com)$|^api\.((bfl|dify|jina|runpod|stability)\.ai|elevenlabs\.io|dev\.runwayml\.com)$`)
	// modelPath matches the providers' own paths and RPC packages, which a gateway keeps.
	modelPath = lazy.Regexp(`^/(openai/|serving-endpoints/|xai_api\.|google\.(ai\.generativelanguage|cloud\.aiplatform)\.)|/accounts/[^/]+/ai/`)
)

// Suspect returns a request for what looks like a model call though no dialect reads it, and otherwise nil.
// Its cost and its tool calls cannot be seen. The body is nil if it is not at hand.
func (h Head) Suspect(body []byte) (*Request, error) {
	if h.Method != http.MethodPost && !h.IsSocket {
		return nil, nil
	}
	s := suspicion{Head: h, path: plainPath(h.Path)}
	if opener := jsonwalk.Opener(body); opener == '{' {
		s.read(body)
	}
	if !s.holds() {
		return nil, nil
	}
	r := &Request{endpoint: &Endpoint{purpose: unknown, mayCallTools: true, head: h}, Model: cmp.Or(s.model, segmentAfter(s.path, "/deployments/"))}
	r.Model = r.Model[:min(len(r.Model), maxModelName)]
	return r, notJSONRPC(s.body)
}

// A suspicion is the signs that a request is for a model.
type suspicion struct {
	Head
	path string
	body value
	// keys are those at the top of the body that have a value.
	keys  []string
	model string
	// isLax is set for a body that names a model and a prompt, in JSON that only a lenient parser reads.
	isLax bool
}

var keySeparators = strings.NewReplacer("_", "", "-", "")

func (s *suspicion) read(body []byte) {
	var err error
	if s.body, err = jsonwalk.Parse(body); err != nil {
		s.isLax = slices.ContainsFunc([]string{"messages", "prompt", "input", "inputs", "message"}, func(key string) bool {
			return s.atProvider() && jsonwalk.Mentions(body, key)
		})
		return
	}
	s.readKeys(s.body, true)
}

func (s *suspicion) readKeys(object value, isTop bool) {
	for key, v := range object.Members() {
		if len(key.Raw()) > 32 || !v.Exists() {
			continue
		}
		name := keySeparators.Replace(strings.ToLower(key.Str()))
		isOfCall := inputKeys.has(name) || mediaKeys.has(name) || settingKeys.has(name) || name == "tools"
		switch {
		case isTop && (name == "model" || name == "modelid" || name == "modelname" || name == "modeluri"):
			s.model = cmp.Or(s.model, v.Str())
		case isTop && envelopeKeys.has(name):
			s.readKeys(v, false)
		case (isOfCall || recordKeys.has(name) || logKeys.has(name)) && !slices.Contains(s.keys, name):
			s.keys = append(s.keys, name)
		}
	}
}

func (s *suspicion) atProvider() bool {
	return prices.HasPrices(s.Host) && !sharedHost().MatchString(s.Host) || modelHost().MatchString(s.Host) || modelPath().MatchString(s.path)
}

func (s *suspicion) holds() bool {
	dir, last := path.Split(s.path)
	_, verb, _ := strings.Cut(last, ":")
	words := toolargs.Words(cmp.Or(verb, last))
	if choreWords.hasAny(words) || strings.Contains(last, "count-tokens") {
		return false
	}
	if s.hasShape(toolargs.Words(last)) {
		return true
	}
	var hasSign bool
	switch kind := s.Header.Get("Content-Type"); {
	case s.IsSocket:
		hasSign = workWords.hasAny(toolargs.Words(s.path)) || s.parameter("model") != ""
	case strings.HasPrefix(kind, "application/grpc") || strings.HasPrefix(kind, "application/connect+") || strings.HasSuffix(kind, "proto"):
		service := toolargs.Words(dir[strings.LastIndexByte(dir, '.')+1:])
		isChore := len(words) > 0 && choreVerbs.has(words[0]) && !slices.Contains(words, "completion")
		hasSign = !isChore && (workWords.hasAny(words) || workWords.hasAny(service))
	default:
		hasSign = s.isLax || inputKeys.hasAny(s.keys) || s.model != "" && mediaKeys.hasAny(s.keys) ||
			// Where an API is known at the path, it has found the body to be no call.
			(workWords.hasAny(words) || strings.Contains(dir, "/ai/run/")) && Recognize(s.Method, s.path) == nil
	}
	return hasSign && s.atProvider()
}

// hasShape reports whether the body is that of a model call, wherever it goes. Other services have
// "messages", and a car has a "model", so no one key is enough.
func (s *suspicion) hasShape(words []string) bool {
	if strings.HasPrefix(s.body.Get("assistant_id").Str(), "asst_") && strings.HasSuffix(s.path, "/runs") {
		return true
	}
	hasInput := inputKeys.hasAny(s.keys)
	if recordKeys.hasAny(s.keys) || !hasInput && !mediaKeys.hasAny(s.keys) {
		return false
	}
	isTuned := settingKeys.hasAny(s.keys) || slices.Contains(s.keys, "tools")
	hasPrompt := s.body.Get("prompt").IsString() || hasRoles(s.body.Get("input", "messages")) ||
		slices.ContainsFunc([]string{"messages", "prompt", "input", "inputs", "contents"}, func(key string) bool { return hasRoles(s.body.Get(key)) })
	isNamedSo := modelWords.hasAny(words)
	switch {
	case logKeys.hasAny(s.keys):
		return s.model != "" && hasPrompt && isTuned
	case s.model == "":
		return isTuned && (hasPrompt || hasInput && (isNamedSo || workWords.hasAny(words)))
	}
	// A shop's search may have a query and a model called o3.
	return hasPrompt || hasInput && isTuned || isNamedSo || prices.IsKnownModel(s.model) && (hasInput || workWords.hasAny(words))
}
