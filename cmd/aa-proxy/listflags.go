package main

import (
	"github.com/spf13/cobra"

	"aa-proxy/internal/base/listing"
)

// listFlags are the flags of every command that lists.
type listFlags struct {
	format listing.Format
	limit  uint
}

func (f *listFlags) add(cmd *cobra.Command, defaultLimit uint) {
	addFormatFlag(cmd, &f.format, listing.Table)
	cmd.Flags().UintVar(&f.limit, "limit", defaultLimit, "show at most this many; 0 is all")
}

func addFormatFlag(cmd *cobra.Command, format *listing.Format, byDefault listing.Format) {
	value := parsedFlag(format, oneOf(listing.Formats))
	cobra.CheckErr(value.Set(string(byDefault)))
	cmd.Flags().Var(value, "format", "the output `format`: table, json, jsonl or csv")
	completeWith(cmd, "format", listing.Formats...)
}

// completeWith offers a flag's values to shell completion.
func completeWith[Choice ~string](cmd *cobra.Command, flag string, choices ...Choice) {
	var words []string
	for _, choice := range choices {
		words = append(words, string(choice))
	}
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)))
}

// printList writes the rows within the limit to the command's output.
func printList[Row any](cmd *cobra.Command, f listFlags, columns []listing.Column[Row], rows []Row) error {
	if f.limit > 0 && f.limit < uint(len(rows)) {
		rows = rows[:f.limit]
	}
	return listing.WriteAll(cmd.OutOrStdout(), f.format, columns, rows)
}
