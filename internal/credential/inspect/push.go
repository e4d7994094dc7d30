package inspect

import (
	"bytes"
	"errors"
	"fmt"

	"aa-proxy/internal/credential/gitpack"
)

// inspectPush scans the objects in a git push.
func (q *Request) inspectPush() error {
	store := q.inspector.pool.New()
	defer store.Close()
	err := gitpack.Walk(q.decoded.Reader(), store, q.inspector.maxBody, func(o gitpack.Object) error {
		_, start, size := o.Content.Outer()
		s := section{in: store, start: start, size: size, name: "git " + o.Type, fixed: inGitPack}
		if len(o.ID) > 0 {
			s.name += fmt.Sprintf(" %x", o.ID[:6])
		}
		if o.Type == "commit" || o.Type == "tag" {
			// Every commit names its author, so a pattern for e-mail addresses would stop every push.
			s.skipsCustom = int64(bytes.Index(s.sample(0, peekLen), []byte("\n\n")))
		}
		return q.scanSection(nil, s)
	})
	if errors.Is(err, gitpack.ErrTooLarge) {
		return fmt.Errorf("%w: %w", tooLarge(q.inspector.maxBody), err)
	}
	return blame(ErrUnreadable, err)
}
