package ledger

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

// sharedStorage is PostgreSQL. It reads what a whole group needs in one round trip, with no lock. The commit then
// adds to the counters, and checks only the bounds that the book relied on, so replicas meet only near a threshold.
type sharedStorage struct {
	b    *book
	caps map[counterKey]*plannedCap
	held map[account]money.USD
	// isOpen says whether this process's reservations are still there.
	isOpen    map[string]bool
	charges   map[string]charge
	hasOpened bool

	// What is yet to be asked for.
	accounts, requestIDs, chargeIDs []string

	changes
}

type plannedCap struct {
	policy.Cap
	party string
	// alerts are those that were read.
	alerts string
}

func newSharedStorage(b *book) *sharedStorage {
	return &sharedStorage{
		b: b, caps: map[counterKey]*plannedCap{}, held: map[account]money.USD{}, isOpen: map[string]bool{}, charges: map[string]charge{},
		changes: changes{costs: map[costKey]money.USD{}},
	}
}

func (s *sharedStorage) plan(what reads) {
	if r := what.capsOf; r != nil {
		for i, key := range r.keys {
			if s.caps[key] == nil {
				s.caps[key], s.accounts = &plannedCap{Cap: r.caps[i], party: r.party()}, append(s.accounts, string(key.account), string(key.account.subscribed()))
			}
		}
	}
	if r := what.ends; r != nil {
		s.isOpen[r.origin.requestID], s.requestIDs = false, append(s.requestIDs, r.origin.requestID)
	}
	if id := what.chargeID; id != "" {
		s.charges[id], s.chargeIDs = charge{}, append(s.chargeIDs, id)
	}
}

func (s *sharedStorage) ask() {
	tx := s.b.tx
	if s.accounts != nil {
		s.askCounters(s.accounts)
		tx.Ask("SELECT account, CAST(SUM(amount) AS BIGINT) FROM holds WHERE account = ANY (?) GROUP BY account", []any{s.accounts}, func(row store.Row) error {
			var name account
			var amount money.USD
			err := row.Scan(&name, &amount)
			s.held[name] = amount
			return err
		})
	}
	// In this order, a reservation that another replica takes for an orphan meanwhile is seen as one or the other.
	if s.requestIDs != nil {
		tx.Ask("SELECT request_id FROM reservations WHERE owner = ? AND request_id = ANY (?)", []any{s.b.ledger.owner, s.requestIDs}, func(row store.Row) error {
			id, err := store.Column[string](row)
			s.isOpen[id] = true
			return err
		})
	}
	if s.chargeIDs != nil {
		tx.Ask("SELECT id, ts, cost FROM charges WHERE id = ANY (?)", []any{s.chargeIDs}, func(row store.Row) error {
			id, c := "", charge{isKnown: true}
			err := row.Scan(&id, &c.ts, &c.cost)
			s.charges[id] = c
			return err
		})
	}
	s.accounts, s.requestIDs, s.chargeIDs = nil, nil, nil
}

// askCounters leaves those that are in use as the book has them.
func (s *sharedStorage) askCounters(accounts []string) {
	s.b.tx.Ask(selectCounters+" WHERE account = ANY (?)", []any{accounts}, eachCounter(func(key counterKey, c *counter) {
		if planned := s.caps[key]; planned != nil && s.b.current(key) == nil {
			planned.alerts = c.alerts
			s.b.put(key, c)
		}
	}))
}

func (s *sharedStorage) counterOf(r *Reservation, n int) (*counter, error) {
	if err := s.openPeriods(); err != nil {
		return nil, err
	} else if c := s.b.current(r.keys[n]); c != nil {
		return c, nil
	}
	return nil, store.ErrChanged
}

// openPeriods opens every counter that the group lacks, in one round trip and before
// anything is charged. That stands whatever becomes of the transaction.
func (s *sharedStorage) openPeriods() error {
	if s.hasOpened {
		return nil
	}
	s.hasOpened = true
	var accounts []string
	for _, key := range slices.SortedFunc(maps.Keys(s.caps), func(a, b counterKey) int {
		return cmp.Or(cmp.Compare(a.account, b.account), strings.Compare(a.period, b.period))
	}) {
		if s.b.current(key) != nil {
			continue
		}
		starts, ends := s.caps[key].Bounds(s.b.now)
		spent, args := spentAtOpening(s.caps[key].Cap, starts, ends)
		s.b.tx.Ask(`INSERT INTO budget_counters VALUES (?, ?, ?, ?, (`+spent+`), '') ON CONFLICT (account, period) DO UPDATE SET
			starts = excluded.starts, ends = excluded.ends, spent = excluded.spent, alerts = '' WHERE budget_counters.ends <= ?`,
			slices.Concat([]any{string(key.account), key.period, starts.UnixMicro(), ends.UnixMicro()}, args, []any{s.b.now.UnixMicro()}), nil)
		accounts = append(accounts, string(key.account))
	}
	if accounts != nil {
		s.askCounters(accounts)
	}
	return s.b.tx.Fetch()
}

func (s *sharedStorage) heldBefore(name account, limit policy.Cap) (money.USD, error) {
	return name.countedBy(limit, s.held), nil
}

func (s *sharedStorage) chargeOf(id string) (charge, error) {
	var err error
	if _, planned := s.charges[id]; !planned {
		s.plan(reads{chargeID: id})
		err = s.b.tx.Fetch()
	}
	return s.charges[id], err
}

func (s *sharedStorage) noteCharge(id string, c charge) { s.charges[id] = c }
