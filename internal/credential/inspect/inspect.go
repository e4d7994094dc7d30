// Package inspect finds the credentials in a request and makes the request that goes upstream,
// untouched or redacted. It knows where a credential authenticates, but nothing of policy.
package inspect

import (
	"cmp"
	"errors"
	"net/http"
	"runtime"

	"golang.org/x/sync/semaphore"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/wire/quota"
	"aa-proxy/internal/wire/spool"
)

// Defaults and fixed limits.
const (
	defaultMaxBody = 1 << 30
	defaultMemory  = 64 << 20
	// MaxParsed is the largest decoded body that Body returns, and the largest message of a stream.
	MaxParsed = 64 << 20
	// maxFindings is how many distinct findings are listed. The rest are still redacted.
	maxFindings = 100
	// maxUnlisted is how many of the rest leave their fingerprints.
	maxUnlisted = 10_000

	parsedMemory = 4 * MaxParsed
)

// Why a request could not be inspected. The errors wrap these, and quote nothing from the request.
var (
	ErrTooLarge    = errors.New("request body is too large")            // 413
	ErrUnreadable  = errors.New("request body cannot be inspected")     // unknown or corrupt encoding
	ErrIncomplete  = errors.New("request body did not arrive whole")    // the client's fault
	ErrUnavailable = errors.New("request body cannot be held just now") // the proxy's: no disk or no memory
)

// Limits configure an Inspector. Zero values mean the defaults.
type Limits struct {
	MaxBody int64  // as sent, and as decoded
	Memory  int64  // for all bodies in flight; those that do not fit go to TempDir
	TempDir string // "" is the system's
}

// An Inspector holds what all requests share. It is safe for concurrent use.
type Inspector struct {
	maxBody int64
	pool    *spool.Pool
	// These bound the jobs that need megabytes of working memory. They are separate so that a prompt
	// does not queue behind an upload. No holder waits for a client.
	quickJobs, slowJobs, pushes, messages *semaphore.Weighted
	// parsed bounds the large bodies and messages that are in memory for a parser.
	parsed *quota.Quota
}

// New returns an Inspector.
func New(l Limits) *Inspector {
	cores := int64(runtime.GOMAXPROCS(0))
	return &Inspector{
		maxBody:   cmp.Or(l.MaxBody, defaultMaxBody),
		pool:      spool.NewPool(cmp.Or(l.Memory, defaultMemory), l.TempDir),
		quickJobs: semaphore.NewWeighted(2 * cores),
		slowJobs:  semaphore.NewWeighted(cores),
		pushes:    semaphore.NewWeighted(cores),
		messages:  semaphore.NewWeighted(2 * cores),
		parsed:    quota.New(parsedMemory),
	}
}

// Quota returns the bound on large bodies and RPC messages, for WebSocket messages to share.
func (in *Inspector) Quota() *quota.Quota { return in.parsed }

// A Request is an inspected request. It is not safe for concurrent use, but the body of what
// Outgoing returns may be read at any time: after Close, reads fail.
type Request struct {
	Result
	// KeyInBody says that the body holds a credential that authenticates to its own service, such as a refresh token.
	KeyInBody bool

	examiner
	inspector *Inspector
	in        *http.Request
	head      headEdits
	signed    bool

	wire, decoded *spool.Buffer    // the same, unless there is a content encoding
	bodyScanner   *secrets.Scanner // that for a model, unless the body is known to be no prompt
	bodyHasSecret bool
	namedInBody   bool
	allowedInBody bool          // a secret was left in because of where it stands
	redacted      *spool.Buffer // decoded
	outgoing      *spool.Buffer // encoded; nil if the body goes as it came
	digests       http.Header   // of outgoing
	stream        *messageStream
	redacting     bool

	buffers []*spool.Buffer
	loaded  map[*spool.Buffer][]byte
	claim   *quota.Claim // for loaded
}

// Request reads and scans all of r, which it does not change. Unless it fails, the caller must Close the result.
func (in *Inspector) Request(r *http.Request, to secrets.Destination, scanner *secrets.Scanner) (*Request, error) {
	q := in.start(r, to, scanner)
	if err := q.inspectBody(); err != nil {
		q.Close()
		return nil, err
	}
	q.inspectTrailers()
	return q, nil
}

func (in *Inspector) start(r *http.Request, to secrets.Destination, scanner *secrets.Scanner) *Request {
	q := &Request{inspector: in, in: r, signed: !to.Resigned && isSigned(r), bodyScanner: scanner}
	q.examiner = examiner{scanner: scanner, to: to, result: &q.Result}
	q.inspectHead()
	return q
}

func (q *Request) newBuffer() *spool.Buffer {
	q.buffers = append(q.buffers, q.inspector.pool.New())
	return q.buffers[len(q.buffers)-1]
}

// CloseIfSent is Close, unless the transport is still reading the body. Call it when the
// response starts, so that a long reply does not keep a large prompt in memory.
func (q *Request) CloseIfSent() {
	if body := cmp.Or(q.outgoing, q.wire); body != nil && body.Drained() {
		q.Close()
	}
}

// Close frees the bodies. What Peek, Body and RedactedBody returned is no longer valid. It may be called twice.
func (q *Request) Close() {
	for _, b := range q.buffers {
		b.Close()
	}
	q.unload()
	if q.stream != nil {
		q.stream.release()
	}
}
