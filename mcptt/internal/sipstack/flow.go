package sipstack

import (
	"cmp"
	"net/netip"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// The transports.
const (
	UDP = "UDP"
	TCP = "TCP"
	TLS = "TLS"
)

// Flow is the way to a peer.
type Flow struct {
	Transport string
	Remote    netip.AddrPort
	// Origin tells apart the senders behind a proxy, by the hops before it. It is empty for a direct one.
	Origin string
}

// hop is the part of a flow that we send on.
func (f Flow) hop() Flow { return Flow{Transport: f.Transport, Remote: f.Remote} }

// FlowOf is the way that a message came.
func FlowOf(m sip.Message) Flow {
	remote, _ := netip.ParseAddrPort(m.Source())
	flow := Flow{Transport: m.Transport(), Remote: unmapped(remote)}
	if _, isRequest := m.(*sip.Request); isRequest {
		for i, via := range vias(m) {
			if i > 0 {
				flow.Origin += via.Params.GetOr("received", via.Host) + " " + cmp.Or(via.Params.GetOr("rport", ""), strconv.Itoa(via.Port)) + ","
			}
		}
	}
	return flow
}

func vias(m sip.Message) (all []*sip.ViaHeader) {
	for _, header := range m.GetHeaders("Via") {
		if via, ok := header.(*sip.ViaHeader); ok {
			all = append(all, via)
		}
	}
	return all
}

func unmapped(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

// HostAddress reads the host of a URI or a Via. It is not valid for a name.
func HostAddress(host string) netip.Addr {
	address, _ := netip.ParseAddr(strings.Trim(host, "[]"))
	return address.Unmap()
}

// Confidential reports whether a request came by TLS on every hop, so that it and its answer may hold keys.
func (in *Incoming) Confidential() bool {
	for i, via := range vias(in.Request) {
		if i > 0 && !strings.EqualFold(via.Transport, TLS) && !strings.EqualFold(via.Transport, "WSS") {
			return false
		}
	}
	return in.Flow.Transport == TLS
}

// SenderAddress is where the first hop saw the request come from. Behind a proxy it is hearsay, and proves nothing.
func (in *Incoming) SenderAddress() netip.Addr {
	if in.Flow.Origin == "" {
		return in.Flow.Remote.Addr()
	}
	all := vias(in.Request)
	first := all[len(all)-1]
	return HostAddress(first.Params.GetOr("received", first.Host))
}

// noteSource marks the top Via as RFC 3261 section 18.2.1 asks, and returns where UDP responses go. A sender behind a
// NAT is answered at its source port even if it did not ask by rport, since no other could reach it.
func noteSource(via *sip.ViaHeader, source netip.AddrPort) netip.AddrPort {
	claimed := HostAddress(via.Host)
	elsewhere := claimed != source.Addr().WithZone("")
	if elsewhere {
		via.Params.Add("received", source.Addr().WithZone("").String())
	}
	if via.Params.Has("rport") || (elsewhere && claimed.IsValid()) {
		return source
	}
	return netip.AddrPortFrom(source.Addr(), uint16(cmp.Or(via.Port, sip.DefaultUdpPort)))
}
