package gitpack

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
)

func (w *walker) baseOf(delta stored) (stored, bool) {
	offset, ok := delta.baseOffset, true
	if delta.kind == refDelta {
		offset, ok = w.byID[delta.baseID]
	}
	base, found := w.byOffset[offset]
	return base, ok && found && !base.withoutABase
}

// finishDeltas applies the deltas that came before their bases. The rest belong to a thin pack.
func (w *walker) finishDeltas() error {
	for pass, before := 0, -1; len(w.waiting) != before; pass++ {
		if pass == maxDeltaPasses {
			return corrupt("too many deltas come before their bases")
		}
		waiting := w.waiting
		before, w.waiting = len(waiting), nil
		for _, delta := range waiting {
			if base, ok := w.baseOf(delta); !ok {
				w.waiting = append(w.waiting, delta)
			} else if err := w.patch(delta, base); err != nil {
				return err
			}
		}
	}
	for _, delta := range w.waiting {
		if err := w.patch(delta, stored{withoutABase: true}); err != nil {
			return err
		}
	}
	return nil
}

// patch stores and publishes the object that a delta makes of its base.
func (w *walker) patch(delta, base stored) error {
	instructions := bufio.NewReader(w.content(delta))
	_, errBase := binary.ReadUvarint(instructions)
	size, errSize := binary.ReadUvarint(instructions)
	if errBase != nil || errSize != nil {
		return corrupt("a delta has no sizes")
	}
	result := stored{kind: base.kind, start: w.store.Len(), packOffset: delta.packOffset, withoutABase: base.withoutABase}
	if !base.withoutABase && size > uint64(max(w.limit-result.start, 0)) {
		return ErrTooLarge
	}
	out := bufio.NewWriter(struct{ io.Writer }{w.store})
	for left := int64(min(size, 1<<50)); left > 0; {
		n, err := w.follow(instructions, base, out, left)
		if err != nil {
			return err
		}
		left -= n
	}
	if err := out.Flush(); err != nil {
		return err
	}
	if _, err := instructions.Peek(1); err == nil {
		return corrupt("a delta goes on past its size")
	}
	result.size = w.store.Len() - result.start
	return w.publish(result)
}

// follow carries out one instruction, which may make at most left bytes, and returns how many it describes.
func (w *walker) follow(instructions *bufio.Reader, base stored, out *bufio.Writer, left int64) (int64, error) {
	op, err := instructions.ReadByte()
	from, n := io.Reader(instructions), int64(op)
	if op >= 0x80 {
		var fields [8]byte // four of offset and three of size, each there only if its bit is set
		for i := 0; i < 7 && err == nil; i++ {
			if op&(1<<i) != 0 {
				fields[i], err = instructions.ReadByte()
			}
		}
		if n = int64(binary.LittleEndian.Uint32(fields[4:])); n == 0 {
			n = 1 << 16
		}
		from = io.NewSectionReader(w.content(base), int64(binary.LittleEndian.Uint32(fields[:])), n)
	}
	if err != nil || n == 0 || n > left {
		return 0, corrupt("a delta has a bad instruction")
	}
	if op >= 0x80 && base.withoutABase {
		return n, out.WriteByte('\n')
	}
	if _, err = io.CopyN(out, from, n); errors.Is(err, io.EOF) {
		return 0, corrupt("a delta reaches past its source")
	}
	return n, err
}
