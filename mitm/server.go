// Package mitm takes clients' connections, by HTTP proxy, SOCKS5 or redirection,
// decrypts them, and hands each request to one Pipeline. It knows nothing of policy.
package mitm

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/elazarl/goproxy"
)

const (
	maxHeaderBytes = 256 << 10
	// idleTimeout outlasts clients' own, so that they hang up first and never race the close.
	idleTimeout = 10 * time.Minute
)

// Config is what a Server needs.
type Config struct {
	Pipeline Pipeline
	// Leaf returns the certificate to show for a canonical host.
	Leaf func(host string) (*tls.Certificate, error)
	// HeaderTimeout bounds a handshake and a request's headers. The default is 30 seconds.
	HeaderTimeout time.Duration
	// MaxUnclaimed, if set, bounds the connections that the pipeline has not claimed. The oldest is closed.
	MaxUnclaimed int
	// ErrorLog receives net/http's errors, such as a handler's panic.
	ErrorLog *log.Logger
}

// A Server serves any number of listeners.
type Server struct {
	config    Config
	tls       *tls.Config // one for all, or sessions would not resume
	connect   *goproxy.ProxyHttpServer
	front     *http.Server // serves requests to the proxy itself
	inner     *http.Server // serves requests inside tunnels
	handoff   *handoff
	unclaimed unclaimed

	alive    context.Context // ends when the drain does
	kill     context.CancelFunc
	draining context.Context
	drain    context.CancelFunc

	mu     sync.Mutex
	closed bool
	work   sync.WaitGroup
}

// NewServer returns a Server, which must be shut down.
func NewServer(config Config) *Server {
	config.HeaderTimeout = cmp.Or(config.HeaderTimeout, 30*time.Second)
	s := &Server{config: config, handoff: newHandoff(), unclaimed: unclaimed{most: config.MaxUnclaimed}}
	s.alive, s.kill = context.WithCancel(context.Background())
	s.draining, s.drain = context.WithCancel(s.alive)
	s.tls = s.newTLSConfig()
	s.connect = newConnectDispatcher()
	s.front = s.newHTTPServer(s.serveFront)
	s.inner = s.newHTTPServer(s.serveInner)
	s.inner.Protocols = new(http.Protocols)
	s.inner.Protocols.SetHTTP1(true)
	s.inner.Protocols.SetHTTP2(true)
	s.inner.Protocols.SetUnencryptedHTTP2(true)
	go func() { _ = s.inner.Serve(s.handoff) }() // ends with Shutdown
	return s
}

func (s *Server) newHTTPServer(serve func(http.ResponseWriter, *http.Request, *clientConn)) *http.Server {
	return &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if !s.startWork() {
				panic(http.ErrAbortHandler)
			}
			defer s.work.Done()
			conn := r.Context().Value(connKey{}).(*clientConn)
			conn.sawRequest()
			serve(w, r, conn)
		}),
		ReadHeaderTimeout:            s.config.HeaderTimeout,
		IdleTimeout:                  idleTimeout,
		MaxHeaderBytes:               maxHeaderBytes,
		DisableGeneralOptionsHandler: true,
		ErrorLog:                     s.config.ErrorLog,
		BaseContext:                  func(net.Listener) context.Context { return s.alive },
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, connKey{}, clientOf(conn))
		},
		ConnState: s.watchState,
	}
}

// Serve serves HTTP proxy clients until Shutdown, and then returns nil.
func (s *Server) Serve(listener net.Listener) error {
	if err := s.front.Serve(clientListener{listener, s}); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// acceptLoop is Serve for the listeners that do not start with HTTP.
func (s *Server) acceptLoop(listener net.Listener, serve func(*clientConn)) error {
	defer listener.Close()
	defer context.AfterFunc(s.draining, func() { _ = listener.Close() })()
	for {
		conn, err := listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed) && s.draining.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		case err != nil: // out of descriptors, most likely
			time.Sleep(100 * time.Millisecond)
		case s.startWork():
			go func() {
				defer s.work.Done()
				serve(s.newClientConn(conn))
			}()
		default:
			_ = conn.Close()
		}
	}
}

func (s *Server) startWork() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed {
		s.work.Add(1)
	}
	return !s.closed
}

// Shutdown stops taking connections and lets what is under way finish until ctx
// ends. Then it cuts the rest, and returns ctx's error. Either way, no call to
// Serve or Admit of the Pipeline is running when it returns.
func (s *Server) Shutdown(ctx context.Context) error {
	s.drain()
	defer s.kill()
	stop := context.AfterFunc(ctx, func() {
		s.kill()
		_ = s.front.Close()
		_ = s.inner.Close()
	})
	var servers sync.WaitGroup
	servers.Go(func() { _ = s.front.Shutdown(ctx) })
	servers.Go(func() { _ = s.inner.Shutdown(ctx) })
	servers.Wait()
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.work.Wait()
	if !stop() {
		return ctx.Err()
	}
	return nil
}
