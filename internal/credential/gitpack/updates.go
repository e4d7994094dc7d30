package gitpack

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"

	"aa-proxy/internal/base/lazy"
)

// A Push is all that a push asks of the server.
type Push struct {
	Updates []Update
	Options []string
}

// An Update moves or deletes one ref. Whether it is forced does not show.
type Update struct {
	Ref     string
	Deletes bool
}

// String is the update as git's command line spells it.
func (u Update) String() string {
	if u.Deletes {
		return ":" + u.Ref
	}
	return u.Ref
}

var (
	update  = lazy.Regexp(`^(?:[0-9a-f]{40}|[0-9a-f]{64}) ([0-9a-f]{40}|[0-9a-f]{64}) (refs/[^\x00-\x20\x7f]{1,1000})\n?$`)
	shallow = lazy.Regexp(`^shallow [0-9a-f]{40,64}\n?$`)
)

// ReadPush is ReadCommands for a rule: a line that it does not understand is an error, since the server might.
func ReadPush(body io.Reader) (p Push, err error) {
	r, hasOptions := bufio.NewReader(body), false
	err = eachLine(r, func(line []byte) error {
		line, capabilities, _ := bytes.Cut(line, []byte{0})
		hasOptions = hasOptions || bytes.Contains(capabilities, []byte("push-options"))
		switch parts := update().FindSubmatch(line); {
		case parts != nil:
			p.Updates = append(p.Updates, Update{string(parts[2]), strings.Trim(string(parts[1]), "0") == ""})
		case bytes.HasPrefix(line, []byte("push-cert")):
			return errors.New("it is signed")
		case !shallow().Match(line):
			return errors.New("a command is malformed")
		}
		return nil
	})
	if err == nil && hasOptions {
		err = eachLine(r, func(line []byte) error {
			p.Options = append(p.Options, string(line))
			return nil
		})
	}
	return p, err
}

// eachLine visits the packets up to a flush.
func eachLine(r *bufio.Reader, visit func([]byte) error) error {
	const maxBytes = 16 << 20
	for count, size := 0, 0; count <= maxRefs && size <= maxBytes; count++ {
		next, _ := r.Peek(lengthDigits)
		isFlush := string(next) == flush
		line, err := readPacket(r)
		if err != nil || isFlush {
			return err
		}
		if err := visit(line); err != nil {
			return err
		}
		size += len(line)
	}
	return errors.New("it has too many commands")
}
