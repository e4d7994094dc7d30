package daemon

import (
	"errors"
	"net"
	"net/http"
	"time"
)

// ServeAdmin serves the admin port in the background, until Stop has drained the
// proxy: a call that is held may still be approved meanwhile.
func (d *Daemon) ServeAdmin(listener net.Listener) {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(http.ResponseWriter, *http.Request) {})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if d.store.Ready() != nil {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
	d.admin = &http.Server{Handler: mux, ReadHeaderTimeout: d.opts.HeaderTimeout, IdleTimeout: 2 * time.Minute, ErrorLog: d.errorLog()}
	d.serve(listener, func() error {
		if err := d.admin.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
}
