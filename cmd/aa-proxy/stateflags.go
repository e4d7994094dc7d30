package main

import (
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

// onStore gives a command the state flags, and has it run with the store open.
func onStore(cmd *cobra.Command, run func(s *store.Store, args []string) error) *cobra.Command {
	var f stateFlags
	f.add(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		opts := store.Options{URL: f.store}
		if f.store == "" {
			if opts.Dir, err = statedir.Ensure(f.dir); err != nil {
				return err
			}
		}
		s, err := store.Open(cmd.Context(), opts)
		if err != nil {
			return err
		}
		defer s.Close()
		return run(s, args)
	}
	return cmd
}

// localActor names who makes a change from the command line.
func localActor() string {
	if u, err := user.Current(); err == nil {
		return "cli:" + u.Username
	}
	return "cli"
}
