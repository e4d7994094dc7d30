package run

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// FoldersToHide returns what must be hidden to keep a file secret even after it
// is replaced: a mount on the file itself would vanish with the old file.
func FoldersToHide(file string) ([]string, error) {
	named, err := filepath.Abs(file)
	if err != nil {
		return nil, err
	}
	target, err := filepath.EvalSymlinks(named)
	if err != nil {
		return nil, err
	}
	workDir, _ := os.Getwd()
	needed := append(filepath.SplitList(os.Getenv("PATH")), workDir, os.Getenv("HOME"), os.TempDir(), "/etc")
	folders := []string{filepath.Dir(named), filepath.Dir(target)}
	for _, folder := range folders {
		for _, path := range needed {
			if strings.HasPrefix(path+"/", strings.TrimSuffix(folder, "/")+"/") {
				return nil, fmt.Errorf("--isolate hides the folder of %s, but the command needs %s; move the key to a folder of its own", file, path)
			}
		}
	}
	return folders, nil
}
