package main

import (
	"encoding/json"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/base/safetext"
)

// listFlags are the flags of every command that lists.
type listFlags struct {
	format listing.Format
	limit  uint
}

func (f *listFlags) add(cmd *cobra.Command, defaultLimit uint) {
	addFormatFlag(cmd, &f.format)
	cmd.Flags().UintVar(&f.limit, "limit", defaultLimit, "show at most this many; 0 is all")
}

func addFormatFlag(cmd *cobra.Command, format *listing.Format) {
	value := parsedFlag(format, oneOf(listing.Formats))
	cobra.CheckErr(value.Set(string(listing.Table)))
	cmd.Flags().Var(value, "format", "the output `format`: table, json, jsonl or csv")
	completeWith(cmd, "format", listing.Formats...)
}

func addReportFormatFlag(cmd *cobra.Command) *listing.Format {
	format := new(listing.Table)
	cmd.Flags().Var(parsedFlag(format, oneOf([]listing.Format{listing.Table, listing.JSON})), "format", "`table` or json")
	return format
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

// printFields takes labels and values in turn, and leaves out those with no value.
func printFields(out io.Writer, labelsAndValues ...string) {
	for i := 0; i < len(labelsAndValues); i += 2 {
		if value := labelsAndValues[i+1]; value != "" {
			fmt.Fprintf(out, "%-10s %s\n", labelsAndValues[i]+":", safetext.Line(value))
		}
	}
}

func printJSON[Value any](out io.Writer, value Value) error {
	encoded, err := json.Marshal(value)
	if err == nil {
		_, err = fmt.Fprintf(out, "%s\n", safetext.JSON(encoded))
	}
	return err
}
