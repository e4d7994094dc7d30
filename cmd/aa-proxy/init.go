package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/cli/run"
	"aa-proxy/internal/cli/starter"
)

const starterFile = "aa-proxy-policy.yaml"

func initCommand() *cobra.Command {
	return &cobra.Command{
		Use: "init [FILE]", Short: "Write a short policy that lets this folder's project be built and pushed", Args: cobra.MaximumNArgs(1),
		Long: "Write a policy from this folder's git remotes and package files, and from the agents that are installed.\n" +
			"FILE is " + starterFile + " by default, and - is standard output. A file that exists is never changed.",
		RunE: func(cmd *cobra.Command, args []string) error {
			path, name := starterFile, starterFile
			if len(args) > 0 {
				path = args[0]
			}
			if path != "-" {
				name = filepath.Base(path)
			}
			project := starter.Survey(cmd.Context(), ".")
			document, err := project.Policy(name)
			if err != nil {
				return err
			} else if path == "-" {
				_, err = cmd.OutOrStdout().Write(document)
				return err
			}
			if err := writeNew(path, document); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s. Read it, and then:\n  aa-proxy run --policy %s -- COMMAND\n", safetext.Line(path), safetext.Line(quoteIfNeeded(path)))
			if project.OverSSH {
				cmd.PrintErrf("note: git reaches %s over SSH, where no rule can see a push. To have the policy apply:\n  git remote set-url origin https://%[1]s\n", project.Own)
			}
			return nil
		},
	}
}

func quoteIfNeeded(word string) string {
	if strings.ContainsAny(word, " '\"$&;|<>()*?\\") {
		return run.Quote(word)
	}
	return word
}

// writeNew does not follow a link either.
func writeNew(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists, and is left as it is; name another file, or - to print the policy", path)
	} else if err != nil {
		return err
	}
	_, err = file.Write(data)
	return errors.Join(err, file.Close())
}
