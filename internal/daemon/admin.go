package daemon

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"time"

	"aa-proxy/internal/admin"
	"aa-proxy/internal/files/statedir"
	"aa-proxy/internal/state/registry"
)

const minAdminToken = 16

// adminSide is what the admin port needs. Without a port, server is nil.
type adminSide struct {
	token, tokenPath string
	metrics          admin.Metrics
	server           *http.Server
	address          net.Addr
	tls              *tls.Config // nil for plain HTTP
}

// prepareAdmin makes the admin token, or reads the one that is there.
func (d *Daemon) prepareAdmin() error {
	d.admin.tokenPath = filepath.Join(d.opts.Store.Dir, "admin-token")
	content, err := statedir.CreateOnce(d.admin.tokenPath, 0o600, func() ([]byte, error) {
		return []byte(registry.NewToken() + "\n"), nil
	})
	if err != nil {
		return fmt.Errorf("cannot make the admin token: %w", err)
	}
	d.admin.token = strings.TrimSpace(strings.TrimPrefix(string(content), "\uFEFF"))
	if len(d.admin.token) < minAdminToken || strings.ContainsFunc(d.admin.token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return fmt.Errorf("%s must hold one word of at least %d ASCII characters; delete it to have a new token made",
			d.admin.tokenPath, minAdminToken)
	}
	if d.opts.AdminTLS.Cert != "" {
		d.admin.tls, err = renewingTLS(d.opts.AdminTLS, d.opts.Log.Logger)
	}
	return err
}

// ServeAdmin serves the admin port in the background, until Stop has drained the
// proxy: a call that is held may still be approved meanwhile.
func (d *Daemon) ServeAdmin(listener net.Listener) {
	handler := admin.New(admin.Config{
		Token: d.admin.token, Version: d.opts.Version, Log: d.opts.Log.Logger, Metrics: &d.admin.metrics,
		Store: d.store, Trail: d.parts.Trail, Registry: d.parts.Registry, Approvals: d.parts.Approvals, Ledger: d.parts.Ledger, Policy: d.parts.Policy,
		Redact: func(text string) string { return d.parts.Injector.Scanner(d.parts.Scanner).Redact(text) },
	})
	d.admin.address = listener.Addr()
	d.admin.server = &http.Server{Handler: handler, ReadHeaderTimeout: d.opts.HeaderTimeout,
		IdleTimeout: 2 * time.Minute, ErrorLog: d.errorLog(), TLSConfig: d.admin.tls}
	d.serve(listener, func() error {
		if d.admin.tls != nil {
			return d.admin.server.ServeTLS(listener, "", "")
		}
		return d.admin.server.Serve(listener)
	})
}

// AnnounceConsole logs how to sign in, if there is an admin port. The token stays out of the log.
func (d *Daemon) AnnounceConsole() {
	if url, tokenPath := d.Console(); url != "" {
		d.opts.Log.Log().Str("level", "info").Str("console", url).Str("token_file", tokenPath).
			Msg("to sign in, open the console and paste the content of the token file")
	}
}

// Console returns the console's address, or "" if there is no admin port, and the file that holds the admin token.
func (d *Daemon) Console() (url, tokenPath string) {
	address, ok := d.admin.address.(*net.TCPAddr)
	if !ok {
		return "", ""
	}
	host := address.String()
	if address.IP.IsUnspecified() {
		host = fmt.Sprint("localhost:", address.Port)
	}
	if d.admin.tls != nil {
		return "https://" + host + "/", d.admin.tokenPath
	}
	return "http://" + host + "/", d.admin.tokenPath
}
