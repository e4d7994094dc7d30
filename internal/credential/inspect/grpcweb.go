package inspect

import (
	"encoding/base64"
	"io"
)

// quadDecoder decodes gRPC-Web's text form, which may have padding after any write of the client's.
type quadDecoder struct {
	source           io.Reader
	encoded, decoded []byte
}

func (d *quadDecoder) Read(p []byte) (int, error) {
	for len(d.decoded) == 0 {
		var buffer [4 << 10]byte
		n, err := d.source.Read(buffer[:])
		for d.encoded = append(d.encoded, buffer[:n]...); len(d.encoded) >= 4; d.encoded = d.encoded[4:] {
			var errQuad error
			if d.decoded, errQuad = base64.StdEncoding.AppendDecode(d.decoded, d.encoded[:4]); errQuad != nil {
				return 0, errQuad
			}
		}
		if err != nil && len(d.decoded) == 0 {
			if len(d.encoded) > 0 {
				return 0, io.ErrUnexpectedEOF
			}
			return 0, err
		}
	}
	n := copy(p, d.decoded)
	d.decoded = d.decoded[n:]
	return n, nil
}
