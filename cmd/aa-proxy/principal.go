package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/state/access"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
)

func principalCommand() *cobra.Command {
	return group("principal", "Manage who may use the admin API and the console",
		withoutStore(makeIt, principalAddCommand()), withoutStore(showNothing, principalListCommand()), principalGetCommand(), principalUpdateCommand(), principalRotateCommand(), principalRemoveCommand())
}

func accessOf(s *store.Store) *access.Control { return access.New(s, audit.NewTrail(s)) }

func onDirectory(cmd *cobra.Command, run func(principals access.Directory, args []string) error) *cobra.Command {
	return onStore(cmd, func(s *store.Store, args []string) error { return run(accessOf(s).Directory(localActor(), ""), args) })
}

type principalFlags struct {
	label string
	pairs []string
}

func (f *principalFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.label, "label", "", "a display `name`")
	cmd.Flags().StringArrayVar(&f.pairs, "attribute", nil, "`NAME=VALUE`, such as org=acme, role=org-admin or admin=true; repeatable")
}

func (f *principalFlags) attributes() (map[string]string, error) {
	attributes := map[string]string{}
	for _, pair := range f.pairs {
		name, value, ok := strings.Cut(pair, "=")
		if !ok || strings.Contains(value, ",") && strings.Contains(value, "=") {
			return nil, usagef("--attribute takes one NAME=VALUE, not %.80q", pair)
		}
		attributes[strings.TrimSpace(name)] = strings.TrimSpace(value)
	}
	return attributes, nil
}

func printIssued(cmd *cobra.Command, format listing.Format, issued access.Issued) error {
	switch format {
	case listing.Table:
		printFields(cmd.OutOrStdout(), "ID", issued.ID, "Token", issued.Token)
		_, err := fmt.Fprintln(cmd.OutOrStdout(), "\nThe token is shown only now. It signs in to the console, and is the bearer token for the API.")
		return err
	case listing.CSV:
		_, err := fmt.Fprintf(cmd.OutOrStdout(), "id,token\n%s,%s\n", issued.ID, issued.Token)
		return err
	}
	return printJSON(cmd.OutOrStdout(), issued)
}

func principalAddCommand() *cobra.Command {
	var given principalFlags
	var format listing.Format
	cmd := &cobra.Command{Use: "add ID", Aliases: []string{"create"}, Short: "Add a principal and print its token, once", Args: cobra.ExactArgs(1),
		Example: "  aa-proxy principal add alice --attribute org=acme --attribute role=org-admin"}
	given.add(cmd)
	addFormatFlag(cmd, &format)
	return onDirectory(cmd, func(principals access.Directory, args []string) error {
		attributes, err := given.attributes()
		if err != nil {
			return err
		}
		issued, err := principals.Add(access.Principal{ID: args[0], Label: given.label, Attributes: attributes})
		if err != nil {
			return err
		}
		return printIssued(cmd, format, issued)
	})
}

var principalColumns = []listing.Column[*access.Principal]{
	{Name: "id", Value: func(p *access.Principal) string { return p.ID }},
	{Name: "label", Value: func(p *access.Principal) string { return p.Label }},
	{Name: "attributes", Value: (*access.Principal).Describe},
	{Name: "created_at", Value: func(p *access.Principal) string { return rfc3339(p.Created) }},
}

func principalListCommand() *cobra.Command {
	var list listFlags
	cmd := &cobra.Command{Use: "list", Short: "List principals", Args: cobra.NoArgs}
	list.add(cmd, 0)
	return onDirectory(cmd, func(principals access.Directory, _ []string) error {
		rows, err := principals.List(cmd.Context())
		if err != nil {
			return err
		}
		return printList(cmd, list, principalColumns, rows)
	})
}

func principalGetCommand() *cobra.Command {
	var format listing.Format
	cmd := &cobra.Command{Use: "get ID", Short: "Show one principal", Args: cobra.ExactArgs(1)}
	addFormatFlag(cmd, &format)
	return onDirectory(cmd, func(principals access.Directory, args []string) error {
		p, err := principals.Get(cmd.Context(), args[0])
		if err != nil {
			return err
		} else if format == listing.JSON {
			return printJSON(cmd.OutOrStdout(), p)
		}
		return listing.WriteAll(cmd.OutOrStdout(), format, principalColumns, []*access.Principal{p})
	})
}

func principalUpdateCommand() *cobra.Command {
	var given principalFlags
	cmd := &cobra.Command{Use: "update ID", Short: "Change a principal; NAME= removes an attribute", Args: cobra.ExactArgs(1)}
	given.add(cmd)
	return onDirectory(cmd, func(principals access.Directory, args []string) (err error) {
		edit := access.Edit{Label: ifSet(cmd, "label", &given.label)}
		if edit.Label == nil && len(given.pairs) == 0 {
			return usagef("give --label or --attribute")
		}
		if edit.Attributes, err = given.attributes(); err != nil {
			return err
		}
		if _, err = principals.Update(args[0], edit); err == nil {
			fmt.Fprintln(cmd.OutOrStdout(), "Updated", args[0])
		}
		return err
	})
}

func principalRotateCommand() *cobra.Command {
	var format listing.Format
	cmd := &cobra.Command{Use: "rotate ID", Short: "Replace a principal's token; the old one stops working", Args: cobra.ExactArgs(1)}
	addFormatFlag(cmd, &format)
	return onDirectory(cmd, func(principals access.Directory, args []string) error {
		issued, err := principals.Rotate(args[0])
		if err != nil {
			return err
		}
		return printIssued(cmd, format, issued)
	})
}

func principalRemoveCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "remove ID", Aliases: []string{"delete"}, Short: "Remove a principal", Args: cobra.ExactArgs(1)}
	return onDirectory(cmd, func(principals access.Directory, args []string) error {
		_, err := principals.Remove(args[0])
		if err == nil {
			fmt.Fprintln(cmd.OutOrStdout(), "Removed", args[0])
		}
		return err
	})
}
