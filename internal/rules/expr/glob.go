package expr

import (
	"path"
	"strings"
)

// expandGlobs writes a part of the wanted path for each glob that matches it, so that ~/.ss*/id contains .ssh.
// A bare * is left, since it would match everything, and a shell's glob passes over names that start with a dot.
func expandGlobs(file, wanted string) string {
	if !strings.ContainsAny(file, "*?[") || strings.ContainsAny(wanted, "*?[") {
		return file
	}
	parts := strings.Split(file, "/")
	for i, glob := range parts {
		if !strings.ContainsAny(glob, "*?[") || strings.Trim(glob, "*") == "" {
			continue
		}
		for name := range strings.SplitSeq(wanted, "/") {
			if matches, _ := path.Match(glob, name); matches && name != "" && (name[0] != '.' || glob[0] == '.') {
				parts[i] = name
			}
		}
	}
	return strings.Join(parts, "/")
}
