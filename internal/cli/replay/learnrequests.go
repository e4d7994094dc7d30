package replay

import (
	"maps"
	"net/http"
	"slices"
	"strings"

	"aa-proxy/internal/rules/network"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/steps"
)

// maxPathsLearned is how many paths a rule lists. Past it, the method is allowed on any path.
const maxPathsLearned = 12

type set map[string]bool

func (s set) sorted() []string { return slices.Sorted(maps.Keys(s)) }

func addTo[Key comparable](sets map[Key]set, key Key, members ...string) {
	if sets[key] == nil {
		sets[key] = set{}
	}
	for _, member := range members {
		sets[key][member] = true
	}
}

// requests gathers what was done at each host.
type requests struct {
	presets set
	// pushed has the branches of each repository, and operations the types of GraphQL at each path.
	pushed     map[string]set
	operations map[use]set
	// paths is empty for a use whose path cannot be named.
	paths map[use]set
}

// A use is a method at a host, or with no method a tunnel.
type use struct{ host, method, path string }

func newRequests() *requests {
	return &requests{presets: set{}, pushed: map[string]set{}, operations: map[use]set{}, paths: map[use]set{}}
}

func (q *requests) size() int { return len(q.pushed) + len(q.operations) + len(q.paths) }

func (q *requests) add(e *audit.Event) {
	r := &network.Request{Host: e.Host, Port: e.Port, Method: e.Method, URI: e.Path, Recorded: &network.Summary{Refs: e.Refs, GraphQL: e.GraphQL}}
	repository, _ := network.SplitGitPath(e.Path)
	pattern := network.PatternFor(strings.Split(e.Path, redacted)[0])
	if strings.Contains(e.Path, redacted) {
		pattern = strings.TrimSuffix(pattern[:strings.LastIndexByte(pattern, '/')], "/**") + "/**"
	}
	switch preset := network.PresetFor(r); {
	case e.Method == http.MethodConnect:
		addTo(q.paths, use{host: r.Authority()}, "/**")
	case repository != "" && network.PatternFor(repository) == repository && !strings.Contains(repository, redacted):
		addTo(q.pushed, r.Authority()+repository, branchesOf(e.Refs)...)
	case preset != "":
		q.presets[preset] = true
	case e.GraphQL != nil:
		addTo(q.operations, use{host: r.Authority(), path: pattern}, e.GraphQL...)
	case e.Method == http.MethodGet && !e.OpensSocket || e.Method == http.MethodHead:
		addTo(q.paths, use{host: r.Authority(), method: "GET, HEAD"}, "/**")
	case e.OpensSocket || e.Method == steps.MethodMessage:
		q.addPath(use{host: r.Authority(), method: "GET, POST"}, pattern)
	case network.IsMethod(e.Method):
		q.addPath(use{host: r.Authority(), method: e.Method}, pattern)
	}
}

func (q *requests) addPath(u use, pattern string) {
	if len(q.paths[u]) >= maxPathsLearned && !q.paths[u][pattern] {
		pattern = "/**"
	}
	addTo(q.paths, u, pattern)
}

// branchesOf leaves out deletions, which no repository admits.
func branchesOf(refs []string) (branches []string) {
	for _, ref := range refs {
		if !strings.ContainsAny(ref, ":*![") {
			branches = append(branches, strings.TrimPrefix(ref, "refs/heads/"))
		}
	}
	return branches
}

type learnedNetwork struct {
	Allowlist    []string            `yaml:"allowlist,omitempty"`
	Presets      []string            `yaml:"presets,omitempty,flow"`
	Repositories []learnedRepository `yaml:"repositories,omitempty"`
	Rules        []learnedRule       `yaml:"rules,omitempty"`
}

type learnedRepository struct {
	Name string   `yaml:"name"`
	Push []string `yaml:"push,omitempty,flow"`
}

type learnedRule struct {
	Host    string   `yaml:"host"`
	Methods []string `yaml:"methods,omitempty,flow"`
	Paths   []string `yaml:"paths,omitempty,flow"`
	GraphQL []string `yaml:"graphql,omitempty,flow"`
}

func (q *requests) network() (n learnedNetwork) {
	n.Presets = q.presets.sorted()
	for _, name := range slices.Sorted(maps.Keys(q.pushed)) {
		n.Repositories = append(n.Repositories, learnedRepository{name, q.pushed[name].sorted()})
	}
	for u, paths := range q.paths {
		rule := learnedRule{Host: u.host, Methods: strings.Fields(strings.ReplaceAll(u.method, ",", ""))}
		if !paths["/**"] {
			rule.Paths = paths.sorted()
		}
		n.Rules = append(n.Rules, rule)
	}
	for u, types := range q.operations {
		n.Rules = append(n.Rules, learnedRule{Host: u.host, Paths: []string{u.path}, GraphQL: types.sorted()})
	}
	slices.SortFunc(n.Rules, func(a, b learnedRule) int {
		return slices.Compare(slices.Concat([]string{a.Host}, a.Methods, a.Paths), slices.Concat([]string{b.Host}, b.Methods, b.Paths))
	})
	return n
}
