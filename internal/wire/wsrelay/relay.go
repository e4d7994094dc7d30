// Package wsrelay relays an upgraded WebSocket one whole message at a time.
//
// It works on frames, since a library's connection type answers pings and closes on its own
// and so cannot pass them through. Messages are sent on whole and uncompressed.
package wsrelay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/gobwas/ws"

	"aa-proxy/internal/wire/quota"
)

// defaultMaxMessage bounds a message, as sent and when inflated.
const defaultMaxMessage = 64 << 20

const (
	// closeWait is how long the other end, or a hook, has to finish once one end has.
	closeWait = 5 * time.Second
	// drainWait is how long a slow receiver has for the last message of an end that has finished.
	drainWait = time.Minute
)

// Close codes from RFC 6455.
const (
	goingAway       = 1001
	protocolError   = 1002
	PolicyViolation = 1008
	messageTooBig   = 1009
	internalError   = 1011
	tryAgainLater   = 1013
)

// A CloseError closes both ends with a code and a reason. A long reason is cut to fit its frame.
type CloseError struct {
	Code   uint16
	Reason string
}

func (e *CloseError) Error() string {
	return fmt.Sprintf("WebSocket closed with %d: %s", e.Code, e.Reason)
}

// A Message is whole and inflated. Its Data belongs to the hook that gets it.
type Message struct {
	Binary bool
	Data   []byte

	claim *quota.Claim
}

// Release gives back the message's share of the quota before its hook returns. It is for a hook that will wait long.
func (m Message) Release() { m.claim.Release() }

// A Link leads to both ends. It is safe for concurrent use, and may be kept after the hook returns.
type Link struct{ sender, receiver *peer }

// Forward sends a message to the end that the hook's message was bound for.
func (l Link) Forward(m Message) error { return l.receiver.send(m) }

// Reply sends a message to the end that the hook's message came from.
func (l Link) Reply(m Message) error { return l.sender.send(m) }

// A Hook gets the messages of one direction in order. Nothing is sent unless it sends it. It may take
// long, and pings pass meanwhile. An error ends the relay: a *CloseError with its code, any other with 1011.
type Hook func(ctx context.Context, m Message, link Link) error

// A Direction is what is done to the frames that one end sends. The zero value passes them all.
type Direction struct {
	Message Hook
	// Control sees the payload of a ping or pong and the reason of a close, and returns
	// what to send, or an error like a Hook's. It may run at the same time as Message.
	Control func(payload []byte) ([]byte, error)
}

// Options configure a relay.
type Options struct {
	Extensions             string // the server's Sec-WebSocket-Extensions
	MaxMessage             int64
	Quota                  *quota.Quota // a large message holds room in it until its hook returns
	FromClient, FromServer Direction
}

// Relay runs until both ends have closed, one breaks, a hook fails or ctx ends, and then closes both
// connections. It returns nil if an end closed properly, and only after the hooks have returned.
func Relay(ctx context.Context, client, server io.ReadWriteCloser, o Options) error {
	r := &relay{client: &peer{conn: client}, server: &peer{conn: server, masks: true}}
	hooks, cancel := context.WithCancel(context.WithoutCancel(ctx))
	r.hangUp = sync.OnceFunc(func() {
		cancel()
		client.Close()
		server.Close()
	})
	defer r.hangUp()
	agreed, err := parseExtensions(o.Extensions)
	if err != nil {
		r.fail(&CloseError{protocolError, err.Error()})
		return r.finish()
	}
	stop := context.AfterFunc(ctx, func() {
		r.fail(&CloseError{goingAway, "the proxy is ending this connection"})
		cancel()
	})
	defer stop()
	var all sync.WaitGroup
	for _, way := range []*way{
		{r, Link{r.client, r.server}, o.FromClient, newReader(client, true, agreed, o), make(chan event)},
		{r, Link{r.server, r.client}, o.FromServer, newReader(server, false, agreed, o), make(chan event)},
	} {
		ctx, cancelHook := context.WithCancel(hooks)
		all.Go(func() { way.read(ctx, cancelHook) })
		all.Go(func() { way.deliver(ctx) })
	}
	all.Wait()
	return r.finish()
}

type relay struct {
	client, server *peer
	hangUp         func()

	mu     sync.Mutex
	timer  *time.Timer
	ending bool
	failed bool
	err    error
}

