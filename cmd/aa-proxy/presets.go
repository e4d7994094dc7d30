package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/base/suggest"
	"aa-proxy/internal/rules/network"
	"aa-proxy/policy"
)

var presetColumns = []listing.Column[*network.Preset]{
	{Name: "name", Value: func(p *network.Preset) string { return p.Name }},
	{Name: "description", Value: func(p *network.Preset) string { return p.Description }},
	{Name: "hosts", Value: func(p *network.Preset) string { return strings.Join(p.Hosts, " ") }, Only: listing.CSV},
}

func policyPresetsCommand() *cobra.Command {
	var list listFlags
	cmd := &cobra.Command{
		Use: "presets [NAME]", Short: "List the presets for network.presets, or print the rules of one", Args: cobra.MaximumNArgs(1),
		ValidArgsFunction: func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
			return network.PresetNames(), cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(cmd *cobra.Command, names []string) error {
			if len(names) == 0 {
				return printList(cmd, list, presetColumns, network.Presets())
			}
			at := slices.Index(network.PresetNames(), names[0])
			if at < 0 {
				return usagef("there is no preset %q%s", names[0], suggest.Hint(names[0], network.PresetNames()))
			}
			p := network.Presets()[at]
			if list.format != listing.Table {
				return printList(cmd, list, presetColumns, []*network.Preset{p})
			}
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "# %s\nnetwork:\n  %s\n", p.Description, strings.ReplaceAll(strings.TrimSpace(p.Text), "\n", "\n  "))
			return err
		},
	}
	list.add(cmd, 0)
	return cmd
}

func policyShowCommand() *cobra.Command {
	return &cobra.Command{
		Use: "show builtin:NAME", Short: "Print a built-in policy, to read it or to start your own from it", Args: cobra.ExactArgs(1),
		Long:    "Print a built-in policy: " + strings.Join(policy.BuiltInNames(), ", ") + ".",
		Example: "  aa-proxy policy show builtin:coding-agent > policy.yaml",
		RunE: func(cmd *cobra.Command, names []string) error {
			text, err := policy.BuiltIn(strings.TrimPrefix(names[0], policy.BuiltInPrefix))
			if err == nil {
				_, err = cmd.OutOrStdout().Write(text)
			}
			return err
		},
	}
}
