package run

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// systemFolders hold programs, their libraries and their settings. Each is at the top, so nothing above it can be renamed.
var systemFolders = []string{"/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/opt", "/etc", "/nix", "/snap"}

// ProtectCommand readies a command that the proxy will run outside the sandbox, or says how the agent could change what it does.
// The sandbox must keep the system's folders read-only.
func ProtectCommand(argv []string, dir string) (Protected, error) {
	for i, word := range argv {
		for _, name := range strings.FieldsFunc(word, func(c rune) bool { return strings.ContainsRune(" \t\n=;|&()<>'\"`", c) }) {
			if err := checkNamed(name, dir, i == 0); err != nil {
				return Protected{}, err
			}
		}
	}
	// What the program starts in turn must be as safe.
	path := slices.DeleteFunc(filepath.SplitList(os.Getenv("PATH")), func(folder string) bool { return !filepath.IsAbs(folder) || isRewritable(folder, 0) })
	return Protected{Dir: "/usr", Environ: Apply(os.Environ(), []Var{{"PATH", strings.Join(path, ":")}, {"PYTHONNOUSERSITE", "1"}})}, nil
}

func checkNamed(name, dir string, isProgram bool) error {
	if rest, ok := strings.CutPrefix(name, "~/"); ok {
		name = filepath.Join(os.Getenv("HOME"), rest)
	}
	if !filepath.IsAbs(name) {
		if info, err := os.Stat(filepath.Join(dir, name)); err == nil && !info.IsDir() {
			return fmt.Errorf("it names %s; under --isolate, give a file's whole path", name)
		}
		return nil
	}
	top, _, _ := strings.Cut(name[1:], "/")
	if _, err := os.Stat("/" + top); !isProgram && (err != nil || top == "" || name == os.DevNull) {
		return nil //nolint:nilerr // it is the name of a secret, or the like
	}
	for _, file := range []string{name, interpreterOf(name)} {
		if file != "" && isRewritable(file, 0) {
			return fmt.Errorf("the agent could rewrite %s, and so run what it likes outside the sandbox; "+
				"put it under /usr or /opt, or where this user cannot write", file)
		}
	}
	return nil
}

func interpreterOf(script string) string {
	if info, err := os.Stat(script); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	file, err := os.Open(script)
	if err != nil {
		return ""
	}
	defer file.Close()
	line, _ := bufio.NewReader(file).ReadSlice('\n')
	if rest, ok := strings.CutPrefix(string(line), "#!"); ok && len(strings.Fields(rest)) > 0 {
		return strings.Fields(rest)[0]
	}
	return ""
}

// isRewritable reports whether this user, in the sandbox, could change what a path leads to.
func isRewritable(path string, links int) bool {
	const mostLinks = 40
	if !filepath.IsAbs(path) || slices.Contains(strings.Split(path, "/"), "..") || links > mostLinks {
		return true
	}
	at, parts := "/", strings.Split(filepath.Clean(path)[1:], "/")
	_, missing := os.Lstat("/" + parts[0])
	inSystem := missing == nil && slices.Contains(systemFolders, "/"+parts[0])
	if work := workDirInSystem(); work != "" && strings.HasPrefix(filepath.Clean(path)+"/", work+"/") {
		return true
	}
	for i, part := range parts {
		if !inSystem && mayWrite(at) {
			return true
		}
		parent := at
		at = filepath.Join(at, part)
		if target, err := os.Readlink(at); err == nil {
			if !filepath.IsAbs(target) {
				target = filepath.Join(parent, target)
			}
			return isRewritable(filepath.Join(append([]string{target}, parts[i+1:]...)...), links+1)
		}
	}
	return !inSystem && mayWrite(at)
}

// isOutOfReach reports whether a program is safe from this user even if the system's folders are not frozen.
func isOutOfReach(path string) bool {
	return !isRewritable(path, 0) && !mayWrite(path) && !mayWrite(filepath.Dir(path))
}

// mayWrite counts an owner too, who can change the mode.
func mayWrite(path string) bool {
	var info unix.Stat_t
	return unix.Access(path, unix.W_OK) == nil || unix.Stat(path, &info) == nil && int(info.Uid) == os.Geteuid()
}

// freezeSystem makes the system's folders read-only, for a user who could otherwise write to them.
func freezeSystem() error {
	for _, folder := range systemFolders {
		info, err := os.Lstat(folder)
		if err != nil {
			continue
		} else if !info.IsDir() {
			if err := pinLink(folder); err != nil {
				return fmt.Errorf("protecting %s: %w", folder, err)
			}
			continue
		}
		err = unix.Mount(folder, folder, "", unix.MS_BIND|unix.MS_REC, "")
		if err == nil {
			err = unix.MountSetattr(unix.AT_FDCWD, folder, unix.AT_RECURSIVE, &unix.MountAttr{Attr_set: unix.MOUNT_ATTR_RDONLY})
		}
		if err != nil {
			return fmt.Errorf("making %s read-only: %w", folder, err)
		}
	}
	work := workDirInSystem()
	if work == "" {
		return nil
	}
	if err := unix.Mount(work, work, "", unix.MS_BIND|unix.MS_REC, ""); err != nil {
		return err
	}
	_ = unix.MountSetattr(unix.AT_FDCWD, work, 0, &unix.MountAttr{Attr_clr: unix.MOUNT_ATTR_RDONLY}) // it fails if it was read-only before
	return nil
}

// workDirInSystem returns the working folder if it is one such as /usr/src/app, which stays writable.
func workDirInSystem() string {
	work, _ := unix.Getwd()
	if slices.ContainsFunc(systemFolders, func(folder string) bool { return strings.HasPrefix(work, folder+"/") }) {
		return work
	}
	return ""
}

// pinLink mounts a link on itself, since what is a mount point cannot be removed.
func pinLink(path string) error {
	if !mayWrite("/") {
		return nil
	}
	tree, err := unix.OpenTree(unix.AT_FDCWD, path, unix.OPEN_TREE_CLONE|unix.AT_SYMLINK_NOFOLLOW|unix.OPEN_TREE_CLOEXEC)
	if err != nil {
		return err
	}
	defer unix.Close(tree)
	return unix.MoveMount(tree, "", unix.AT_FDCWD, path, unix.MOVE_MOUNT_F_EMPTY_PATH)
}
