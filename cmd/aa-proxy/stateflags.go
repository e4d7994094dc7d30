package main

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"time"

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

// What a command does if there is no store. By default it fails, since the folder was most likely mistyped.
const (
	makeIt    = "make"
	waitForIt = "wait"
	// showNothing warns and goes on with an empty one, and doWithout does so in silence.
	showNothing = "show nothing"
	doWithout   = "do without"

	noStoreAnnotation = "aa-proxy-no-store"
)

func withoutStore(what string, cmd *cobra.Command) *cobra.Command {
	cmd.Annotations = map[string]string{noStoreAnnotation: what}
	return cmd
}

// onStore gives a command the state flags, and has it run with the store open.
func onStore(cmd *cobra.Command, run func(s *store.Store, args []string) error) *cobra.Command {
	var f stateFlags
	f.add(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		what := cmd.Annotations[noStoreAnnotation]
		s, err := f.open(cmd, what)
		if errors.Is(err, store.ErrMissing) && (what == showNothing || what == doWithout) {
			if what == showNothing {
				cmd.PrintErrln("warning:", err)
			}
			var empty string
			if empty, err = os.MkdirTemp("", "aa-proxy-empty-"); err != nil {
				return err
			}
			defer os.RemoveAll(empty)
			s, err = store.Open(cmd.Context(), store.Options{Dir: empty})
		}
		if err != nil {
			return err
		}
		defer s.Close()
		return run(s, args)
	}
	return cmd
}

func (f *stateFlags) open(cmd *cobra.Command, what string) (s *store.Store, err error) {
	opts := store.Options{URL: f.store, MustExist: what != makeIt}
	if f.store == "" && what == makeIt {
		opts.Dir, err = statedir.Ensure(f.dir)
	} else if f.store == "" {
		opts.Dir, err = statedir.Locate(f.dir)
	}
	for tries := 0; err == nil; tries++ {
		if s, err = store.Open(cmd.Context(), opts); !errors.Is(err, store.ErrMissing) {
			break
		} else if what != waitForIt {
			return nil, fmt.Errorf("%w; check --state-dir or --store, or start a proxy first", err)
		} else if tries == 0 {
			cmd.PrintErrf("%v; waiting for a proxy to make it\n", err)
		}
		time.Sleep(200 * time.Millisecond)
		err = nil
	}
	return s, err
}

// localActor names who makes a change from the command line.
func localActor() string {
	if u, err := user.Current(); err == nil {
		return "cli:" + u.Username
	}
	return "cli"
}
