package spool

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
)

// ErrDisk marks a failure of the temporary file, such as a full disk.
var ErrDisk = errors.New("cannot hold a large body in the temporary folder")

// An encryptedFile is encrypted with a key that only this process ever has, so
// that the secrets in a body cannot be read from the disk's free blocks later.
type encryptedFile struct {
	file    *os.File
	key     cipher.Block
	named   bool // the system does not let an open file be removed
	scratch []byte
}

func createEncrypted(dir string) (*encryptedFile, error) {
	var secret [32]byte
	_, _ = rand.Read(secret[:]) // never fails
	key, err := aes.NewCipher(secret[:])
	if err != nil {
		return nil, err
	}
	file, err := os.CreateTemp(dir, "aa-proxy-body-")
	if err != nil {
		return nil, diskError(err)
	}
	return &encryptedFile{file: file, key: key, named: os.Remove(file.Name()) != nil}, nil
}

func diskError(err error) error { return fmt.Errorf("%w: %w", ErrDisk, err) }

// keystream is AES-CTR from an offset on. Each offset is written once, so no keystream is reused.
func (f *encryptedFile) keystream(offset int64) cipher.Stream {
	var counter, skipped [aes.BlockSize]byte
	binary.BigEndian.PutUint64(counter[8:], uint64(offset/aes.BlockSize))
	stream := cipher.NewCTR(f.key, counter[:])
	stream.XORKeyStream(skipped[:], skipped[:offset%aes.BlockSize])
	return stream
}

func (f *encryptedFile) writeAt(p []byte, offset int64) error {
	stream := f.keystream(offset)
	for chunk := range slices.Chunk(p, copyLen) {
		f.scratch = slices.Grow(f.scratch[:0], len(chunk))[:len(chunk)]
		stream.XORKeyStream(f.scratch, chunk)
		if _, err := f.file.WriteAt(f.scratch, offset); err != nil {
			return diskError(err)
		}
		offset += int64(len(chunk))
	}
	return nil
}

func (f *encryptedFile) readAt(p []byte, offset int64) error {
	if _, err := f.file.ReadAt(p, offset); err != nil {
		return diskError(err)
	}
	f.keystream(offset).XORKeyStream(p, p)
	return nil
}

func (f *encryptedFile) close() {
	f.file.Close()
	if f.named {
		os.Remove(f.file.Name())
	}
}
