// Package codec reads and writes HTTP content encodings as streams.
package codec

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/http/httputil"
	"slices"
	"strings"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"

	"aa-proxy/internal/base/lazy"
)

// readable lists the encodings that NewReader knows.
const readable = "gzip, deflate, zstd, br, snappy"

const (
	maxStacked    = 3
	maxZstdWindow = 32 << 20
)

// ErrUnknown means that an encoding is not one of readable. It never quotes the header.
var ErrUnknown = errors.New("content encoding is not one of " + readable)

type coding struct {
	decode func(*bufio.Reader) (io.ReadCloser, error)
	encode func(io.Writer) (io.WriteCloser, error) // nil if it can only be read
}

var gzipCoding = coding{
	func(r *bufio.Reader) (io.ReadCloser, error) { return gzip.NewReader(r) },
	func(w io.Writer) (io.WriteCloser, error) { return gzip.NewWriter(w), nil },
}

var codings = map[string]coding{
	"gzip":    gzipCoding,
	"x-gzip":  gzipCoding,
	"deflate": {inflate, func(w io.Writer) (io.WriteCloser, error) { return zlib.NewWriter(w), nil }},
	"br": {
		func(r *bufio.Reader) (io.ReadCloser, error) { return io.NopCloser(brotli.NewReader(r)), nil },
		func(w io.Writer) (io.WriteCloser, error) { return brotli.NewWriterLevel(w, 4), nil },
	},
	"zstd": {unzstd, func(w io.Writer) (io.WriteCloser, error) {
		return zstd.NewWriter(w, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<20))
	}},
	"snappy":     {unsnappy, func(w io.Writer) (io.WriteCloser, error) { return &snappyBlockWriter{to: w}, nil }},
	framedSnappy: {unsnappy, func(w io.Writer) (io.WriteCloser, error) { return snappy.NewBufferedWriter(w), nil }},
	// The AWS SDKs frame uploads this way to append a checksum.
	"aws-chunked": {decode: func(r *bufio.Reader) (io.ReadCloser, error) {
		return io.NopCloser(httputil.NewChunkedReader(r)), nil
	}},
}

// inflate accepts both meanings of "deflate": the zlib stream of the RFC, and the raw one that some clients send.
func inflate(r *bufio.Reader) (io.ReadCloser, error) {
	if h, _ := r.Peek(2); len(h) == 2 && h[0]&0x0f == 8 && h[0]>>4 <= 7 && (int(h[0])<<8|int(h[1]))%31 == 0 {
		return zlib.NewReader(r)
	}
	return flate.NewReader(r), nil
}

func unzstd(r *bufio.Reader) (io.ReadCloser, error) {
	d, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(maxZstdWindow))
	if err != nil {
		return nil, err
	}
	return d.IOReadCloser(), nil
}

// noEncoding matches what clients put in the header by mistake, and servers ignore: a character set, or a word from mail.
var noEncoding = lazy.Regexp(`^(charset=)?(utf-?(8|16|16[lb]e)|(us-)?ascii|iso-?8859-\d+|latin-?1|windows-125\d|binary|[78]bit|none|text|plain)$`)

// parse returns the names in a Content-Encoding value, the last applied first.
func parse(contentEncoding string) ([]string, error) {
	var names []string
	for name := range strings.SplitSeq(contentEncoding, ",") {
		if name = strings.ToLower(strings.TrimSpace(name)); name == "" || name == "identity" || codings[name].decode == nil && noEncoding().MatchString(name) {
			continue
		}
		if _, ok := codings[name]; !ok {
			return nil, ErrUnknown
		}
		names = append(names, name)
	}
	if len(names) > maxStacked {
		return nil, fmt.Errorf("more than %d encodings are stacked: %w", maxStacked, ErrUnknown)
	}
	slices.Reverse(names)
	if at := slices.Index(names, "aws-chunked"); at > 0 { // it is the outermost, wherever it is listed
		names = slices.Insert(slices.Delete(names, at, at+1), 0, "aws-chunked")
	}
	return names, nil
}

// IsIdentity reports whether a Content-Encoding value leaves the bytes as they are.
func IsIdentity(contentEncoding string) bool {
	names, err := parse(contentEncoding)
	return err == nil && len(names) == 0
}

// NewReader decodes r, given a Content-Encoding value, which may be empty or a
// list. It reads nothing before the first Read, and an empty r decodes to nothing.
// Close frees the decoders and leaves r open. The caller bounds the decoded size.
func NewReader(contentEncoding string, r io.Reader) (io.ReadCloser, error) {
	names, err := parse(contentEncoding)
	if err != nil {
		return nil, err
	}
	decoded := io.NopCloser(r)
	for _, name := range names {
		decoded = &reader{name: name, source: decoded}
	}
	return decoded, nil
}

type reader struct {
	name    string
	source  io.ReadCloser
	decoder io.ReadCloser
	err     error
}

func (r *reader) Read(p []byte) (n int, err error) {
	if r.err == nil && r.decoder == nil {
		r.err = r.describe(r.start())
	}
	if r.err == nil {
		n, err = r.decoder.Read(p)
		r.err = r.describe(err)
	}
	return n, r.err
}

func (r *reader) start() error {
	source := bufio.NewReader(r.source)
	if _, err := source.Peek(1); err != nil {
		return err
	}
	decoder, err := codings[r.name].decode(source)
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	} else if err == nil {
		r.decoder = decoder
	}
	return err
}

func (r *reader) describe(err error) error {
	if err == nil || err == io.EOF { //nolint:errorlint // io.Reader promises EOF itself
		return err
	}
	return fmt.Errorf("decoding %s: %w", r.name, err)
}

func (r *reader) Close() error {
	if r.decoder != nil {
		r.decoder.Close() // it only repeats what Read reported
	}
	return r.source.Close()
}

// NewWriter encodes to w. Close ends the encoded stream and leaves w open.
func NewWriter(contentEncoding string, w io.Writer) (io.WriteCloser, error) {
	names, err := parse(contentEncoding)
	if err != nil {
		return nil, err
	}
	stack := &writer{Writer: w}
	for _, name := range names {
		encode := codings[name].encode
		if encode == nil {
			return nil, fmt.Errorf("%s cannot be written: %w", name, ErrUnknown)
		}
		encoder, err := encode(stack.Writer)
		if err != nil {
			return nil, err
		}
		stack.Writer, stack.encoders = encoder, append(stack.encoders, encoder)
	}
	return stack, nil
}

type writer struct {
	io.Writer
	encoders []io.Closer
}

func (w *writer) Close() (err error) {
	for _, encoder := range slices.Backward(w.encoders) {
		err = errors.Join(err, encoder.Close())
	}
	return err
}
