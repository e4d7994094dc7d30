package inspect

import (
	"bytes"
	"io"
	"slices"
	"strings"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/wire/jsonwalk"
	"aa-proxy/internal/wire/spool"
)

// A section is a stretch of a body that has one format: all of it, or one part of a multipart body.
type section struct {
	in          *spool.Buffer
	start, size int64
	mediaType   string
	name        string // of a form field
	fixed       string
	skipsCustom int64 // bytes at its start in which a policy's patterns do not count
	isFile      bool
	// report, if set, takes the findings.
	report func(secrets.Match)
}

func (s section) sample(offset, n int64) []byte {
	return sample(s.in, s.start+offset, min(n, s.size-offset))
}

func (s section) format() secrets.Format {
	head := s.sample(0, peekLen)
	format := sniff(head)
	switch {
	case format == secrets.Text && strings.HasSuffix(s.mediaType, "json") && mayStartJSON(head):
		return secrets.JSON
	case format == secrets.Text && s.mediaType == "application/x-www-form-urlencoded" &&
		!bytes.ContainsAny(bytes.TrimSpace(head), " \n\x00"):
		return secrets.Form // curl gives this type to anything, so check the bytes too
	}
	return format
}

func mayStartJSON(head []byte) bool {
	head = bytes.TrimSpace(head)
	return len(head) == 0 || bytes.ContainsAny(head[:1], `{["`)
}

var binaryTypes = []string{"proto", "grpc", "msgpack", "cbor", "thrift", "avro", "bson", "x-git-", "x-tar", "eventstream"}

func (s section) isBinary() bool {
	named := slices.ContainsFunc(binaryTypes, func(word string) bool { return strings.Contains(s.mediaType, word) })
	return named && !strings.HasSuffix(s.mediaType, "json") || secrets.IsBinary(s.sample(0, peekLen))
}

// isBinaryAt catches a body that starts as text and goes on as something else.
func (s section) isBinaryAt(m secrets.Match) bool {
	const reach = 512
	return !m.Encoded && m.Path == "" && secrets.IsBinary(s.sample(max(int64(m.Start)-reach, 0), 2*reach))
}

func mediaType(contentType string) string {
	name, _, _ := strings.Cut(contentType, ";")
	return strings.ToLower(strings.TrimSpace(name))
}

func (q *Request) inspectBody() error {
	if err := q.readBody(); err != nil || q.Size() == 0 {
		return err
	}
	if err := q.scanBody(); err != nil {
		return err
	}
	if q.wire != q.decoded && !q.bodyHasSecret {
		// A gzip comment, a skippable frame or bytes after the end are sent but not decoded.
		if err := q.scanSection(nil, section{in: q.wire, size: q.wire.Len(), fixed: inBinary, skipsCustom: q.wire.Len()}); err != nil {
			return err
		}
	}
	if q.IsPush() {
		return q.inTurn(q.inspector.pushes, q.inspectPush)
	}
	return nil
}

// scanBody asks whether the body is a prompt only if it holds a secret, and then scans it again if that could change the findings.
func (q *Request) scanBody() error {
	head := q.Result
	head.Findings = slices.Clone(head.Findings)
	if q.Size() <= MaxParsed && jsonwalk.MayBeContainer(q.Peek()) || llm.Recognize(q.in.Method, q.in.URL.Path) != nil {
		q.bodyScanner = q.scanner.ForModel()
	}
	if err := q.walkBody(nil, q.decoded); err != nil || !q.allowedInBody && !q.bodyHasSecret && !q.namedInBody {
		return err
	}
	isPrompt, err := q.isPrompt()
	if q.ToModel = isPrompt; err != nil || isPrompt && !q.allowedInBody || !isPrompt && !q.namedInBody {
		return err
	}
	q.Result, q.bodyHasSecret, q.KeyInBody = head, false, false
	if q.ToModel = isPrompt; !isPrompt { // set again, since it is part of the Result
		q.bodyScanner = q.scanner
	}
	return q.walkBody(nil, q.decoded)
}

func (q *Request) isPrompt() (bool, error) {
	endpoint := llm.Recognize(q.in.Method, q.in.URL.Path)
	switch {
	case q.Size() > MaxParsed:
		return endpoint != nil, nil
	case !jsonwalk.MayBeContainer(q.Peek()):
		return endpoint.IsPrompt(q.Peek()), nil
	}
	body, err := q.Body()
	return endpoint.IsPrompt(body), err
}

