package network

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"aa-proxy/internal/credential/gitpack"
	"aa-proxy/internal/rules/pathglob"
	"aa-proxy/internal/rules/webargs"
)

const (
	uploadPack, receivePack = "/git-upload-pack", "/git-receive-pack"
	branchPrefix            = "refs/heads/"
)

// A repository is one that may be read, and perhaps pushed to. As a matcher it covers git and LFS.
type repository struct {
	name string // as the document has it
	// paths are the spellings of one like /acme/shop, in lower case where the host ignores case.
	paths       []pathglob.Glob
	ignoresCase bool
	// push has patterns of whole refs, each after a slash.
	push []pathglob.Glob
}

// SplitGitPath cuts a path of git's or of LFS's into the repository, without .git, and the rest. Both are empty for another path.
func SplitGitPath(path string) (repository, rest string) {
	at := -1
	for _, service := range []string{"/info/refs", uploadPack, receivePack} {
		if strings.HasSuffix(path, service) {
			at = len(path) - len(service)
		}
	}
	for _, lfs := range []string{"/info/lfs/", "/gitlab-lfs/objects/"} {
		if i := strings.Index(path, lfs); i >= 0 && (at < 0 || i < at) {
			at = i
		}
	}
	if at <= 0 {
		return "", ""
	}
	return strings.TrimSuffix(path[:at], ".git"), path[at:]
}

func (p *repository) is(path string) bool {
	if p.ignoresCase {
		path = strings.ToLower(path)
	}
	return path != "" && matchesAny(p.paths, path)
}

func isRead(method string) bool { return method == get || method == head }

func (p *repository) match(r *Request, as reading, _ bool) fit {
	name, rest := SplitGitPath(as.path)
	isLFS := strings.Contains(rest, "lfs/")
	switch {
	case !p.is(name):
		return fit{}
	case isRead(as.method), as.method == post && rest == uploadPack:
		return fit{yes: true}
	case as.method == post && rest == "/info/lfs/objects/batch" && p.push == nil:
		if operation, err := r.field("operation"); err != nil || operation == "download" {
			return fit{yes: err == nil, unreadable: err}
		}
	case as.isOffer:
	case as.method == post && rest == receivePack:
		return p.matchPush(r)
	case !isLFS || as.method != post && as.method != "PUT":
		return fit{}
	}
	return p.ifWritable()
}

func (p *repository) ifWritable() fit {
	if p.push == nil && !strings.Contains(p.name, "*") {
		return fit{problem: p.name + " is read-only", advice: `give it branches, as in push: ["agent/**"], under network.repositories`}
	}
	return fit{yes: p.push != nil}
}

func (r *Request) offersPush() bool {
	return strings.Contains(webargs.Unescape(r.query()), "receive-pack")
}

func (r *Request) readPush() (gitpack.Push, error) {
	return r.push.get(func() (push gitpack.Push, _ error) {
		if r.Recorded != nil && r.Recorded.Refs != nil {
			for _, ref := range r.Recorded.Refs {
				push.Updates = append(push.Updates, gitpack.Update{Ref: strings.TrimPrefix(ref, ":"), Deletes: strings.HasPrefix(ref, ":")})
			}
			return push, nil
		}
		body, err := r.open()
		if err != nil {
			return push, err
		}
		if push, err = gitpack.ReadPush(body); err != nil {
			return push, fmt.Errorf("the push cannot be read: %w", err)
		}
		return push, nil
	})
}

func (p *repository) matchPush(r *Request) fit {
	if p.push == nil {
		return p.ifWritable()
	}
	push, err := r.readPush()
	if err != nil {
		return fit{unreadable: err}
	}
	// GitLab can be told to merge what is pushed.
	if slices.ContainsFunc(push.Options, func(option string) bool {
		key, _, _ := strings.Cut(option, "=")
		return strings.Contains(key, "auto_merge") || strings.Contains(key, "merge_when")
	}) {
		return fit{unreadable: errors.New("a push option would merge it into another branch")}
	}
	for _, update := range push.Updates {
		if update.Deletes {
			return fit{problem: fmt.Sprintf("the push deletes %s in %s", update.Ref, p.name), advice: "delete it yourself; a repository admits no deletion"}
		} else if f := p.matchRef(update.Ref); !f.yes {
			return f
		}
	}
	return fit{yes: true}
}

func (p *repository) matchRef(ref string) fit {
	fits := func(glob pathglob.Glob) bool { // main/** is what lies under main, and not main
		return glob.Match("/"+ref) && (!strings.HasSuffix(glob.String(), "/**") || glob.Match(path.Dir("/"+ref)))
	}
	if slices.ContainsFunc(p.push, fits) && !strings.Contains(ref, "..") {
		return fit{yes: true}
	}
	var listed []string
	for _, glob := range p.push {
		listed = append(listed, strings.TrimPrefix(glob.String()[1:], branchPrefix))
	}
	return fit{
		problem: fmt.Sprintf("%s takes pushes to %s, and not to %s", p.name, strings.Join(listed, ", "), ref),
		advice:  fmt.Sprintf("push to one of those, or add %q to its push list under network.repositories", strings.TrimPrefix(ref, branchPrefix)),
	}
}
