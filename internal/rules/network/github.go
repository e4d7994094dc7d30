package network

import (
	"strings"

	"aa-proxy/internal/rules/pathglob"
	"aa-proxy/internal/rules/webargs"
)

const gitHub = "github.com"

// gitHubParts returns what else a repository on GitHub covers, by host.
func (p *repository) gitHubParts() []part {
	downloads := &rule{methods: []string{get, head}}
	parts := []part{
		{gitHub, files{p, ""}}, {"raw.githubusercontent.com", files{p, ""}}, {"codeload.github.com", files{p, ""}},
		{"media.githubusercontent.com", files{p, "/media"}}, {"api.github.com", rest{p}}, {"lfs.github.com", lfs{p}},
		// Releases and large files redirect to signed addresses that do not name the repository.
		{"objects.githubusercontent.com", downloads}, {"release-assets.githubusercontent.com", downloads}, {"github-cloud.githubusercontent.com", downloads},
	}
	large := &rule{methods: []string{get, head}, paths: []pathglob.Glob{pathglob.Must("/alambic/**")}}
	if p.push != nil {
		large.methods = append(large.methods, "PUT")
	}
	return append(parts, part{"github-cloud.s3.amazonaws.com", large})
}

type part struct {
	host string
	matcher
}

// within returns what follows the repository's owner and name, if a path has those after a prefix.
func (p *repository) within(path, prefix string) (rest string, ok bool) {
	path, ok = strings.CutPrefix(path, prefix+"/")
	owner, path, _ := strings.Cut(path, "/")
	name, rest, _ := strings.Cut(path, "/")
	return "/" + rest, ok && p.is("/"+owner+"/"+strings.TrimSuffix(name, ".git"))
}

// files is the pages, files and archives of a repository.
type files struct {
	*repository
	prefix string
}

func (f files) match(_ *Request, as reading, _ bool) fit {
	_, ok := f.within(as.path, f.prefix)
	return fit{yes: ok && isRead(as.method)}
}

type lfs struct{ *repository }

func (l lfs) match(_ *Request, as reading, _ bool) fit {
	if _, ok := l.within(as.path, ""); !ok || isRead(as.method) {
		return fit{yes: ok}
	}
	return l.ifWritable()
}

// rest is a repository's part of the REST API.
type rest struct{ *repository }

// movesNoRef lists the writes that only discuss code, or store objects that nothing points to yet.
// Anything else is refused: a merge, a release, a workflow or a setting can move any ref.
var movesNoRef = func() (globs []pathglob.Glob) {
	for pattern := range strings.FieldsSeq(`/issues/** /labels/** /milestones/** /comments/** /commits/*/comments /statuses/*
		/pulls /pulls/* /pulls/comments/** /pulls/*/comments/** /pulls/*/reviews /pulls/*/reviews/* /pulls/*/reviews/*/events /pulls/*/requested_reviewers
		/git/blobs /git/trees /git/commits /git/tags`) {
		globs = append(globs, pathglob.Must(pattern))
	}
	return globs
}()

func (api rest) match(r *Request, as reading, _ bool) fit {
	path, ok := api.within(as.path, "/repos")
	switch {
	case !ok || as.method == "" || isRead(as.method):
		return fit{yes: ok}
	case api.push == nil || matchesAny(movesNoRef, path):
		return api.ifWritable()
	}
	ref, err := refMovedBy(r, as.method, path)
	if err != nil {
		return fit{unreadable: err}
	} else if ref == "" || r.query() != "" { // a parameter could take the place of the field
		return fit{problem: r.describe(as) + " could move or delete a ref outside the push list of " + api.name}
	}
	return api.matchRef(ref)
}

// refMovedBy returns "" unless a write names the one ref that it moves.
func refMovedBy(r *Request, method, path string) (string, error) {
	var key string
	switch {
	case method == "PATCH" && strings.HasPrefix(path, "/git/refs/"):
		return webargs.Unescape(strings.TrimPrefix(path, "/git/")), nil
	case method == post && path == "/git/refs":
		return r.field("ref")
	case method == post && path == "/merges":
		key = "base"
	case (method == "PUT" || method == "DELETE") && strings.HasPrefix(path, "/contents/"):
		key = "branch"
	default:
		return "", nil
	}
	branch, err := r.field(key)
	if branch == "" || strings.HasPrefix(branch, "refs/") {
		return branch, err
	}
	return branchPrefix + strings.TrimPrefix(branch, "heads/"), err
}
