package spool

import (
	"bytes"
	"io"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"testing/iotest"
)

func TestReadsBackWhatWasWritten(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, memory := range []int64{0, 16 << 10, 1 << 20} {
		pool := NewPool(memory, t.TempDir())
		b := pool.New()
		var want []byte
		for i := range 20 {
			chunk := bytes.Repeat([]byte{byte(i), 1, 2}, random.IntN(1000))
			want = append(want, chunk...)
			if _, err := b.Write(chunk[:len(chunk)/2]); err != nil {
				t.Fatal(err)
			}
			if err := b.Fill(iotest.HalfReader(bytes.NewReader(chunk[len(chunk)/2:])), -1); err != nil {
				t.Fatal(err)
			}
		}
		if err := iotest.TestReader(io.NewSectionReader(b, 0, b.Len()), want); err != nil {
			t.Errorf("%d bytes of memory: %.200v", memory, err)
		}
		b.Close()
		if b.Close(); pool.free.Load() != memory {
			t.Errorf("%d of %d bytes came back", pool.free.Load(), memory)
		}
	}
}

func TestPastTheBudgetBodiesGoToAnEncryptedFileWithNoName(t *testing.T) {
	dir := t.TempDir()
	pool, text := NewPool(64<<10, dir), strings.Repeat("plain text ", 5000)
	first, second := pool.New(), pool.New()
	for _, b := range []*Buffer{first, second} {
		defer b.Close()
		if err := b.Fill(strings.NewReader(text), int64(len(text))); err != nil {
			t.Fatal(err)
		}
	}
	if first.file != nil || second.file == nil {
		t.Fatal("only the first should be in memory")
	}
	onDisk, _ := io.ReadAll(second.file.file)
	if names, _ := os.ReadDir(dir); len(names) > 0 || len(onDisk) != len(text) || bytes.Contains(onDisk, []byte("plain")) {
		t.Errorf("the folder holds %v, and the file %.40q", names, onDisk)
	}
}

func TestCloseDuringARead(t *testing.T) {
	pool := NewPool(1<<20, "")
	for range 100 {
		b := pool.New()
		_, _ = b.Write(bytes.Repeat([]byte("a"), 64<<10))
		r, read := b.Reader(), make(chan []byte)
		go func() {
			got, _ := io.ReadAll(r)
			read <- got
		}()
		b.Close()
		next := pool.New()
		_, _ = next.Write(bytes.Repeat([]byte("b"), 64<<10))
		if bytes.Contains(<-read, []byte("b")) {
			t.Fatal("a reader saw another request's body")
		}
		next.Close()
	}
}
