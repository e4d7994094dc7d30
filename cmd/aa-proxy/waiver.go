package main

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/waiver"
)

func waiversOf(s *store.Store) *waiver.Book { return waiver.New(s, audit.NewTrail(s)) }

// withoutOwnSecrets redacts what this process's environment holds from text that will be recorded.
func withoutOwnSecrets(text string) string {
	return secrets.Default().WithKnown(secrets.FromEnvironment(os.Environ())).Redact(text)
}

func waiveCommand() *cobra.Command {
	var note string
	cmd := &cobra.Command{
		Use: "waive EVENT_ID", Short: "Let an event's findings through to its host, such as the test keys in a push",
		Long: "Let all the findings of an event through to that event's host, for the agents of its org.\n" +
			"It holds at once, until `aa-proxy waiver revoke`.",
		Args: cobra.ExactArgs(1),
	}
	cmd.Flags().StringVar(&note, "reason", "", "`text` for the audit trail")
	format := addReportFormatFlag(cmd)
	return onStore(cmd, func(s *store.Store, args []string) error {
		w, err := waiversOf(s).Add(cmd.Context(), waiver.Request{EventID: args[0], Actor: localActor(), Note: withoutOwnSecrets(note)})
		if err != nil {
			return err
		} else if *format == listing.JSON {
			return printJSON(cmd.OutOrStdout(), w)
		}
		fmt.Fprintf(cmd.OutOrStdout(), "Waived %s.\nTo take it back: aa-proxy waiver revoke %s\n", safetext.Line(w.Describe()), w.ID)
		return nil
	})
}

func waiverCommand() *cobra.Command {
	return group("waiver", "List and revoke what `aa-proxy waive` has let through", withoutStore(showNothing, waiverListCommand()), waiverRevokeCommand())
}

var waiverColumns = []listing.Column[*waiver.Waiver]{
	{Name: "id", Value: func(w *waiver.Waiver) string { return w.ID }},
	{Name: "host", Value: func(w *waiver.Waiver) string { return w.Host }},
	{Name: "org", Value: func(w *waiver.Waiver) string { return w.OrgID }},
	{Name: "values", Value: func(w *waiver.Waiver) string { return strconv.Itoa(w.Values) }},
	{Name: "kinds", Value: func(w *waiver.Waiver) string { return strings.Join(w.Kinds, " ") }},
	{Name: "event_id", Value: func(w *waiver.Waiver) string { return w.EventID }, Only: listing.CSV},
	{Name: "created_at", Value: func(w *waiver.Waiver) string { return rfc3339(w.Created) }},
	{Name: "created_by", Value: func(w *waiver.Waiver) string { return w.CreatedBy }},
	{Name: "note", Value: func(w *waiver.Waiver) string { return w.Note }},
}

func waiverListCommand() *cobra.Command {
	var list listFlags
	cmd := &cobra.Command{Use: "list", Short: "List the waivers, newest first", Args: cobra.NoArgs}
	list.add(cmd, 0)
	return onStore(cmd, func(s *store.Store, _ []string) error {
		rows, err := waiversOf(s).List(cmd.Context(), store.Condition{})
		if err != nil {
			return err
		}
		return printList(cmd, list, waiverColumns, rows)
	})
}

func waiverRevokeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "revoke ID...", Short: "End a waiver", Args: cobra.MinimumNArgs(1),
		Long: "End a waiver. An ID is the waiver's, which may be shortened to its first four or more characters, or its event's.",
	}
	return onStore(cmd, func(s *store.Store, ids []string) (failures error) {
		for _, id := range ids {
			w, err := waiversOf(s).Revoke(store.Condition{}, id, localActor())
			if failures = errors.Join(failures, err); err == nil {
				fmt.Fprintln(cmd.OutOrStdout(), safetext.Line("Revoked "+w.ID+": "+w.Describe()))
			}
		}
		return failures
	})
}
