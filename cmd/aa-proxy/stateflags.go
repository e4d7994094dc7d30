package main

import (
	"context"
	"os/user"

	"github.com/spf13/cobra"

	"aa-proxy/internal/files/statedir"
	"aa-proxy/internal/state/store"
)

// stateFlags are the flags of every command that reads or changes state.
type stateFlags struct {
	dir   string
	store string
}

func (f *stateFlags) add(cmd *cobra.Command) {
	addStateDirFlag(cmd, &f.dir)
	cmd.Flags().StringVar(&f.store, "store", "", "`URL` of a PostgreSQL database, postgres://... (default SQLite in the state folder)")
}

func addStateDirFlag(cmd *cobra.Command, dir *string) {
	cmd.Flags().StringVar(dir, "state-dir", "", "`folder` for the CA, the admin token and the database (default $XDG_STATE_HOME/aa-proxy)")
	markPaths(cmd, "state-dir")
}

// withStore opens the store, calls use and closes it.
func (f *stateFlags) withStore(ctx context.Context, use func(*store.Store) error) error {
	opts := store.Options{URL: f.store}
	if f.store == "" {
		var err error
		if opts.Dir, err = statedir.Ensure(f.dir); err != nil {
			return err
		}
	}
	s, err := store.Open(ctx, opts)
	if err != nil {
		return err
	}
	defer s.Close()
	return use(s)
}

// localActor names who makes a change from the command line.
func localActor() string {
	if u, err := user.Current(); err == nil {
		return "cli:" + u.Username
	}
	return "cli"
}
