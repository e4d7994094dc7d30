package inspect

import (
	"bufio"
	"bytes"
	"iter"
	"mime"
	"net/textproto"

	"aa-proxy/internal/credential/secrets"
)

const (
	maxPartHeader = 16 << 10
	searchStep    = 64 << 10
)

// multipartSections yields stretches that cover a multipart body: each part's content, and
// what lies between. mime/multipart gives no offsets, and would not keep every other byte.
func multipartSections(whole section, contentType string) iter.Seq[section] {
	_, params, _ := mime.ParseMediaType(contentType)
	delimiter := []byte("\r\n--" + params["boundary"])
	return func(yield func(section) bool) {
		if params["boundary"] == "" || len(delimiter) > maxPartHeader {
			yield(whole)
			return
		}
		parts := partFinder{whole: whole, delimiter: delimiter}
		at := int64(0)
		if !bytes.HasPrefix(whole.sample(0, int64(len(delimiter))), delimiter[2:]) {
			if at = parts.next(0); !yield(section{in: whole.in, size: at}) {
				return
			}
		}
		for at < whole.size {
			end := parts.next(at + 1)
			content := readPartHeader(section{in: whole.in, start: at, size: end - at})
			if !yield(section{in: whole.in, start: at, size: content.start - at}) || !yield(content) {
				return
			}
			at = end
		}
	}
}

// A partFinder reads a body once, however many delimiters it holds.
type partFinder struct {
	whole     section
	delimiter []byte
	window    []byte
	windowAt  int64
}

// next returns the offset of the first delimiter from at on, or the body's size.
func (f *partFinder) next(at int64) int64 {
	for {
		if skip := at - f.windowAt; skip < int64(len(f.window)) {
			if i := bytes.Index(f.window[skip:], f.delimiter); i >= 0 {
				return at + int64(i)
			}
		}
		end := f.windowAt + int64(len(f.window))
		at = max(at, end-int64(len(f.delimiter)))
		f.window, f.windowAt = f.whole.sample(at, searchStep), at
		if at+int64(len(f.window)) <= end {
			return f.whole.size
		}
	}
}

// readPartHeader returns the content of a part that starts with its delimiter.
func readPartHeader(part section) section {
	head, _, ok := bytes.Cut(part.sample(0, maxPartHeader), []byte("\r\n\r\n"))
	if !ok {
		return part
	}
	skip := int64(len(head) + len("\r\n\r\n"))
	content := section{in: part.in, start: part.start + skip, size: part.size - skip}
	_, fields, _ := bytes.Cut(bytes.TrimLeft(head, "\r\n"), []byte("\r\n"))
	// A header that does not parse only costs the part its name.
	header, _ := textproto.NewReader(bufio.NewReaderSize(bytes.NewReader(fields), 256)).ReadMIMEHeader()
	_, disposition, _ := mime.ParseMediaType(header.Get("Content-Disposition"))
	content.name, content.mediaType = disposition["name"], mediaType(header.Get("Content-Type"))
	// Some clients give every part a file's name, so one with a credential's name is a field all the same.
	content.isFile = disposition["filename"] != "" && !secrets.IsKeyField(content.name)
	if header["Content-Length"] != nil || header["Content-Md5"] != nil {
		content.fixed = inChecksum
	}
	return content
}
