package codec

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/klauspost/compress/snappy"
)

// "snappy" is one block to Prometheus, and a stream of frames to gRPC and others.
const (
	framedSnappy = "x-snappy-framed"
	snappyMagic  = "\xff\x06\x00\x00sNaPpY"
	// maxSnappyBlock bounds a block, which can only be decoded whole.
	maxSnappyBlock = 32 << 20
)

var errLargeBlock = errors.New("the block is over 32 MiB")

func unsnappy(r *bufio.Reader) (io.ReadCloser, error) {
	if start, _ := r.Peek(len(snappyMagic)); string(start) == snappyMagic {
		return io.NopCloser(snappy.NewReader(r)), nil
	}
	block, err := io.ReadAll(io.LimitReader(r, maxSnappyBlock+1))
	if err != nil {
		return nil, err
	}
	if size, _ := snappy.DecodedLen(block); max(size, len(block)) > maxSnappyBlock {
		return nil, errLargeBlock
	}
	decoded, err := snappy.Decode(nil, block)
	return io.NopCloser(bytes.NewReader(decoded)), err
}

type snappyBlockWriter struct {
	bytes.Buffer
	to io.Writer
}

func (w *snappyBlockWriter) Close() error {
	_, err := w.to.Write(snappy.Encode(nil, w.Bytes()))
	return err
}

// AsSent returns the encoding with which NewWriter makes the same kind of bytes as a body that starts like this.
func AsSent(contentEncoding string, start []byte) string {
	if strings.EqualFold(strings.TrimSpace(contentEncoding), "snappy") && bytes.HasPrefix(start, []byte(snappyMagic)) {
		return framedSnappy
	}
	return contentEncoding
}