// hangUpSoon makes sure that nothing waits for ever on an end that has stopped.
func (r *relay) hangUpSoon() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.timer == nil {
		r.timer = time.AfterFunc(closeWait, r.hangUp)
	}
}

// end notes why the relay ends, unless that is known already.
func (r *relay) end(err error) {
	r.hangUpSoon()
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.failed = r.failed || err != nil; !r.ending {
		r.ending, r.err = true, err
	}
}

func (r *relay) hasFailed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.failed
}

// fail closes both ends on the relay's own account.
func (r *relay) fail(err error) {
	r.end(err)
	if errors.Is(err, errBroken) {
		r.hangUp() // with no close frame, so that the other end sees a break too
		return
	}
	closing := &CloseError{internalError, "the proxy could not handle a message"}
	errors.As(err, &closing)
	payload := closePayload(closing.Code, []byte(closing.Reason))
	_, _ = r.client.write(ws.OpClose, payload), r.server.write(ws.OpClose, payload) // either may be gone
}

func (r *relay) finish() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.timer != nil {
		r.timer.Stop()
	}
	return r.err
}

// A way is one direction: a goroutine that reads, and one that runs the hook.
type way struct {
	*relay
	link      Link
	direction Direction
	reader    *reader
	events    chan event
}

// An event is a message, a close frame or a failure to read. They keep their order.
type event struct {
	op      ws.OpCode
	data    []byte
	err     error
	claim   *quota.Claim
	handled chan struct{}
}

func (e event) finish() {
	if e.claim.Release(); e.handled != nil {
		close(e.handled)
	}
}

func (w *way) read(ctx context.Context, cancelHook func()) {
	defer cancelHook()
	defer close(w.events)
	for {
		op, data, err := w.reader.next(ctx)
		if err == nil && (op == ws.OpPing || op == ws.OpPong) {
			if err := w.passControl(op, data); err != nil && !errors.Is(err, errBroken) {
				w.fail(err)
			}
			continue
		}
		if err == nil && op != ws.OpClose {
			w.reader.handled = make(chan struct{})
			w.events <- event{op: op, data: data, claim: w.reader.claim, handled: w.reader.handled}
			w.reader.claim = nil
			continue
		}
		w.reader.data = nil
		w.reader.claim.Release() // of a message that will not be finished
		hook, write := time.AfterFunc(closeWait, cancelHook), time.AfterFunc(drainWait, w.hangUp)
		w.events <- event{op: op, data: data, err: err}
		hook.Stop()
		write.Stop()
		if err != nil {
			// Closing with bytes unread would reset the connection, and lose the close frame.
			_, _ = io.Copy(io.Discard, w.reader.source)
		}
		return
	}
}

func (w *way) passControl(op ws.OpCode, payload []byte) (err error) {
	var code []byte
	if op == ws.OpClose && len(payload) >= 2 {
		code, payload = payload[:2], payload[2:]
	}
	if w.direction.Control != nil && len(payload) > 0 {
		if payload, err = w.direction.Control(payload); err != nil {
			return err
		}
	}
	if code != nil {
		payload = closePayload(uint16(code[0])<<8|uint16(code[1]), payload)
	}
	return w.link.receiver.write(op, payload[:min(len(payload), maxControlLen)])
}

func (w *way) deliver(ctx context.Context) {
	for e := range w.events {
		err := e.err
		switch {
		case w.hasFailed():
			e.finish()
			continue
		case err != nil:
		case e.op == ws.OpClose:
			w.end(nil)
			err = w.passControl(ws.OpClose, e.data)
		default:
			err = w.runHook(ctx, Message{e.op == ws.OpBinary, e.data, e.claim})
			e.finish()
		}
		if errors.Is(err, errBroken) && e.err == nil {
			w.hangUpSoon() // the end that cannot be written to may have said why, and that is still to be passed on
		} else if err != nil {
			w.fail(err)
		}
	}
}

func (w *way) runHook(ctx context.Context, m Message) (err error) {
	if w.direction.Message == nil {
		return w.link.Forward(m)
	}
	// net/http recovers a handler's panic, but this goroutine is ours.
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("a WebSocket hook panicked: %v", p)
		}
	}()
	return w.direction.Message(ctx, m, w.link)
}
