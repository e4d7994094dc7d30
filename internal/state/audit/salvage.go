package audit

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"aa-proxy/internal/state/store"
)

// A Loss is the runs of seqs that could not be read.
type Loss [][2]int64

func (l *Loss) add(seq int64) {
	if last := len(*l) - 1; last >= 0 && (*l)[last][1] == seq-1 {
		(*l)[last][1] = seq
	} else {
		*l = append(*l, [2]int64{seq, seq})
	}
}

func (l Loss) String() string {
	var runs []string
	var events int64
	for _, run := range l {
		events += run[1] - run[0] + 1
		runs = append(runs, strings.TrimSuffix(fmt.Sprintf("%d-%d", run[0], run[1]), fmt.Sprint("-", run[0])))
	}
	return fmt.Sprintf("up to %d events could not be read, by seq: %s", events, strings.Join(runs, ", "))
}

// Salvage visits every matching event that can be read from a store that may be damaged, oldest first.
func (t *Trail) Salvage(ctx context.Context, f Filter, visit func(*Event) error) (lost Loss, err error) {
	var after, last int64
	_, err = store.One(ctx, t.store, "SELECT MIN(base_seq), MAX(head_seq) FROM chains", nil, &after, &last)
	if store.IsDamage(err) {
		_, err = store.One(ctx, t.store, "SELECT COALESCE(MAX(seq), 0) FROM events", nil, &last)
	}
	// After damage it goes seq by seq, until one can be read again.
	for step := int64(chunk); err == nil && after < last; {
		through := min(after+step, last)
		var events []Event
		var unreadable []int64
		within := t.condition(f).And("seq > ? AND seq <= ?", after, through)
		if step == 1 { // a range would run on into the next page
			within = t.condition(f).And("seq = ?", through)
		}
		err = store.Each(ctx, t.store, "SELECT seq, body FROM events"+within.Where()+" ORDER BY seq", within.Args, func(row store.Row) error {
			var e Event
			var body []byte
			if row.Scan(&e.Seq, &body) != nil || json.Unmarshal(body, &e) != nil {
				unreadable = append(unreadable, e.Seq)
			} else {
				events = append(events, e)
			}
			return nil
		})
		switch {
		case store.IsDamage(err) && step > 1:
			err, step = nil, step/2
			continue
		case store.IsDamage(err):
			err, unreadable = nil, []int64{through}
		default:
			step = min(2*step, chunk)
		}
		for _, seq := range unreadable {
			lost.add(seq)
		}
		for i := 0; i < len(events) && err == nil; i++ {
			err = visit(&events[i])
		}
		after = through
	}
	return lost, err
}
