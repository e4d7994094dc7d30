package toolargs

import (
	"path"
	"slices"
	"strings"

	"aa-proxy/internal/rules/shell"
)

// Paths returns the files, the globs and those that a command names, each as written and as where it leads.
func (o *Operands) Paths(inCommands []string) []string {
	written := slices.Concat(o.Files, o.Globs, inCommands)
	if len(o.Scripts) > 0 { // a command acts on the folder that it runs in
		written = append(written, o.folders...)
	}
	// A search or a command starts from the one folder that the call names, whatever it calls that.
	within := o.Folder()
	if within == "" && len(o.Files) == 1 && len(o.Files[0]) <= shell.MaxFolder {
		within = o.Files[0]
	}
	for _, relative := range slices.Concat(o.Globs, inCommands) {
		written = append(written, resolve(within, relative))
	}
	paths := slices.Clone(written)
	for _, name := range written {
		plain := resolve(o.Folder(), strings.ReplaceAll(name, `\`, "/"))
		if paths = append(paths, plain); strings.HasPrefix(plain, "../") { // it may climb to the root
			paths = append(paths, path.Join("/", plain))
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

func resolve(folder, name string) string {
	switch {
	case name == "":
		return ""
	case name[0] == '/' || name[0] == '~':
		return path.Clean(name)
	}
	return path.Join(folder, name)
}
