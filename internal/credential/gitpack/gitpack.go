// Package gitpack unpacks the request of a git push, so that its objects can be scanned, and can answer it as a server would.
package gitpack

import (
	"bufio"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"

	"github.com/klauspost/compress/zlib"
)

// maxObjects bounds the index of a pack, which stays in memory.
const maxObjects = 500_000

// Errors of Walk, besides those of its arguments.
var (
	ErrCorrupt  = errors.New("the git pack is corrupt")
	ErrTooLarge = errors.New("the git pack is too large when unpacked")
)

// A Store holds unpacked objects, since a later one may be a delta of any of them.
type Store interface {
	io.Writer
	io.ReaderAt
	Len() int64
}

// An Object is a commit, tree, blob or tag.
type Object struct {
	// Type is "delta" for a change to an object that only the server has. Its Content
	// is then the bytes that it adds, with a line break for each stretch that it copies.
	Type    string
	ID      string // as bytes; empty for a delta
	Content *io.SectionReader
}

const (
	offsetDelta, refDelta = 6, 7
	maxDeltaPasses        = 64
)

var typeNames = map[byte]string{1: "commit", 2: "tree", 3: "blob", 4: "tag"}

// stored is an object, or the instructions of a delta, in the store.
type stored struct {
	kind         byte
	start, size  int64
	packOffset   int64
	baseOffset   int64
	baseID       string
	withoutABase bool
}

type walker struct {
	source   *countingReader
	store    Store
	limit    int64
	visit    func(Object) error
	newHash  func() hash.Hash
	inflater io.ReadCloser
	buffer   []byte
	byOffset map[int64]stored
	byID     map[string]int64
	waiting  []stored
	commits  []string // ids, in the order of the pack
}

// Walk calls visit for each object in the body of a git-receive-pack request.
// limit bounds the bytes that it puts in the store.
func Walk(body io.Reader, store Store, limit int64, visit func(Object) error) (*Pack, error) {
	w := &walker{
		source: &countingReader{Reader: bufio.NewReader(body)}, store: store, limit: limit, visit: visit, newHash: sha1.New,
		buffer: make([]byte, 32<<10), byOffset: map[int64]stored{}, byID: map[string]int64{},
	}
	return &Pack{w}, w.walk()
}

func (w *walker) walk() error {
	count, err := w.readPreamble()
	if err != nil || count < 0 {
		return err
	}
	if count > maxObjects {
		return fmt.Errorf("%w: it has over %d objects", ErrTooLarge, maxObjects)
	}
	for range count {
		if err := w.readEntry(); err != nil {
			return err
		}
	}
	if n, _ := io.Copy(io.Discard, w.source); n != int64(w.newHash().Size()) {
		return corrupt("it does not end with its checksum")
	}
	return w.finishDeltas()
}

func corrupt(why string) error { return fmt.Errorf("%w: %s", ErrCorrupt, why) }

// readPreamble skips the commands, and returns the number of objects, or -1 if no pack follows.
func (w *walker) readPreamble() (int64, error) {
	commands, err := readCommands(w.source.Reader)
	if err != nil {
		return 0, err
	}
	if commands.has("object-format=sha256") {
		w.newHash = sha256.New
	}
	head := w.buffer[:12]
	if n, err := io.ReadFull(w.source, head); n == 0 {
		return -1, nil
	} else if err != nil || binary.BigEndian.Uint32(head[4:])&^1 != 2 {
		return 0, corrupt("its version is not 2 or 3")
	}
	return int64(binary.BigEndian.Uint32(head[8:])), nil
}

func (w *walker) readEntry() error {
	entry, err := w.readEntryHeader()
	if err != nil {
		return corrupt("an object's header cannot be read")
	}
	if entry.start = w.store.Len(); entry.size > w.limit-entry.start {
		return ErrTooLarge
	}
	if err := w.inflate(entry.size); err != nil {
		return err
	}
	if typeNames[entry.kind] != "" {
		return w.publish(entry)
	}
	if base, ok := w.baseOf(entry); ok {
		return w.patch(entry, base)
	}
	w.waiting = append(w.waiting, entry)
	return nil
}

func (w *walker) readEntryHeader() (stored, error) {
	entry := stored{packOffset: w.source.n}
	first, err := w.source.ReadByte()
	entry.kind, entry.size = first>>4&7, int64(first&15)
	if err == nil && first >= 0x80 {
		var high uint64
		high, err = binary.ReadUvarint(w.source)
		entry.size |= int64(min(high, 1<<50)) << 4
	}
	switch {
	case err != nil:
	case entry.kind == offsetDelta:
		distance := int64(-1)
		for b := byte(0x80); b >= 0x80 && err == nil; {
			b, err = w.source.ReadByte()
			distance = (distance+1)<<7 | int64(b&0x7f)
		}
		entry.baseOffset = entry.packOffset - distance
	case entry.kind == refDelta:
		id := w.buffer[:w.newHash().Size()]
		_, err = io.ReadFull(w.source, id)
		entry.baseID = string(id)
	case typeNames[entry.kind] == "":
		err = ErrCorrupt
	}
	return entry, err
}

func (w *walker) inflate(size int64) (err error) {
	if w.inflater == nil {
		w.inflater, err = zlib.NewReader(w.source)
	} else {
		err = w.inflater.(zlib.Resetter).Reset(w.source, nil)
	}
	for err == nil && size >= 0 {
		var n int
		n, err = w.inflater.Read(w.buffer)
		if _, err := w.store.Write(w.buffer[:n]); err != nil {
			return err
		}
		size -= int64(n)
	}
	if err != io.EOF || size != 0 { //nolint:errorlint // io.Reader promises EOF itself
		return corrupt("an object does not inflate to its size")
	}
	return nil
}

func (w *walker) content(s stored) *io.SectionReader {
	return io.NewSectionReader(w.store, s.start, s.size)
}

// publish indexes a complete object and passes it to visit.
func (w *walker) publish(s stored) error {
	if s.withoutABase {
		w.byOffset[s.packOffset] = s
		return w.visit(Object{Type: "delta", Content: w.content(s)})
	}
	sum := w.newHash()
	fmt.Fprintf(sum, "%s %d\x00", typeNames[s.kind], s.size)
	if _, err := io.CopyBuffer(sum, w.content(s), w.buffer); err != nil {
		return err
	}
	id := string(sum.Sum(nil))
	w.byOffset[s.packOffset], w.byID[id] = s, s.packOffset
	if typeNames[s.kind] == "commit" {
		w.commits = append(w.commits, id)
	}
	return w.visit(Object{typeNames[s.kind], id, w.content(s)})
}

// countingReader is an io.ByteReader, so that zlib reads no further than its stream.
type countingReader struct {
	*bufio.Reader
	n int64
}

func (r *countingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.n += int64(n)
	return n, err
}

func (r *countingReader) ReadByte() (byte, error) {
	r.n++
	return r.Reader.ReadByte()
}
