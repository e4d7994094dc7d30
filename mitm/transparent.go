package mitm

import "net"

// ServeTransparent serves connections that the firewall redirected here, until
// Shutdown, and then returns nil. SNI or Host names the host; the address that
// the client dialled counts only if neither does. It works on Linux.
func (s *Server) ServeTransparent(listener net.Listener) error {
	return s.acceptLoop(listener, func(conn *clientConn) {
		conn.route.Redirected, conn.byAddress = true, true
		var fault *Fault
		if dialled, err := originalDestination(conn.Conn); err != nil || dialled.String() == conn.LocalAddr().String() {
			fault = &Fault{Malformed, "the connection to the transparent port was not redirected by this machine's firewall"}
		} else {
			fault = conn.route.setTarget(dialled.String(), 0)
		}
		if fault != nil {
			s.config.Pipeline.Refuse(conn.route, *fault)
		} else if upstream, refusal := s.config.Pipeline.Admit(s.alive, conn.route); refusal == nil {
			s.serveTunnel(conn, upstream)
			return
		}
		_ = conn.Close()
	})
}
