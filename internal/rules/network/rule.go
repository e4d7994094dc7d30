package network

import (
	"slices"
	"strings"

	"aa-proxy/internal/rules/pathglob"
)

// A rule is a matcher as a document spells it out. An empty list fits anything.
type rule struct {
	methods, graphQL []string
	// folded are the paths in lower case, since many servers ignore case.
	paths, folded []pathglob.Glob
}

func (u *rule) match(r *Request, as reading, strict bool) fit {
	if as.method == "" {
		return fit{yes: strict || len(u.methods)+len(u.paths)+len(u.graphQL) == 0}
	}
	if u.methods != nil && !slices.Contains(u.methods, as.method) {
		return fit{}
	}
	if u.paths != nil && !matchesAny(u.paths, as.path) && (!strict || !matchesAny(u.folded, strings.ToLower(as.path))) {
		return fit{}
	}
	if u.graphQL == nil {
		return fit{yes: true}
	}
	return u.matchOperations(r, strict)
}

func (u *rule) matchOperations(r *Request, strict bool) fit {
	operations, err := r.graphQL()
	if err != nil {
		return fit{unreadable: err}
	}
	for _, operation := range operations {
		switch listed := slices.Contains(u.graphQL, operation); {
		case listed && strict:
			return fit{yes: true}
		case !listed && !strict:
			return fit{
				problem: "nothing admits a GraphQL " + operation + " at " + r.Authority(),
				advice:  r.ruleLine("", r.path(), operation),
			}
		}
	}
	return fit{yes: !strict && (len(operations) > 0 || r.IsMessage)}
}

func matchesAny(globs []pathglob.Glob, path string) bool {
	for _, glob := range globs {
		if glob.Match(path) {
			return true
		}
	}
	return false
}
