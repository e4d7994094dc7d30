package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/state/access"
	"aa-proxy/internal/state/store"
)

func accessCommand() *cobra.Command {
	return group("access", "Choose which agents' data each principal can see", withoutStore(showNothing, accessStatusCommand()),
		accessChangeCommand("enable", "Turn row-level access on", 0,
			func([]string) access.Change { return access.Change{Enabled: new(true)} }),
		accessChangeCommand("disable", "Turn row-level access off", 0,
			func([]string) access.Change { return access.Change{Enabled: new(false)} }),
		accessChangeCommand("set-predicate PREDICATE", `Set the predicate; "" is the default one`, 1,
			func(args []string) access.Change { return access.Change{Predicate: &args[0]} }),
		accessPreviewCommand(), accessLogCommand())
}

func printSettings(cmd *cobra.Command, settings access.Settings) {
	state := "off"
	if settings.Enabled {
		state = "on"
	}
	fmt.Fprintf(cmd.OutOrStdout(), "Row-level access is %s.\n", state)
	printFields(cmd.OutOrStdout(), "Predicate", settings.Predicate)
}

func accessStatusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show whether row-level access is on, and its predicate", Args: cobra.NoArgs}
	format := addReportFormatFlag(cmd)
	return onStore(cmd, func(s *store.Store, _ []string) error {
		settings, err := accessOf(s).Settings(cmd.Context())
		if err != nil {
			return err
		} else if *format == listing.JSON {
			return printJSON(cmd.OutOrStdout(), settings)
		}
		printSettings(cmd, settings)
		return nil
	})
}

func accessChangeCommand(use, short string, arguments int, change func(args []string) access.Change) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.ExactArgs(arguments)}
	format := addReportFormatFlag(cmd)
	return onStore(withoutStore(makeIt, cmd), func(s *store.Store, args []string) error {
		result, err := accessOf(s).Configure(localActor(), change(args))
		if err != nil {
			return err
		} else if *format == listing.JSON {
			return printJSON(cmd.OutOrStdout(), result)
		}
		printSettings(cmd, result.Settings)
		if result.Opened > 0 {
			fmt.Fprintln(cmd.OutOrStdout(), "Agents that had no visible_to list, and are now visible to everyone:", result.Opened)
		}
		if result.AdminToken != "" {
			fmt.Fprintln(cmd.OutOrStdout(), "Added the principal admin. Its token is shown only now:", result.AdminToken)
		}
		return nil
	})
}

func accessPreviewCommand() *cobra.Command {
	var id string
	cmd := &cobra.Command{Use: "preview [PREDICATE]", Args: cobra.MaximumNArgs(1),
		Short:   "Show a predicate's SQL for a principal, and the agents that they would see",
		Example: `  aa-proxy access preview --principal alice "owner_id = \$principal.id OR '*' = ANY(visible_to)"`}
	format := addReportFormatFlag(cmd)
	cmd.Flags().StringVar(&id, "principal", "", "the principal's `id`")
	cobra.CheckErr(cmd.MarkFlagRequired("principal"))
	return onStore(cmd, func(s *store.Store, args []string) error {
		p, err := accessOf(s).Directory(localActor(), "").Get(cmd.Context(), id)
		if err != nil {
			return err
		}
		preview, err := accessOf(s).Preview(cmd.Context(), cmp.Or(args...), p, store.Condition{})
		if err != nil {
			return err
		} else if *format == listing.JSON {
			return printJSON(cmd.OutOrStdout(), preview)
		}
		printFields(cmd.OutOrStdout(), "Predicate", preview.Predicate, "SQL", cmp.Or(preview.SQL, "none: no row is hidden"),
			"Params", fmt.Sprintf("%q", preview.Params), "Sees", cmp.Or(strings.Join(preview.Agents, " "), "no agent"))
		return nil
	})
}

var decisionColumns = []listing.Column[access.Decision]{
	{Name: "ts", Value: func(d access.Decision) string { return d.Time }},
	{Name: "principal", Value: func(d access.Decision) string { return *cmp.Or(d.PrincipalID, new("")) }},
	{Name: "action", Value: func(d access.Decision) string { return string(d.Action) }},
	{Name: "resource", Value: func(d access.Decision) string { return d.ResourceID }},
	{Name: "decision", Value: func(d access.Decision) string { return d.Decision }},
	{Name: "reason", Value: func(d access.Decision) string { return d.Reason }},
}

func accessLogCommand() *cobra.Command {
	var list listFlags
	var id string
	cmd := &cobra.Command{Use: "log", Aliases: []string{"audit"}, Short: "List access decisions, newest first", Args: cobra.NoArgs}
	list.add(cmd, 100)
	cmd.Flags().StringVar(&id, "principal", "", "only this principal's `id`")
	return onDirectory(cmd, func(principals access.Directory, _ []string) error {
		out := listing.NewWriter(cmd.OutOrStdout(), list.format, decisionColumns)
		if err := principals.Decisions(cmd.Context(), id, 0, int(list.limit), out.Write); err != nil {
			return err
		}
		return out.Close()
	})
}
