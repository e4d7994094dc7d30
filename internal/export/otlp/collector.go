package otlp

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"google.golang.org/protobuf/proto"
)

// A collector takes one signal. The messages that are sent have the wire form of its Export request.
type collector struct {
	url           *url.URL
	header        http.Header
	client        *http.Client
	isGRPC, gzips bool
}

var errTooLarge = errors.New("the collector takes no batch of that size")

func (c *collector) send(ctx context.Context, message proto.Message) error {
	request, err := c.request(ctx, message)
	if err != nil {
		return err
	}
	response, err := c.client.Do(request)
	if err != nil {
		return fmt.Errorf("%s: %w", c.url.Host, errors.Unwrap(err))
	}
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, io.LimitReader(response.Body, 1<<20))
	const ok, resourceExhausted = "0", "8"
	switch code := cmp.Or(response.Trailer.Get("Grpc-Status"), response.Header.Get("Grpc-Status")); {
	case response.StatusCode == http.StatusRequestEntityTooLarge, code == resourceExhausted:
		return errTooLarge
	case response.StatusCode/100 != 2:
		return fmt.Errorf("%s answered %d", c.url.Host, response.StatusCode)
	case c.isGRPC && code != ok:
		return fmt.Errorf("%s answered with the gRPC status %.9q", c.url.Host, code)
	}
	return err
}

func (c *collector) request(ctx context.Context, message proto.Message) (*http.Request, error) {
	body, err := proto.Marshal(message)
	if err != nil {
		return nil, err
	}
	header, encoding, frame := c.header.Clone(), "Content-Encoding", []byte{0}
	if header.Set("Content-Type", "application/x-protobuf"); c.isGRPC {
		header["Content-Type"], header["Te"], encoding = []string{"application/grpc"}, []string{"trailers"}, "Grpc-Encoding"
	}
	if c.gzips {
		var zipped bytes.Buffer
		zipper := gzip.NewWriter(&zipped)
		_, _ = zipper.Write(body) // memory does not fail
		_ = zipper.Close()
		header.Set(encoding, "gzip")
		body, frame[0] = zipped.Bytes(), 1
	}
	if c.isGRPC {
		body = append(binary.BigEndian.AppendUint32(frame, uint32(len(body))), body...)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url.String(), bytes.NewReader(body))
	if err == nil {
		request.Header = header
	}
	return request, err
}
