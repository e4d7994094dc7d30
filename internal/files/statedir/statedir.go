// Package statedir finds and fills the folder that holds the CA, the admin token
// and the database. Several processes may share it.
package statedir

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// Ensure is Locate, and makes the folder if need be.
func Ensure(dir string) (string, error) {
	dir, err := Locate(dir)
	if err != nil {
		return "", err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", fmt.Errorf("cannot make the state folder: %w", err)
	}
	return dir, nil
}

// Locate returns the folder's absolute path. An empty dir means aa-proxy in the XDG state folder.
func Locate(dir string) (string, error) {
	if dir == "" {
		base := os.Getenv("XDG_STATE_HOME")
		if !filepath.IsAbs(base) {
			home, err := os.UserHomeDir()
			if err != nil {
				return "", fmt.Errorf("cannot choose a state folder (%w); pass --state-dir", err)
			}
			base = filepath.Join(home, ".local", "state")
		}
		dir = filepath.Join(base, "aa-proxy")
	}
	return filepath.Abs(dir)
}

// CreateOnce returns the content of a file, and first writes it with generate if
// it does not exist. Of processes that race, one wins and all get its content.
// Nobody ever sees the file half written.
func CreateOnce(path string, mode os.FileMode, generate func() ([]byte, error)) ([]byte, error) {
	if content, err := os.ReadFile(path); !errors.Is(err, os.ErrNotExist) {
		return content, err
	}
	content, err := generate()
	if err != nil {
		return nil, err
	}
	// Unlike a rename, a link fails if the name is taken.
	if err := publish(path, mode, content, os.Link); err != nil && !errors.Is(err, os.ErrExist) {
		return nil, err
	}
	return os.ReadFile(path)
}

// Replace gives a file new content in one step, unless it has that content already.
func Replace(path string, mode os.FileMode, content []byte) error {
	if old, err := os.ReadFile(path); err == nil && bytes.Equal(old, content) {
		return nil
	}
	return publish(path, mode, content, os.Rename)
}

func publish(path string, mode os.FileMode, content []byte, place func(from, to string) error) error {
	temp, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	_, err = temp.Write(content)
	if err := errors.Join(err, temp.Chmod(mode), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	return place(temp.Name(), path)
}
