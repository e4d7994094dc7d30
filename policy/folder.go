package policy

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"aa-proxy/internal/files/yamlfile"
)

const (
	maxFiles       = 10_000
	maxFileBytes   = yamlfile.MaxBytes
	maxFolderBytes = 64 << 20
)

// A listing is the files behind a policy path, in order of name.
type listing struct {
	isFolder   bool
	files      []string
	passedOver Problems
}

func list(path string) (listing, error) {
	info, err := os.Stat(path)
	if err != nil {
		return listing{}, errors.Unwrap(err)
	}
	if !info.IsDir() {
		return listing{files: []string{path}}, nil
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return listing{}, errors.Unwrap(err)
	}
	found, size := listing{isFolder: true}, int64(0)
	for _, entry := range entries {
		// Editors keep lock files, and Kubernetes its ..data folders, under hidden names.
		if strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		name := filepath.Join(path, entry.Name())
		info, err := os.Stat(name)
		switch extension := strings.ToLower(filepath.Ext(name)); {
		case err == nil && info.IsDir():
			found.passedOver = append(found.passedOver, Problem{File: name, Warning: true, Message: "sub-folders are not read"})
		case extension != ".yaml" && extension != ".yml":
		case err != nil:
			found.files = append(found.files, name) // reading it will name the fault
		case !info.Mode().IsRegular():
			found.passedOver = append(found.passedOver, Problem{File: name, Message: "not a regular file"})
		default:
			found.files, size = append(found.files, name), size+min(info.Size(), maxFileBytes)
		}
	}
	if len(found.files) > maxFiles || size > maxFolderBytes {
		return listing{}, fmt.Errorf("folder is over the limit of %d files or %d MiB", maxFiles, maxFolderBytes>>20)
	}
	return found, nil
}
