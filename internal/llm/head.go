package llm

import (
	"cmp"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"aa-proxy/internal/base/lazy"
)

// A Head is what a request says ahead of its body.
type Head struct {
	Method string
	Host   string // canonical
	Port   uint16
	// Path is decoded, and Query is as it was sent.
	Path, Query string
	Header      http.Header
	IsSocket    bool // it opens a WebSocket
}

// Endpoint is Recognize for a request whose host and headers are known too.
func (h Head) Endpoint() *Endpoint {
	e := Recognize(h.Method, h.Path)
	if e == nil {
		return nil
	}
	if e.head = h; e.vendor == vercelGateway {
		e.model = cmp.Or(h.vercelModels()...)
		e.stream = strings.EqualFold(h.Header.Get("Ai-Language-Model-Streaming"), "true")
	}
	return e
}

func (h Head) vercelModels() []string {
	return slices.Concat(h.Header["Ai-Language-Model-Id"], h.Header["Ai-Model-Id"])
}

func (h Head) parameter(name string) string {
	query, _ := url.ParseQuery(h.Query) // it returns what it could read
	return query.Get(name)
}

func (h Head) isUnder(domain string) bool {
	return h.Host == domain || strings.HasSuffix(h.Host, "."+domain)
}

// IsSubscription reports whether the request's only credential is the login of a plan that is paid by the month.
func (h Head) IsSubscription() bool {
	logins := h.Header["Authorization"]
	if len(logins) != 1 {
		return false
	}
	scheme, token, _ := strings.Cut(logins[0], " ")
	var isLogin bool
	switch h.Host {
	case "api.anthropic.com":
		isLogin = strings.HasPrefix(token, "sk-ant-oat")
	case "chatgpt.com":
		isLogin = !strings.HasPrefix(token, "sk-")
	default: // these take nothing but a login
		isLogin = h.Host == "cloudcode-pa.googleapis.com" || h.Host == "daily-cloudcode-pa.googleapis.com" || h.isUnder("githubcopilot.com")
	}
	hasKey := func(name string) bool { return strings.Join(h.Header[name], "") != "" }
	return isLogin && token != "" && strings.EqualFold(scheme, "Bearer") &&
		!slices.ContainsFunc([]string{"X-Api-Key", "Api-Key", "X-Goog-Api-Key"}, hasKey) && h.parameter("key") == ""
}

func (h Head) isThisMachine() bool {
	if h.isUnder("localhost") || h.Host == "host.docker.internal" || h.Host == "host.containers.internal" {
		return true
	}
	if !strings.HasPrefix(h.Host, "127.") && !strings.Contains(h.Host, ":") {
		return false
	}
	address, err := netip.ParseAddr(h.Host)
	return err == nil && address.IsLoopback()
}

const ollamaPort, lmStudioPort = 11434, 1234

// downloadedName matches a name that only downloaded weights have: a tag of Ollama's, a file format or a quantisation.
var downloadedName = lazy.Regexp(`:(latest|e?\d[\d.x]*[bm]\b.*)$|gguf|\bmlx\b|[-_.:@]i?q\d_`)

// isDownloaded spares most names the pattern, since a call asks several times.
func isDownloaded(model string) bool {
	name := strings.ToLower(model)
	mayBe := strings.ContainsAny(name, ":_") || strings.Contains(name, "gguf") || strings.Contains(name, "mlx")
	return mayBe && downloadedName().MatchString(name)
}

// runsHere reports whether a model runs on this machine. A gateway on it may pass calls on to a
// provider, so the address is not enough.
func (r *Request) runsHere(model string) bool {
	head := r.endpoint.head
	if !head.isThisMachine() || isCloudModel(model) {
		return false
	}
	return head.Port == ollamaPort || head.Port == lmStudioPort || r.endpoint.vendor == ollamaAPI || isDownloaded(model)
}

// isCloudModel reports a model that the Ollama on this machine only passes on to.
func isCloudModel(name string) bool { return strings.HasSuffix(strings.ToLower(name), "cloud") }

// IsLocal reports whether the call goes to a model on this machine, which costs nothing.
func (r *Request) IsLocal() bool { return r.runsHere(r.Model) }

// takesUsageOption reports whether the server is known to accept stream_options. Others refuse what they do not know.
func (r *Request) takesUsageOption() bool {
	head := r.endpoint.head
	version := head.parameter("api-version")
	isAzure := head.isUnder("openai.azure.com") || head.isUnder("cognitiveservices.azure.com") ||
		strings.HasPrefix(head.Path, "/openai/") && (version != "" || head.isUnder("azure.com") || head.isUnder("azure-api.net"))
	if isAzure { // the option came with this version, and does not go with "On Your Data"
		return (version == "" || version >= "2024-09-01") && !r.body.Get("data_sources").Exists()
	}
	return head.isUnder("api.openai.com") || head.isUnder("api.x.ai") || head.Host == "generativelanguage.googleapis.com" ||
		strings.HasPrefix(head.Host, "dashscope") && head.isUnder("aliyuncs.com")
}
