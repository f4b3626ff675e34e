package udplink

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"crosspatch/lmr"
)

const lookupTimeout = 5 * time.Second

// AddressRule says what one "ip:port" setting may hold.
type AddressRule struct {
	Key     string
	Example string
	// Local allows the address that stands for all of this machine's.
	Local bool
	// AnyPort allows port 0.
	AnyPort bool
}

// Check lists what is wrong with a value. It looks nothing up.
func (r AddressRule) Check(value string) []lmr.SettingError {
	problem := ""
	host, port, err := split(value)
	switch {
	case value == "":
		problem = "it is missing"
	case err != nil:
		problem = fmt.Sprintf("%q is not an address with a port from 0 to 65535", value)
	case port == 0 && !r.AnyPort:
		problem = "the far end cannot be reached, or reach us, on port 0"
	case host == "" && r.Local:
	default:
		problem = HostProblem(host, r.Local)
	}
	if problem == "" {
		return nil
	}
	return []lmr.SettingError{{Key: r.Key, Problem: problem, Cure: "write it like " + r.Example}}
}

// HostProblem says why a host is neither a usable IP address nor a name, or returns "".
func HostProblem(host string, local bool) string {
	ip, err := netip.ParseAddr(host)
	switch {
	case err != nil && (strings.Trim(host, "0123456789.") == "" || strings.ContainsAny(host, " :/[]@")):
		return fmt.Sprintf("%q is neither an IP address nor a host name", host)
	case ip.IsMulticast():
		return fmt.Sprintf("%s is a multicast group, which this link does not join", host)
	case ip.IsUnspecified() && !local:
		return fmt.Sprintf("%s is not the address of one machine", host)
	}
	return ""
}

// Resolve looks up a checked address. It must be of the same family as peer, if that is valid; otherwise IPv4 is preferred.
func Resolve(key, value string, peer netip.Addr) (netip.AddrPort, error) {
	host, port, err := split(value)
	if err != nil {
		return netip.AddrPort{}, lmr.SettingError{Key: key, Problem: err.Error(), Cure: "write it as ip:port"}
	}
	ip, err := ResolveHost(key, host, peer)
	return netip.AddrPortFrom(ip, port), err
}

// ResolveHost is Resolve for a host without a port. An empty host is all of this machine's addresses.
func ResolveHost(key, host string, peer netip.Addr) (netip.Addr, error) {
	if host == "" {
		return wildcard(peer), nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
	defer cancel()
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return netip.Addr{}, lmr.SettingError{Key: key, Problem: err.Error(), Cure: "correct the name, or use an IP address"}
	}
	for _, ip := range found {
		if ip.Unmap().Is6() == peer.Is6() {
			return ip.Unmap(), nil
		}
	}
	if len(found) > 0 && !peer.IsValid() {
		return found[0], nil
	}
	return netip.Addr{}, lmr.SettingError{Key: key, Problem: fmt.Sprintf("%s cannot exchange packets with %s", host, peer),
		Cure: "use IPv4 for both addresses, or IPv6 for both"}
}

// LocalFor is the local address that routes to remote. With no route yet, as with a cable out, it is all of them.
func LocalFor(remote netip.AddrPort) netip.Addr {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(remote))
	if err != nil {
		return wildcard(remote.Addr())
	}
	defer func() { _ = conn.Close() }()
	return conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
}

func wildcard(peer netip.Addr) netip.Addr {
	if peer.Is6() {
		return netip.IPv6Unspecified()
	}
	return netip.IPv4Unspecified()
}

func split(value string) (string, uint16, error) {
	host, digits, err := net.SplitHostPort(value)
	if err != nil {
		return "", 0, err
	}
	port, err := strconv.ParseUint(digits, 10, 16)
	return host, uint16(port), err
}

func unmap(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}
