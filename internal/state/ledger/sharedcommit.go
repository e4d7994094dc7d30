package ledger

import (
	"encoding/json"
	"slices"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/base/safetext"
)

// changes are what a sharedStorage has for the SQL function commit_book. The rows below are its arguments.
type changes struct {
	made  []reservationRow
	ended []reservationKey
	costs map[costKey]money.USD
}

type reservationKey struct {
	Owner     int64  `json:"owner"`
	RequestID string `json:"request_id"`
}

type spenderRow struct {
	TS      int64  `json:"ts"`
	AgentID string `json:"agent_id"`
	Org     string `json:"org_id"`
	Team    string `json:"team_id"`
	Model   string `json:"model"`
}

type reservationRow struct {
	reservationKey
	spenderRow
	Host         string    `json:"host"`
	Amount       int64     `json:"amount"`
	Subscription bool      `json:"subscription"`
	Accounts     []account `json:"accounts"`
}

type spendRow struct {
	spenderRow
	Cost       int64 `json:"cost"`
	Subscribed int64 `json:"subscribed"`
	Calls      int64 `json:"calls"`
	Input      int64 `json:"input_tokens"`
	Output     int64 `json:"output_tokens"`
}

type costKey struct {
	Account      account `json:"account"`
	TS           int64   `json:"ts"`
	Backdated    bool    `json:"backdated"`
	Subscription bool    `json:"subscription"`
}

type costRow struct {
	costKey
	Cost int64 `json:"cost"`
}

type boundRow struct {
	Account account `json:"account"`
	Period  string  `json:"period"`
	// Uncounted is the part of the account's holds that the cap leaves out.
	Uncounted  account `json:"uncounted"`
	Party      string  `json:"party"`
	Ends       int64   `json:"ends"`
	SpentBelow int64   `json:"spent_below"`
	TotalBelow int64   `json:"total_below"`
	OldAlerts  string  `json:"old_alerts"`
	Alerts     string  `json:"alerts"`
}

func (s *sharedStorage) addCost(accounts []account, c cost) error {
	for _, name := range accounts {
		s.costs[costKey{name, c.at, c.isBackdated, c.isSubscribed}] += c.amount
	}
	return s.openPeriods()
}

func (s *sharedStorage) insertReservation(r *Reservation) error {
	o := r.origin
	s.made = append(s.made, reservationRow{
		reservationKey{s.b.ledger.owner, o.requestID}, spenderRow{s.b.now.UnixMicro(), o.AgentID, o.Org, o.Team, safetext.Key(o.model)},
		o.host, int64(r.amount), o.subscription, withSubscribed(r.accounts, o.subscription),
	})
	return nil
}

// deleteReservation takes another process's reservation to be there. The commit checks that.
func (s *sharedStorage) deleteReservation(owner int64, requestID string) (found bool, err error) {
	if found = owner != s.b.ledger.owner || s.isOpen[requestID]; found {
		s.isOpen[requestID], s.ended = false, append(s.ended, reservationKey{owner, requestID})
	}
	return found, nil
}

func (s *sharedStorage) flush() error {
	bounds := s.bounds()
	if len(s.made)+len(s.ended)+len(s.costs) == 0 && !slices.ContainsFunc(bounds, func(b boundRow) bool { return b.Alerts != b.OldAlerts }) {
		return nil
	}
	var costs []costRow
	for key, amount := range s.costs {
		costs = append(costs, costRow{key, int64(amount)})
	}
	var totals []spendRow
	for key, t := range s.b.spend {
		totals = append(totals, spendRow{spenderRow{key.ts, key.AgentID, key.Org, key.Team, key.model}, int64(t.cost), int64(t.subscribed), t.calls, t.input, t.output})
	}
	return s.b.tx.Exec("SELECT commit_book(?, ?, ?, ?, ?)", jsonList(s.made), jsonList(s.ended), jsonList(bounds), jsonList(costs), jsonList(totals))
}

func (s *sharedStorage) bounds() (bounds []boundRow) {
	for key, planned := range s.caps {
		c := s.b.current(key)
		if c == nil {
			continue
		}
		row := boundRow{key.account, key.period, "", planned.party, c.ends, int64(c.spentBelow.value()), int64(c.totalBelow.value()), planned.alerts, c.alerts}
		if planned.IgnoresSubscriptions {
			row.Uncounted = key.account.subscribed()
		}
		bounds = append(bounds, row)
	}
	return bounds
}

func jsonList[Row any](rows []Row) string {
	if len(rows) == 0 {
		return "[]"
	}
	encoded, _ := json.Marshal(rows) // they hold only strings and numbers
	return string(encoded)
}
