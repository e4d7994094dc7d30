package mitm

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

// originalDestination asks netfilter where a redirected connection was going.
// x/sys has no call for this option, so it borrows two whose results are big enough.
func originalDestination(conn net.Conn) (dialled netip.AddrPort, err error) {
	tcp, ok := conn.(syscall.Conn)
	if !ok {
		return dialled, errors.ErrUnsupported
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return dialled, err
	}
	controlErr := raw.Control(func(fd uintptr) {
		if conn.LocalAddr().(*net.TCPAddr).IP.To4() != nil {
			var v4 *unix.IPv6Mreq
			if v4, err = unix.GetsockoptIPv6Mreq(int(fd), unix.SOL_IP, unix.SO_ORIGINAL_DST); err == nil {
				dialled = netip.AddrPortFrom(netip.AddrFrom4([4]byte(v4.Multiaddr[4:8])), binary.BigEndian.Uint16(v4.Multiaddr[2:4]))
			}
			return
		}
		var v6 *unix.IPv6MTUInfo
		if v6, err = unix.GetsockoptIPv6MTUInfo(int(fd), unix.SOL_IPV6, unix.SO_ORIGINAL_DST); err == nil {
			port := binary.BigEndian.Uint16(binary.NativeEndian.AppendUint16(nil, v6.Addr.Port))
			dialled = netip.AddrPortFrom(netip.AddrFrom16(v6.Addr.Addr), port)
		}
	})
	return dialled, errors.Join(controlErr, err)
}
