package main

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/base/money"
	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
)

func budgetAdjustCommand() *cobra.Command {
	var adjustment ledger.Adjustment
	var estimates bool
	filter := audit.Filter{Type: audit.SpendRecorded, Since: time.Now().Add(-24 * time.Hour)}
	cmd := &cobra.Command{
		Use: "adjust [EVENT_ID...] --cost USD", Short: "Correct what calls were charged, such as the estimates after a crash",
		Long: "Set the cost of calls, named by their SpendRecorded events or chosen with --estimates.\n" +
			"The difference is recorded as a new event, and counts at once, in the period of the call.",
		Example: "  aa-proxy budget adjust --estimates --cost 0.001 --reason 'checked against the invoice'",
	}
	flags := cmd.Flags()
	flags.Var(parsedFlag(&adjustment.Cost, money.Parse), "cost", "what each call really cost, in `dollars`")
	flags.BoolVar(&estimates, "estimates", false, "every estimated charge that has not been corrected")
	flags.Var(parsedFlag(&filter.Since, audit.ParseTime), "since", "with --estimates, those from this `time` on (default 24h)")
	flags.StringVar(&filter.AgentID, "agent", "", "with --estimates, only those of this `agent`")
	findRuns := addRunFilter(cmd, &filter.RunID, &filter.ConversationID)
	flags.StringVar(&adjustment.Note, "reason", "", "`text` for the audit trail")
	_ = cmd.MarkFlagRequired("cost")
	format := addReportFormatFlag(cmd)
	cmd.Args = func(_ *cobra.Command, ids []string) error {
		if estimates == (len(ids) > 0) || !estimates && (flags.Changed("since") || flags.Changed("agent") || filter.RunID+filter.ConversationID != "") {
			return errors.New("name the events to correct, or else pass --estimates, which --since and --agent narrow")
		}
		return nil
	}
	return onStore(cmd, func(s *store.Store, ids []string) error {
		if err := findRuns(s); err != nil {
			return err
		}
		charges, err := chargesToAdjust(cmd, s, ids, filter)
		if err != nil {
			return err
		}
		spend, err := openLedger(cmd, s)
		if err != nil {
			return err
		}
		adjustment.Actor, adjustment.Note, adjustment.OnlyOnce = localActor(), withoutOwnSecrets(adjustment.Note), estimates
		corrections, err := adjustEach(spend, charges, adjustment)
		if *format == listing.JSON {
			return errors.Join(err, printJSON(cmd.OutOrStdout(), corrections))
		}
		var total money.USD
		for _, e := range corrections {
			total += *e.Cost
			fmt.Fprintln(cmd.OutOrStdout(), safetext.Line(cmp.Or(e.Model, e.Host)+": "+e.Detail))
		}
		fmt.Fprintf(cmd.OutOrStdout(), "Charges corrected: %d. Spend changed by %s.\n", len(corrections), total)
		return err
	})
}

func openLedger(cmd *cobra.Command, s *store.Store) (*ledger.Ledger, error) {
	trail := audit.NewTrail(s)
	known, err := registry.Open(cmd.Context(), s, trail)
	if err != nil {
		return nil, err
	}
	return ledger.Open(cmd.Context(), s, trail, ledger.Options{Registrars: known.RegistrarsOf})
}

// chargesToAdjust returns the named events, or with none named, the estimates that pass the filter.
func chargesToAdjust(cmd *cobra.Command, s *store.Store, ids []string, filter audit.Filter) (charges []*audit.Event, err error) {
	trail := audit.NewTrail(s)
	for _, id := range ids {
		e, err := trail.Get(cmd.Context(), audit.Filter{}, id)
		if err != nil {
			return nil, err
		} else if e == nil {
			return nil, fmt.Errorf("there is no event %q; `aa-proxy audit list --event-type SpendRecorded --format json` shows the charges", id)
		}
		charges = append(charges, e)
	}
	if filter.AgentID, err = agentID(cmd, s, filter.AgentID); err != nil || len(ids) > 0 {
		return charges, err
	}
	_, err = trail.Each(cmd.Context(), filter, 0, func(e *audit.Event) error {
		if e.Estimated && *e.Cost > 0 {
			charges = append(charges, new(*e))
		}
		return nil
	})
	return charges, err
}

func adjustEach(spend *ledger.Ledger, charges []*audit.Event, a ledger.Adjustment) (corrections []*audit.Event, failures error) {
	corrections = []*audit.Event{}
	for _, a.Charge = range charges {
		switch correction, err := spend.Adjust(a); {
		case err == nil:
			corrections = append(corrections, correction)
		case !a.OnlyOnce || !errors.Is(err, ledger.ErrCorrected):
			failures = errors.Join(failures, fmt.Errorf("event %s: %w", a.Charge.ID, err))
		}
	}
	return corrections, failures
}
