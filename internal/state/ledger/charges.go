package ledger

import "aa-proxy/internal/base/money"

// A charge is what has been paid for something that may come up again: a stored response, an orphan, or a call that was corrected.
type charge struct {
	isKnown bool
	ts      int64
	cost    money.USD
}

const insertCharge = "INSERT INTO charges VALUES (?, ?, ?) ON CONFLICT (id) DO "

func (b *book) setCharge(id string, c charge) error {
	b.noteCharge(id, c)
	return b.tx.Exec(insertCharge+"UPDATE SET ts = excluded.ts, cost = excluded.cost", id, c.ts, int64(c.cost))
}

// replaceCharge is setCharge for a write that relies on what was there.
func (b *book) replaceCharge(id string, before, after charge) error {
	switch b.noteCharge(id, after); {
	case !before.isKnown:
		return b.tx.ExecOne(insertCharge+"NOTHING", id, after.ts, int64(after.cost))
	case !after.isKnown:
		return b.tx.ExecOne("DELETE FROM charges WHERE id = ? AND cost = ?", id, int64(before.cost))
	}
	return b.tx.ExecOne("UPDATE charges SET ts = ?, cost = ? WHERE id = ? AND cost = ?", after.ts, int64(after.cost), id, int64(before.cost))
}
