package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/store"
)

func backupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "backup FILE", Short: "Copy the SQLite store, while it is in use, to a new file that only you can read", Args: cobra.ExactArgs(1),
	}
	return onStore(cmd, func(s *store.Store, args []string) error {
		path := args[0]
		if s.Postgres() {
			return errors.New("for PostgreSQL, use its own tool: (umask 077; pg_dump --file FILE URL)")
		} else if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%s exists, and is left as it is; name another file", path)
		}
		temp, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
		if err != nil {
			return fmt.Errorf("cannot write in %s: %w", filepath.Dir(path), errors.Unwrap(err))
		}
		defer os.Remove(temp.Name())
		if err := errors.Join(s.CopyTo(cmd.Context(), temp.Name()), temp.Sync(), temp.Close()); err != nil {
			return err
		} else if err := os.Rename(temp.Name(), path); err != nil {
			return err
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), "Wrote", safetext.Line(path))
		return err
	})
}
