package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"aa-proxy/policy"
)

func policyCommand() *cobra.Command {
	return group("policy", "Check a policy and see how it decides",
		policyValidateCommand(), withoutStore(doWithout, policyExplainCommand()), policySimulateCommand(), policyLearnCommand(), policyPresetsCommand(), policyShowCommand())
}

func addPolicyFlag(cmd *cobra.Command, path *string, usage string) {
	cmd.Flags().StringVar(path, "policy", "", usage)
	markPaths(cmd, "policy")
}

// policyOptions reads the config file's tool-capabilities: for each tool, a capability or a list of them.
func policyOptions(cmd *cobra.Command) (policy.Options, error) {
	config := configOf(cmd)
	options := policy.Options{ToolCapabilities: map[string][]string{}}
	for _, entry := range config.keys["tool-capabilities"].Entries() {
		if entry.IsSet() {
			options.ToolCapabilities[entry.Key] = nil // an empty list says that the tool has none
		}
		for _, item := range entry.Items() {
			if name, ok := item.OneOf(policy.Capabilities()...); ok {
				options.ToolCapabilities[entry.Key] = append(options.ToolCapabilities[entry.Key], name)
			}
		}
	}
	return options, config.err()
}

// readPolicy loads a policy for one command, or the built-in one if path is empty.
func readPolicy(cmd *cobra.Command, path string) (*policy.Policy, error) {
	options, err := policyOptions(cmd)
	if err != nil {
		return nil, err
	} else if path == "" {
		return policy.DefaultWith(options)
	}
	loaded, err := policy.Load(path, options)
	if err != nil {
		return nil, fmt.Errorf("cannot use the policy:\n%w", err)
	}
	for _, warning := range loaded.Warnings() {
		cmd.PrintErrln(warning)
	}
	return loaded, nil
}

func policyValidateCommand() *cobra.Command {
	var path string
	var strict bool
	cmd := &cobra.Command{
		Use:     "validate [FILE|DIR]...",
		Short:   "Report every problem in a policy file or folder",
		Example: "  aa-proxy policy validate --strict policies/",
		RunE: func(cmd *cobra.Command, paths []string) error {
			if len(paths) == 0 && path == "" {
				return usagef("name a policy file or folder")
			} else if len(paths) == 0 {
				paths = []string{path}
			}
			options, err := policyOptions(cmd)
			if err != nil {
				return err
			}
			for _, path := range paths {
				if !validatePolicy(cmd, path, options, strict) {
					err = exitCode(1)
				}
			}
			return err
		},
	}
	addPolicyFlag(cmd, &path, "the `file` or folder to check if none is named")
	cmd.Flags().BoolVar(&strict, "strict", false, "fail on warnings too")
	return cmd
}

func validatePolicy(cmd *cobra.Command, path string, options policy.Options, strict bool) bool {
	loaded, err := policy.Load(path, options)
	if err == nil {
		for _, warning := range loaded.Warnings() {
			cmd.PrintErrln(warning)
		}
		for _, note := range loaded.Notes() {
			cmd.PrintErrln("note:", note)
		}
		if strict && len(loaded.Warnings()) > 0 {
			err = errors.New("error: " + path + ": has warnings, and --strict allows none")
		}
	}
	if err != nil {
		cmd.PrintErrln(err)
		return false
	}
	fmt.Fprintln(cmd.OutOrStdout(), "Policy is valid:", path)
	return true
}
