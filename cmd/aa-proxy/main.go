// Command aa-proxy is an egress proxy for AI agents.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"aa-proxy/internal/cli/run"
)

// version is set by the linker in release builds.
var version string

// A usageError is a mistake on the command line, and exits with 2.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// An exitCode ends the program without printing a message.
type exitCode int

func (c exitCode) Error() string { return fmt.Sprint("exit status ", int(c)) }

func main() {
	run.ActAsInit()
	root := &cobra.Command{
		Use:           "aa-proxy",
		Short:         "An egress proxy for AI agents: it decrypts, enforces a policy, and records every decision",
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.Long = root.Short + ".\n\nEvery flag can also be set by the variable AA_PROXY_<FLAG>, or by a key in --config FILE."
	root.PersistentFlags().String("config", "", "YAML `file` whose keys are flag names")
	root.AddCommand(initCommand(), serveCommand(), runCommand(), runsCommand(), watchCommand(), envCommand(), connectCommand(), demoCommand(), scanCommand(), caCommand(),
		policyCommand(), agentCommand(), auditCommand(), budgetCommand(), approvalCommand(), grantCommand(), waiveCommand(), waiverCommand(),
		principalCommand(), accessCommand(), backupCommand())
	// Cobra has parsed flags and checked arguments by now, so any earlier error is a usage error.
	parsed := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		if err := applySettings(cmd); err != nil {
			parsed = true
			return err
		}
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		parsed = err == nil
		return err
	}

	cmd, err := root.ExecuteContextC(context.Background())
	if err == nil {
		return
	}
	if code, ok := errors.AsType[exitCode](err); ok {
		os.Exit(int(code))
	}
	fmt.Fprintln(os.Stderr, "aa-proxy:", strings.TrimSpace(err.Error()))
	if _, isUsage := errors.AsType[usageError](err); isUsage || !parsed {
		fmt.Fprintf(os.Stderr, "See '%s --help'.\n", cmd.CommandPath())
		os.Exit(2)
	}
	os.Exit(1)
}

// group returns a command that only holds subcommands.
func group(name, short string, members ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use:   name,
		Short: short,
		// Without these, cobra answers a misspelt subcommand with help and success.
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(members...)
	return cmd
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version
	}
	return "development"
}
