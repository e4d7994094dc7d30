package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/cli/progress"
	"aa-proxy/internal/export/ocsf"
	"aa-proxy/internal/state/access"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
)

func auditExportCommand() *cobra.Command {
	format, formats := listing.JSONL, append(slices.Clone(listing.Formats), ocsf.Format)
	var path string
	var unchecked bool
	cmd := &cobra.Command{
		Use:     "compliance-export",
		Short:   "Verify the trail, then write every matching event, oldest first",
		Example: "  aa-proxy audit compliance-export --org-id acme --format jsonl --output-file acme-audit.jsonl",
		Args:    cobra.NoArgs,
	}
	value := parsedFlag(&format, oneOf(formats))
	cobra.CheckErr(value.Set(string(format)))
	cmd.Flags().Var(value, "format", "the output `format`: table, json, jsonl, csv or ocsf")
	completeWith(cmd, "format", formats...)
	addOutputFlag(cmd, &path)
	cmd.Flags().BoolVar(&unchecked, "no-verify", false, "export without checking the chain first, and save what can be read of a damaged store")
	return onTrail(cmd, func(trail *audit.Trail, filter audit.Filter) error {
		var events int64
		var lost audit.Loss
		err := writeOutput(cmd, path, func(to io.Writer) (err error) {
			if !unchecked {
				report, err := verifyTrail(cmd, trail, nil)
				if err != nil {
					return fmt.Errorf("%w\n--no-verify exports it as it is", err)
				}
				cmd.PrintErrf("The audit trail is intact.\nhead: %s\n", report.Head)
			}
			writeEvent, end := ocsf.NewWriter(to, format)
			meter := progress.New(cmd.ErrOrStderr(), "events read")
			defer meter.Done()
			write := func(e *audit.Event) error {
				if events++; !progress.IsTerminal(to) {
					meter.Set(events)
				}
				return writeEvent(e)
			}
			if unchecked {
				lost, err = trail.Salvage(cmd.Context(), filter, write)
			} else {
				_, err = trail.Each(cmd.Context(), filter, 0, write)
			}
			if err != nil {
				return err
			}
			return end()
		})
		if err == nil {
			cmd.PrintErrf("Events exported: %d\n", events)
		}
		if err == nil && lost != nil {
			err = fmt.Errorf("the store is damaged, and the export is not complete: %s", lost)
		}
		return err
	})
}

func eachEvent(cmd *cobra.Command, trail *audit.Trail, f audit.Filter, visit func(*audit.Event) error) error {
	var events int64
	meter := progress.New(cmd.ErrOrStderr(), "events read")
	defer meter.Done()
	_, err := trail.Each(cmd.Context(), f, 0, func(e *audit.Event) error {
		events++
		meter.Set(events)
		return visit(e)
	})
	return err
}

func addOutputFlag(cmd *cobra.Command, path *string) {
	cmd.Flags().StringVar(path, "output-file", "", "write to this `file`, which appears only when it is complete (default stdout)")
	markPaths(cmd, "output-file")
}

// writeOutput replaces an existing file only if write succeeds.
func writeOutput(cmd *cobra.Command, path string, write func(io.Writer) error) error {
	if path == "" || path == "-" {
		return write(cmd.OutOrStdout())
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("--output-file: %s is not a regular file", path)
	}
	temp, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return fmt.Errorf("--output-file: cannot write in %s: %w", filepath.Dir(path), errors.Unwrap(err))
	}
	defer os.Remove(temp.Name())
	if err := errors.Join(write(temp), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	return os.Rename(temp.Name(), path)
}

func auditPruneCommand() *cobra.Command {
	var before time.Time
	var dryRun bool
	cmd := &cobra.Command{Use: "prune", Short: "Remove old events and access decisions; what is left still verifies", Args: cobra.NoArgs,
		Example: "  aa-proxy audit prune --older-than 90d"}
	cmd.Flags().Var(parsedFlag(&before, audit.ParseTime), "older-than",
		"remove entries older than this `time`: an age such as 90d, a date, or RFC 3339")
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "only count the events that would be removed")
	return onStore(cmd, func(s *store.Store, _ []string) error {
		ctx, trail := cmd.Context(), audit.NewTrail(s)
		switch {
		case before.IsZero() || before.After(time.Now()):
			return usagef("give --older-than an age, or a time in the past")
		case dryRun:
			events, _, err := trail.Prunable(ctx, before)
			if err == nil {
				fmt.Fprintln(cmd.OutOrStdout(), "Events that would be pruned:", events)
			}
			return err
		}
		meter := progress.New(cmd.ErrOrStderr(), "events pruned")
		events, err := trail.Prune(ctx, localActor(), before, meter.Set)
		if meter.Done(); err != nil {
			return err
		}
		decisions, err := access.New(s, trail).PruneLog(ctx, before)
		fmt.Fprintf(cmd.OutOrStdout(), "Events pruned: %d\nAccess decisions pruned: %d\n", events, decisions)
		return err
	})
}
