package sipstack

import (
	"net/netip"

	"golang.org/x/sys/unix"
)

// ResetStale ends a peer's connection to an address that another machine had, which the peer would otherwise trust until
// it next wrote. It sends one SYN between the same two ports. The peer answers that with an ACK, and our kernel that
// with a reset (RFC 9293 section 3.5.1). It does not wait, and works only while nothing listens on the local port.
func ResetStale(local, peer netip.AddrPort) error {
	family := unix.AF_INET
	if peer.Addr().Is6() {
		family = unix.AF_INET6
	}
	socket, err := unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(socket) }()
	if err = unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1); err == nil {
		err = unix.Bind(socket, socketAddress(local))
	}
	if err == nil {
		err = unix.Connect(socket, socketAddress(peer))
	}
	if err == unix.EINPROGRESS {
		return nil
	}
	return err
}

func socketAddress(address netip.AddrPort) unix.Sockaddr {
	if address.Addr().Is4() {
		return &unix.SockaddrInet4{Addr: address.Addr().As4(), Port: int(address.Port())}
	}
	return &unix.SockaddrInet6{Addr: address.Addr().As16(), Port: int(address.Port())}
}
