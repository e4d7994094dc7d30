// Package spool holds bodies for as long as a request lasts: in pooled memory while they are
// small and a shared budget allows, and otherwise in an encrypted file that has no name.
package spool

import (
	"bytes"
	"errors"
	"io"
	"math/bits"
	"sync"
	"sync/atomic"
)

const (
	minClass, maxClass = 12, 22 // buffers are 4 KiB to 4 MiB
	copyLen            = 64 << 10
	// smallBody is the size up to which Reader returns a copy. net/http writes the headers
	// separately unless it can see that the body is in memory, which costs more than copying.
	smallBody = 8 << 10
)

// errClosed is what a reader gets once its buffer has been closed.
var errClosed = errors.New("the request has ended and its body is gone")

// A Pool is the memory that buffers share, and the folder for those that do not fit.
type Pool struct {
	dir     string
	free    atomic.Int64
	classes [maxClass + 1]sync.Pool
}

// NewPool returns a pool of the given bytes. An empty dir means the system's temporary folder.
func NewPool(memory int64, dir string) *Pool {
	p := &Pool{dir: dir}
	p.free.Store(memory)
	return p
}

// get returns an empty buffer with room for size bytes, or nil if the pool cannot spare one.
func (p *Pool) get(size int64) *[]byte {
	class := max(bits.Len64(uint64(size-1)), minClass)
	if class > maxClass {
		return nil
	}
	// The smallest buffer costs no more than a connection does, and is not worth a file.
	if p.free.Add(-1<<class) < 0 && class > minClass {
		p.free.Add(1 << class)
		return nil
	}
	if memory, ok := p.classes[class].Get().(*[]byte); ok {
		return memory
	}
	memory := make([]byte, 0, 1<<class)
	return &memory
}

func (p *Pool) put(memory *[]byte) {
	if memory != nil {
		*memory = (*memory)[:0]
		p.free.Add(int64(cap(*memory)))
		p.classes[bits.Len(uint(cap(*memory)-1))].Put(memory)
	}
}

// A Buffer is bytes that are appended by one goroutine and then read by any.
type Buffer struct {
	pool    *Pool
	size    int64
	drained atomic.Bool

	mu     sync.RWMutex // keeps Close from taking the memory away during a read
	memory *[]byte
	file   *encryptedFile
	closed bool
	// own says that memory no longer counts against the pool.
	own bool
}

// New returns an empty buffer, which the caller must close.
func (p *Pool) New() *Buffer { return &Buffer{pool: p} }

// Len returns how many bytes the buffer holds.
func (b *Buffer) Len() int64 { return b.size }

// Bytes returns the contents if they are in memory. They are valid until the next Write or Close.
func (b *Buffer) Bytes() ([]byte, bool) {
	if b.memory == nil {
		return nil, b.file == nil
	}
	return *b.memory, true
}

// reserve makes room for n more bytes, moving to a file if it must.
func (b *Buffer) reserve(n int64) (err error) {
	held, inMemory := b.Bytes()
	if !inMemory || b.size+n <= int64(cap(held)) {
		return nil
	}
	larger := b.pool.get(b.size + n)
	if larger != nil {
		*larger = append(*larger, held...)
	} else if b.file, err = createEncrypted(b.pool.dir); err == nil {
		err = b.file.writeAt(held, 0)
	}
	b.pool.put(b.memory)
	b.memory = larger
	return err
}

func (b *Buffer) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	if err := b.reserve(int64(len(p))); err != nil {
		return 0, err
	}
	if b.file == nil {
		*b.memory = append(*b.memory, p...)
	} else if err := b.file.writeAt(p, b.size); err != nil {
		return 0, err
	}
	b.size += int64(len(p))
	return len(p), nil
}

// Fill appends all of r. expected is its length if known, and saves copying.
func (b *Buffer) Fill(r io.Reader, expected int64) error {
	for room := max(expected, 0) + 1; ; room = 1 {
		if err := b.reserve(room); err != nil {
			return err
		}
		if b.file != nil {
			_, err := io.CopyBuffer(b, r, make([]byte, copyLen))
			return err
		}
		memory := *b.memory
		n, err := r.Read(memory[len(memory):cap(memory)])
		*b.memory, b.size = memory[:len(memory)+n], b.size+int64(n)
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// ReadAt is safe to call during and after Close.
func (b *Buffer) ReadAt(p []byte, offset int64) (n int, err error) {
	b.mu.RLock()
	defer b.mu.RUnlock()
	if b.closed {
		return 0, errClosed
	}
	if n = int(max(min(int64(len(p)), b.size-offset), 0)); n > 0 {
		if b.file == nil {
			copy(p, (*b.memory)[offset:])
		} else if err := b.file.readAt(p[:n], offset); err != nil {
			return 0, err
		}
	}
	if offset+int64(n) >= b.size {
		b.drained.Store(true)
	}
	if n < len(p) {
		err = io.EOF
	}
	return n, err
}

// Reader returns a new reader of the whole buffer. It need not be closed.
func (b *Buffer) Reader() io.ReadCloser {
	if held, ok := b.Bytes(); ok && len(held) <= smallBody {
		b.drained.Store(true)
		return io.NopCloser(bytes.NewReader(bytes.Clone(held)))
	}
	r, _ := b.Replay()
	return r
}

// Drained reports whether the newest reader no longer needs the buffer.
func (b *Buffer) Drained() bool { return b.drained.Load() }

// Replay is Reader for http.Request.GetBody, which a transport may call at any time.
func (b *Buffer) Replay() (io.ReadCloser, error) {
	b.drained.Store(false)
	return io.NopCloser(io.NewSectionReader(b, 0, b.size)), nil
}

// LeavePool makes the buffer's memory its own, so that others have the room, and returns its size. Nothing may be written after it.
func (b *Buffer) LeavePool() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.memory == nil {
		return 0
	}
	if !b.own {
		b.own = true
		b.pool.free.Add(int64(cap(*b.memory)))
	}
	return int64(cap(*b.memory))
}

// Close gives back the memory or the file. It may be called twice, and on nil.
func (b *Buffer) Close() {
	if b == nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.own {
		b.pool.put(b.memory)
	}
	if b.file != nil {
		b.file.close()
	}
	b.memory, b.file, b.closed = nil, nil, true
}
