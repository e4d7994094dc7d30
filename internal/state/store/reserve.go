package store

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"time"
)

const (
	// spareRoom is what pruning needs beyond the journal's size, and leastRoom what it can do with.
	spareRoom, leastRoom = 1 << 20, 256 << 10
	// pruneTurn is how long a proxy leaves alone the room that a prune in another process has just set free.
	pruneTurn = time.Second
	// steadyFor is how long a journal that has stopped growing is not looked at.
	steadyFor = 20 * time.Millisecond
)

// A reserve is a file beside a SQLite database that holds room on the disk for pruning. To delete anything,
// SQLite must first be able to move its journal into the database, so the file grows with the journal.
type reserve struct {
	database string
	// size is the file's, as last seen.
	size int64
	seen time.Time
	// journal is the journal's size, as last seen.
	journal     int64
	steadyUntil time.Time
	// isShort says that the disk was full at the last try.
	isShort bool
}

func (r *reserve) path() string { return r.database + "-reserve" }

func sizeOf(path string) int64 {
	if info, err := os.Stat(path); err == nil {
		return info.Size()
	}
	return 0
}

// prepare comes before each transaction, and refuses one that would leave no room to prune in.
func (r *reserve) prepare(frees bool, emptyJournal func()) error {
	if !frees && !r.isShort && time.Now().Before(r.steadyUntil) {
		return nil
	}
	journal := sizeOf(r.database + "-wal")
	if journal == r.journal && r.size >= journal+leastRoom {
		r.steadyUntil = time.Now().Add(steadyFor)
	}
	if r.journal = journal; r.isShort || time.Since(r.seen) > pruneTurn {
		r.size, r.seen = sizeOf(r.path()), time.Now()
	}
	if frees {
		r.steadyUntil = time.Time{}
		if r.grow(r.size+spareRoom) != nil {
			_ = os.Truncate(r.path(), 0) // there may be none
			emptyJournal()
		} else {
			_ = os.Truncate(r.path(), r.size-spareRoom)
		}
		r.size = sizeOf(r.path())
		return nil
	}
	if !r.isShort && (r.size >= journal+leastRoom || r.grow(journal+spareRoom) == nil) {
		return nil
	}
	if info, err := os.Stat(r.path()); err == nil && info.Size() == 0 && time.Since(info.ModTime()) < pruneTurn && r.isShort {
		return errors.New("the disk is full, and is being pruned")
	}
	emptyJournal()
	// A disk that has room only for the reserve is still full.
	wanted := max(sizeOf(r.database+"-wal")+leastRoom, r.size)
	if err := r.grow(wanted + leastRoom); err != nil {
		r.isShort = true
		return fmt.Errorf("the disk is full; free some of it, or run `aa-proxy audit prune`: %w", err)
	}
	r.size, r.isShort = min(wanted, sizeOf(r.database+"-wal")+spareRoom), false
	return os.Truncate(r.path(), r.size)
}

// grow leaves the file as it was if there is no room. It writes noise, which no file system can compress.
func (r *reserve) grow(size int64) error {
	file, err := os.OpenFile(r.path(), os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	before, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	if _, err = io.CopyN(file, rand.NewChaCha8([32]byte{byte(size >> 20)}), max(size-before, 0)); err != nil {
		_ = file.Truncate(before)
		return err
	}
	r.size = max(size, before)
	return nil
}

// lend gives up enough for the database to be opened.
func (r *reserve) lend() bool {
	size := sizeOf(r.path())
	return size > 0 && os.Truncate(r.path(), max(size-leastRoom/2, 0)) == nil
}

func (r *reserve) trim() {
	if wanted := sizeOf(r.database+"-wal") + spareRoom; sizeOf(r.path()) > wanted+spareRoom {
		_ = os.Truncate(r.path(), wanted) // then it stays larger
	}
}