// walkBody scans a decoded body. With no w it records the findings; with one, it writes the redacted body.
func (q *Request) walkBody(w io.Writer, body *spool.Buffer) error {
	contentType := q.in.Header.Get("Content-Type")
	whole := section{in: body, size: body.Len(), mediaType: mediaType(contentType)}
	if strings.HasPrefix(whole.mediaType, "application/x-git-") {
		whole.fixed = inGitPack
	}
	if !strings.HasPrefix(whole.mediaType, "multipart/") {
		return q.scanSection(w, whole)
	}
	for part := range multipartSections(whole, contentType) {
		if err := q.scanSection(w, part); err != nil {
			return err
		}
	}
	return nil
}

const (
	// scanAtOnce is the largest section that is scanned in one piece. It bounds the matches in memory.
	scanAtOnce = 1 << 20
	// scanUnqueued is the largest that is scanned without waiting on a semaphore.
	scanUnqueued = 64 << 10
)

func (q *Request) scanSection(w io.Writer, s section) error {
	_, inMemory := s.in.Bytes()
	switch {
	case s.size <= scanUnqueued:
		return q.scanWhole(w, s)
	case inMemory && s.size <= scanAtOnce:
		return q.work(s.size, func() error { return q.scanWhole(w, s) })
	}
	isFinding := q.judgeIn(s, w == nil)
	if w == nil {
		w = io.Discard
	}
	return q.work(s.size, func() error {
		return blame(ErrUnavailable, q.bodyScanner.Stream(w, io.NewSectionReader(s.in, s.start, s.size), s.format(), isFinding))
	})
}

func (q *Request) scanWhole(w io.Writer, s section) error {
	data := s.sample(0, s.size)
	if int64(len(data)) < s.size {
		return blame(ErrUnavailable, spool.ErrDisk)
	}
	matches := q.bodyScanner.Scan(data, s.format())
	if len(matches) > 0 {
		isFinding := q.judgeIn(s, w == nil)
		matches = slices.DeleteFunc(matches, func(m secrets.Match) bool { return !isFinding(m) })
	}
	if w == nil {
		return nil
	}
	_, err := w.Write(secrets.Apply(data, matches))
	return blame(ErrUnavailable, err)
}

// judgeIn returns a function that reports whether a match in a section is a finding.
func (q *Request) judgeIn(s section, record bool) func(secrets.Match) bool {
	head := s.sample(0, peekLen)
	if secrets.IsMedia(head) {
		s.skipsCustom = s.size
	}
	at := place{part: "body", fixed: s.fixed}
	if at.fixed == "" {
		at.fixed = q.whyBodyIsFixed(s)
	}
	s.isFile = s.isFile || q.isUpload()
	oauth := q.isTokenRequest(head)
	signed := signedFields{source: io.NewSectionReader(s.in, s.start, s.size)}
	return func(m secrets.Match) bool {
		if isOutsidePrompt(m) {
			return false
		}
		at := at
		if at.name = s.name; at.name == "" {
			at.name = m.Path
		}
		passes, authenticates := q.passesInBody(m, s, oauth)
		switch at.authenticates = authenticates; {
		case passes, m.FromPolicy() && int64(m.Start) < s.skipsCustom:
			return false
		case signed.covers(m):
			if m.Generic() {
				return false
			}
			at.fixed = inProviders
		}
		if q.to.Waives(m) {
			return false
		}
		if record {
			q.reportIn(s, m, at)
		}
		return true
	}
}

func (q *Request) reportIn(s section, m secrets.Match, at place) {
	if s.report != nil {
		s.report(m)
		return
	}
	if at.fixed == "" && len(q.Findings) < maxFindings && s.isBinaryAt(m) {
		at.fixed = inBinary
	}
	q.namedInBody = q.namedInBody || m.Named()
	q.bodyHasSecret = q.bodyHasSecret || !m.Named() || at.fixed == ""
	q.report(m, at)
}

func (q *Request) whyBodyIsFixed(s section) string {
	switch {
	case q.signed:
		return inSigned
	case s.isBinary():
		return inBinary
	case q.hasForeignChecksum():
		return inChecksum
	}
	return ""
}
