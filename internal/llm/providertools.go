package llm

import (
	"regexp"
	"slices"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

// A ProviderTool is one that the provider itself would run.
type ProviderTool struct {
	// Name is the same at every provider where the tool is, such as "web_search". Alias is this one's own, if that differs.
	Name, Alias string
}

// A Fate is what becomes of a provider's tool.
type Fate int

// The fates. A tool is paused if it will be back later in the same conversation.
const (
	Kept Fate = iota
	Removed
	Paused
)

// RemoveProviderTools asks about each declared tool that the provider would run, and takes out those that are not kept.
// The error is ErrToolsFixed, or says that the request is ambiguous.
func (r *Request) RemoveProviderTools(judge func(ProviderTool) Fate) error {
	fates, earlier := map[ProviderTool]Fate{}, r.pausedInThread()
	var paused []string
	denied := func(tool ProviderTool) bool {
		tool.Name, tool.Alias = tool.Name[:min(len(tool.Name), maxToolName)], tool.Alias[:min(len(tool.Alias), maxToolName)]
		if _, asked := fates[tool]; !asked {
			if fates[tool] = Paused; !slices.Contains(earlier, tool.Name) {
				fates[tool] = judge(tool)
			}
			if fates[tool] == Paused {
				paused = append(paused, tool.Name)
			}
			r.searches = r.searches || fates[tool] == Kept && tool.Name == "web_search"
		}
		return fates[tool] != Kept
	}
	for _, part := range append([]*Request{r}, r.parts...) {
		if part.dialect != nil {
			part.dialect.removeProviderTools(part.body, denied)
			removeRouterTools(part, denied)
		}
	}
	if err := r.pause(paused, earlier); err != nil {
		return err
	}
	return r.ambiguity()
}

var toolVersion = regexp.MustCompile(`(_preview)?(_\d{8}|_\d{4}_\d\d_\d\d)?$`)

// plainToolName turns "web_search_preview" and "web_search_20250305" into "web_search".
func plainToolName(kind string) string { return toolVersion.ReplaceAllString(kind, "") }

// providerTool names a tool by its declared type, which a router prefixes with its own name: "openrouter:web_search".
func providerTool(kind string) ProviderTool {
	if _, name, prefixed := strings.Cut(kind, ":"); prefixed && name != "" {
		return ProviderTool{Name: plainToolName(name), Alias: plainToolName(kind)}
	}
	return ProviderTool{Name: plainToolName(kind)}
}

// readRouterOptions notes what OpenRouter adds to the request of any dialect: more models, and input from the web.
func (r *Request) readRouterOptions(body value) {
	uses := func(options value) {
		r.alsoUses(options.Get("model"))
		for model := range options.Get("analysis_models").Items() {
			r.alsoUses(model)
		}
	}
	for fallback := range body.Get("models").Items() {
		r.alsoUses(fallback)
	}
	for tool := range body.Get("tools").Items() {
		if strings.Contains(tool.Get("type").Str(), ":") {
			r.hiddenInput = true
			uses(tool.Get("parameters"))
		}
	}
	for plugin := range body.Get("plugins").Items() {
		if pluginTool(plugin).Name != "" {
			r.hiddenInput, r.alwaysSearches = true, r.alwaysSearches || plugin.Get("id").Is("web")
			uses(plugin)
		}
	}
	r.alwaysSearches = r.alwaysSearches || strings.Contains(r.Model, ":") && online.MatchString(r.Model)
	r.hiddenInput = r.hiddenInput || r.alwaysSearches
}

// AlwaysSearches reports a search that is an option of the call and no choice of the model's. Replies do not count those.
func (r *Request) AlwaysSearches() bool { return r.alwaysSearches }

var online = regexp.MustCompile(`(?i):online\b`)

// pluginTool names one of OpenRouter's plugins, unless it is off or only reshapes the call.
func pluginTool(plugin value) ProviderTool {
	switch id := plugin.Get("id").Str(); {
	case id == "" || plugin.Get("enabled").False() || strings.HasSuffix(id, "router"),
		slices.Contains([]string{"file-parser", "response-healing", "context-compression", "moderation"}, id):
		return ProviderTool{}
	case id == "web":
		return ProviderTool{Name: "web_search"}
	default:
		return ProviderTool{Name: strings.ReplaceAll(id, "-", "_")}
	}
}

func removeRouterTools(r *Request, denied func(ProviderTool) bool) {
	plugins := r.body.Get("plugins")
	if removeWhere(plugins, func(plugin value) bool {
		tool := pluginTool(plugin)
		return tool.Name != "" && denied(tool)
	}) {
		plugins.Remove()
	}
	for _, key := range []string{"model", "models"} {
		for model := range r.body.Get(key).OneOrMany() {
			if name := model.Str(); strings.Contains(name, ":") && online.MatchString(name) && denied(ProviderTool{Name: "web_search"}) {
				model.Replace(jsonwalk.Quote(online.ReplaceAllString(name, "")))
			}
		}
	}
}

// removeWhere removes elements of an array, and reports whether that emptied it.
func removeWhere(array value, unwanted func(value) bool) (emptied bool) {
	kept, removed := 0, 0
	for item := range array.OneOrMany() {
		if unwanted(item) {
			item.Remove()
			removed++
		} else {
			kept++
		}
	}
	return removed > 0 && kept == 0
}

func removeKeys(object value, keys ...string) {
	for _, key := range keys {
		object.Get(key).Remove()
	}
}

func hasItems(list value) bool {
	for range list.OneOrMany() {
		return true
	}
	return false
}
