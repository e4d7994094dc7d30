package audit

import "sync"

// maxOwnBlocks bounds the summaries that wait for Summarise, in a process that never calls it.
const maxOwnBlocks = 16

// ownBlocks summarises events as this process commits them. A block that it wrote
// alone, from first seq to last, then need not be read back.
type ownBlocks struct {
	current *summary // touched only in OnCommit
	next    int64

	mu    sync.Mutex
	whole map[int64]*summary
}

func (o *ownBlocks) add(e *Event) {
	if block := blockOf(e.Seq); e.Seq == firstSeq(block) {
		o.current = newSummary(block)
	} else if o.current == nil || e.Seq != o.next {
		o.current = nil
		return
	}
	o.current.add(e.Seq, columnsOf(e))
	if o.next = e.Seq + 1; blockOf(o.next) == o.current.block {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.whole == nil || len(o.whole) >= maxOwnBlocks {
		o.whole = map[int64]*summary{}
	}
	o.whole[o.current.block], o.current = o.current, nil
}

func (o *ownBlocks) take(block int64) *summary {
	o.mu.Lock()
	defer o.mu.Unlock()
	defer delete(o.whole, block)
	return o.whole[block]
}
