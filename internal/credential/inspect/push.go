package inspect

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/credential/gitpack"
	"aa-proxy/internal/credential/secrets"
)

// IsPush reports whether the request is a git push.
func (q *Request) IsPush() bool {
	return mediaType(q.in.Header.Get("Content-Type")) == gitpack.RequestType
}

// PushCommands returns what a push asks for.
func (q *Request) PushCommands() (gitpack.Commands, error) {
	if q.decoded == nil {
		return gitpack.Commands{}, gitpack.ErrCorrupt
	}
	return gitpack.ReadCommands(q.decoded.Reader())
}

// A pushed is a secret in a git object.
type pushed struct {
	secrets.Match
	object gitpack.Object
}

// inspectPush scans the objects in a git push, and then finds out which file and commit each secret is in.
func (q *Request) inspectPush() error {
	store := q.inspector.pool.New()
	defer store.Close()
	var found []pushed
	pack, err := gitpack.Walk(q.decoded.Reader(), store, q.inspector.maxBody, func(o gitpack.Object) error {
		_, start, size := o.Content.Outer()
		s := section{in: store, start: start, size: size, fixed: inGitPack, isFile: true}
		if o.Type == "commit" || o.Type == "tag" {
			// Every commit names its author, so a pattern for e-mail addresses would stop every push.
			s.skipsCustom = int64(bytes.Index(s.sample(0, peekLen), []byte("\n\n")))
		}
		s.report = func(m secrets.Match) {
			switch {
			case m.Fixture(): // a push cannot be redacted, and this is not worth refusing it for
			case len(found) < maxFindings:
				found = append(found, pushed{m, o})
			default:
				q.noteUnlisted(m)
			}
		}
		return q.scanSection(nil, s)
	})
	if errors.Is(err, gitpack.ErrTooLarge) {
		return fmt.Errorf("%w: %w", tooLarge(q.inspector.maxBody), err)
	} else if err != nil || found == nil {
		return blame(ErrUnreadable, err)
	}
	q.reportPushed(pack, found)
	return nil
}

// reportPushed puts the oldest commit first. It names a secret once for each file, however many versions hold it.
func (q *Request) reportPushed(pack *gitpack.Pack, found []pushed) {
	ids := make([]string, len(found))
	for i, p := range found {
		ids[i] = p.object.ID
	}
	origins := pack.Origins(ids)
	slices.SortStableFunc(found, func(a, b pushed) int { return origins[a.object.ID].Order - origins[b.object.ID].Order })
	listed := map[[2]string]bool{}
	for _, p := range found {
		origin := origins[p.object.ID]
		if key := [2]string{p.Fingerprint, origin.Path}; origin.Path == "" || !listed[key] {
			listed[key], q.bodyHasSecret = true, true
			q.report(p.Match, place{part: "body:" + q.describePushed(p, origin), fixed: inGitPack})
		}
	}
}

func (q *Request) describePushed(p pushed, origin gitpack.Origin) string {
	const shortID = 6 // bytes
	switch {
	case origin.Path != "":
		path := safetext.Line(q.scanner.Scrub(origin.Path))
		if over := len(path) - maxLocationLen; over > 0 {
			path = "..." + string(bytes.ToValidUTF8([]byte(path[over:]), nil))
		}
		return fmt.Sprintf("%s:%d in commit %x", path, lineAt(p.object.Content, p.Start), origin.Commit[:shortID])
	case p.object.Type == "commit" || p.object.Type == "tag":
		return fmt.Sprintf("the message of %s %x", p.object.Type, p.object.ID[:shortID])
	case p.object.ID == "":
		return "git delta"
	}
	return fmt.Sprintf("git %s %x", p.object.Type, p.object.ID[:shortID])
}

func lineAt(content io.ReaderAt, offset int) int {
	var lines lineCounter
	_, _ = io.Copy(&lines, io.NewSectionReader(content, 0, int64(offset))) // it has just been read once
	return int(lines) + 1
}

type lineCounter int

func (c *lineCounter) Write(p []byte) (int, error) {
	*c += lineCounter(bytes.Count(p, []byte("\n")))
	return len(p), nil
}
