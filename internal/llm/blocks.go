package llm

import (
	"errors"
	"strconv"

	"aa-proxy/internal/wire/jsonwalk"
)

// blocks follows tool calls in the dialects whose message is a list of numbered
// blocks. Claude rejects a turn in which text follows a tool call, so the text
// for refused calls goes in front of the calls that stand next to them.
type blocks struct {
	*turn
	// asText returns the events of a whole text block.
	asText  func(index int64, quoted string) []message
	byIndex map[int64]block
	run     *blockRun
}

// blockRun is calls with consecutive indexes, which are released together.
type blockRun struct {
	first int64
	calls []*call
}

type block struct {
	*call
	run *blockRun
}

func (b *blocks) start(index value, c *call, input value) rewrite {
	at := index.Count()
	if _, used := b.byIndex[at]; used || b.err != nil {
		b.err = errors.New("two tool calls have one index, or there are too many")
		return nil
	}
	if b.run == nil || at != b.run.first+int64(len(b.run.calls)) {
		b.run = &blockRun{first: at}
	}
	if b.byIndex == nil {
		b.byIndex = map[int64]block{}
	}
	k := block{c, b.run}
	b.extend(k.call, jsonText(input))
	b.byIndex[at], k.run.calls, b.gathering = k, append(k.run.calls, k.call), true
	return func() (before []message, drop bool) {
		if at == k.run.first {
			before = b.refusals(k.run)
		}
		k.amendPiece(input)
		return before, k.renumber(index)
	}
}

func (b *blocks) refusals(run *blockRun) (events []message) {
	next := run.first
	for _, c := range run.calls {
		if c.refusal != "" {
			events = append(events, b.asText(next, jsonwalk.Quote(paragraph+c.refusal))...)
			next++
		}
	}
	return events
}

// renumber moves an allowed call behind its run's refusals, or reports a refused one.
func (k block) renumber(index value) (refused bool) {
	at := index.Count()
	moved := at
	for _, later := range k.run.calls[at-k.run.first:] {
		if later.refusal != "" {
			moved++
		}
	}
	if moved != at {
		index.Replace(strconv.FormatInt(moved, 10))
	}
	return k.refusal != ""
}

// proceed takes a delta or the stop of a block, and returns nil if that block is not a tool call.
func (b *blocks) proceed(index, input value, stop bool) rewrite {
	k, ok := b.byIndex[index.Count()]
	if !ok {
		b.sawText(input)
		b.endRun()
		return nil
	}
	b.extend(k.call, jsonText(input))
	if stop {
		b.end(k.call)
	}
	return func() ([]message, bool) {
		k.amendPiece(input)
		return nil, k.renumber(index)
	}
}

func (b *blocks) endRun() { b.run, b.gathering = nil, false }

// endMessage closes the calls, and corrects the stop reason if all were refused.
func (b *blocks) endMessage(reason value) rewrite {
	b.endRun()
	b.endAll(nil)
	return edits(func() { b.fixStopReason(reason) })
}

func (b *blocks) fixStopReason(reason value) {
	if allRefused(b.calls) && reason.Is("tool_use") {
		reason.Replace(`"end_turn"`)
	}
}

// wholeBlocks reads a complete list. textPrefix opens a text block, up to its text.
func (b *blocks) wholeBlocks(content, reason value, textPrefix string, read func(item value) (c *call, input value)) rewrite {
	var items, inputs []value
	var calls []*call
	for item := range content.OneOrMany() {
		if c, input := read(item); c != nil {
			items, inputs, calls = append(items, item), append(inputs, input), append(calls, c)
		} else {
			b.sawText(item.Get("text"))
		}
	}
	if calls == nil {
		return nil
	}
	return edits(func() {
		for i, c := range calls {
			if c.amendWhole(inputs[i]); c.refusal != "" {
				items[0].InsertBefore(textPrefix + jsonwalk.Quote(paragraph+c.refusal) + "}")
				items[i].Remove()
			}
		}
		b.fixStopReason(reason)
	})
}
